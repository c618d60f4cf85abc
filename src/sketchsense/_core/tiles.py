"""The innermost loop of a matrix product, which keeps a tile of the outcome in vector registers.

This is the micro-kernel of Goto and van de Geijn, "Anatomy of high-performance matrix multiplication", ACM TOMS 34,
2008. It is written in LLVM's terms, since no compiler keeps two dozen sums in registers by itself.

It multiplies float32, float64 or bytes. Bytes come four to an int32, and a product of two such words is the dot
product of their signed bytes. That takes one instruction (VNNI), with four times the throughput of float32.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from .compiler import intrinsic, kernel
from .simd import REGISTER_BYTES, target_has, write_prefetch
from .types import Array, DType

#: Whether Numba's target can multiply bytes. Without that, `add_tile` must not be compiled for int32.
HAS_BYTE_PRODUCTS = target_has("avx512vnni" if REGISTER_BYTES == 64 else "avxvnni")
#: The sums of a tile take three quarters of the registers: 24 of 32 with AVX-512, and otherwise 12 of 16.
TILE_ROWS = REGISTER_BYTES // 8
TILE_REGISTERS = 3
#: The instruction takes one unsigned operand, so this is added to each byte of the right factor.
BYTE_OFFSET = 128

# Inner products run in stretches, so that the part of the block that they use stays in cache.
_STRETCH = 512

#: What to bring into the cache during a product: (address, size, 0, 0) for consecutive bytes, taken at an even pace;
#: or (address, 0, row_bytes, column_bytes) for a matrix of the shape of the left factor.
Fetch = tuple[int, int, int, int]


def lanes(dtype: DType) -> int:
    """Return the entries in a register."""
    return REGISTER_BYTES // dtype.itemsize


def _add_tile_in_python(out: Array, place: Any, A: Array, steps: Any, X: Array, ahead: Any) -> None:
    row, rows, column, registers = place
    origin, row_step, column_step = steps
    columns = slice(column, column + registers * lanes(X.dtype))
    left = A[origin + row_step * np.arange(rows)[:, None] + column_step * np.arange(len(X))]
    right = X[:, columns]
    if X.dtype.kind == "i":
        left = left.view(np.int8).astype(np.int32)
        right = np.ascontiguousarray(right.T).view(np.int8).T.astype(np.int32) + BYTE_OFFSET
    out[row : row + rows, columns] += left @ right


@intrinsic(_add_tile_in_python)
def add_tile(_: Any, out: Any, place: Any, A: Any, steps: Any, X: Any, ahead: Any) -> Any:
    """Add a tile of P X to `out`. Both `out` and X are in C order, with rows of whole registers.

    place = (row, rows, column, registers)
        The tile begins at ``out[row, column]``. It has up to `TILE_ROWS` rows, each of up to `TILE_REGISTERS`.
    steps = (origin, row_step, column_step)
        Row i of the tile uses ``P[i, k] = A[origin + i * row_step + k * column_step]``.
    ahead = (address, step)
        For each k, the memory at ``address + k * step`` is fetched into the cache. A wrong address is harmless.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        tile = _TileWriter(context, builder, signature, arguments)
        for registers in range(1, TILE_REGISTERS + 1):
            with builder.if_then(builder.icmp_signed("==", tile.registers, tile.registers.type(registers))):
                tile.write(registers)

    place, steps, ahead = (types.UniTuple(types.intp, len(integers)) for integers in (place, steps, ahead))
    return types.void(out, place, A, steps, X, ahead), generate


@kernel
def add_product(out: Array, P: Array, layout: tuple[int, int, int], X: Array, fetch: Fetch) -> None:
    """Add M X to `out`, where M lies in P as the `steps` of `add_tile` say. Meanwhile fetch other memory."""
    origin, row_step, column_step = layout
    ahead, size, row_bytes, column_bytes = fetch
    per_register = REGISTER_BYTES // X.itemsize
    registers = X.shape[1] // per_register
    groups = -(-registers // TILE_REGISTERS)
    pace = -(-size // (len(X) * groups * -(-len(out) // TILE_ROWS)))
    for first in range(0, len(X), _STRETCH):
        stretch = X[first : first + _STRETCH]
        for group in range(groups):
            start, stop = registers * group // groups, registers * (group + 1) // groups
            for row in range(0, len(out), TILE_ROWS):
                place = (row, min(TILE_ROWS, len(out) - row), start * per_register, stop - start)
                steps = (origin + row * row_step + first * column_step, row_step, column_step)
                address = ahead + row * row_bytes + first * column_bytes
                add_tile(out, place, P, steps, stretch, (address, pace + column_bytes))
                ahead += pace * len(stretch)


class _TileWriter:
    """Writes the instructions of `add_tile`."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder = builder
        self.out, self.A, self.X = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 2, 4)
        )
        self.row, self.rows, self.column, self.registers = cgutils.unpack_tuple(builder, arguments[1])
        self.origin, self.row_step, self.column_step = cgutils.unpack_tuple(builder, arguments[3])
        self.ahead, self.ahead_step = cgutils.unpack_tuple(builder, arguments[5])
        dtype = signature.args[0].dtype
        self.is_bytes = isinstance(dtype, types.Integer)
        self.vector = ir.VectorType(context.get_value_type(dtype), 8 * REGISTER_BYTES // dtype.bitwidth)

    def write(self, registers: int) -> None:
        builder = self.builder
        # A short tile repeats its last row, which is then computed and stored more than once.
        last = builder.sub(self.rows, self.rows.type(1))
        rows = [self._smaller(last.type(i), last) for i in range(TILE_ROWS)]
        zero = ir.Constant(self.vector, None)
        sums = [[cgutils.alloca_once_value(builder, zero) for _ in range(registers)] for _ in rows]
        starts = [builder.gep(self.A.data, [self._offset(self.origin, i, self.row_step)]) for i in rows]

        with cgutils.for_range(builder, builder.extract_value(self.X.shape, 0)) as loop:
            ahead = self._offset(self.ahead, loop.index, self.ahead_step)
            write_prefetch(builder, builder.inttoptr(ahead, cgutils.voidptr_t))
            right = [self._right_operand(pointer) for pointer in self._pointers(self.X, loop.index, registers)]
            along = builder.mul(loop.index, self.column_step)
            for start, row_sums in zip(starts, sums, strict=True):
                left = self._broadcast(builder.load(builder.gep(start, [along])))
                for operand, total in zip(right, row_sums, strict=True):
                    builder.store(self._multiply_add(left, operand, builder.load(total)), total)

        add = builder.add if self.is_bytes else builder.fadd
        updates = [
            (add(builder.load(pointer, align=4), builder.load(total)), pointer)
            for i, row_sums in zip(rows, sums, strict=True)
            for pointer, total in zip(
                self._pointers(self.out, builder.add(self.row, i), registers), row_sums, strict=True
            )
        ]
        for value, pointer in updates:
            builder.store(value, pointer, align=4)

    def _smaller(self, a: Any, b: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed("<", a, b), a, b)

    def _offset(self, origin: Any, index: Any, step: Any) -> Any:
        return self.builder.add(origin, self.builder.mul(index, step))

    def _pointers(self, array: Any, row: Any, registers: int) -> list[Any]:
        """Return the addresses of the tile's registers in a row of an array."""
        builder = self.builder
        entry = builder.gep(array.data, [self._offset(self.column, row, builder.extract_value(array.shape, 1))])
        first = builder.bitcast(entry, self.vector.as_pointer())
        return [builder.gep(first, [row.type(register)]) for register in range(registers)]

    def _right_operand(self, pointer: Any) -> Any:
        value = self.builder.load(pointer, align=4)
        if not self.is_bytes:
            return value
        sign_bits = int(np.full(4, BYTE_OFFSET, np.uint8).view(np.int32)[0])
        return self.builder.xor(value, ir.Constant(self.vector, [sign_bits] * self.vector.count))

    def _broadcast(self, scalar: Any) -> Any:
        first = self.builder.insert_element(ir.Constant(self.vector, None), scalar, cgutils.int32_t(0))
        all_first = ir.Constant(ir.VectorType(cgutils.int32_t, self.vector.count), None)
        return self.builder.shuffle_vector(first, first, all_first)

    def _multiply_add(self, left: Any, right: Any, total: Any) -> Any:
        builder = self.builder
        if not self.is_bytes:
            return builder.fadd(builder.fmul(left, right, flags=["contract"]), total, flags=["contract"])
        declaration = ir.FunctionType(self.vector, [self.vector] * 3)
        name = f"llvm.x86.avx512.vpdpbusd.{8 * REGISTER_BYTES}"
        return builder.call(cgutils.get_or_insert_function(builder.module, declaration, name), [total, right, left])
