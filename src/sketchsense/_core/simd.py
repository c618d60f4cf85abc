"""Explicit SIMD for the Numba kernels.

LLVM vectorizes simple loops, but it does not keep a short row of sums in registers, which is what
products with narrow blocks need. A *packed* block has shape (rows, strips, lanes), and one strip of a
row is one value, two registers wide. On a plain two-dimensional array the same functions work on single
entries, so one kernel serves real blocks, vectors and complex numbers.

Each intrinsic comes with the Python that stands in for it when Numba does not compile.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import models, register_model

from .compiler import intrinsic
from .system import CACHE_LINE_BYTES
from .types import Array, DType


def target_has(feature: str) -> bool:
    """Tell whether Numba's target has a feature. The target is this processor, unless the user has named another."""
    features = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return f"+{feature}" in features.split(",")


REGISTER_BYTES = 64 if target_has("avx512f") else 32
STRIP_BYTES = 2 * REGISTER_BYTES


def aligned_zeros(shape: tuple[int, ...], dtype: DType) -> Array:
    """Return an array in C order that starts on a cache line."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    offset = -raw.ctypes.data % CACHE_LINE_BYTES
    return raw[offset : offset + size].view(dtype).reshape(shape)


def packed_zeros(rows: int, width: int, dtype: DType) -> Array:
    """Return a zero block with room for `width` columns: packed and aligned where that is faster."""
    if dtype.kind == "c" or width <= 2:
        return np.zeros((rows, width), dtype)
    return strip_zeros(rows, -(-width * dtype.itemsize // STRIP_BYTES), dtype)


def strip_zeros(rows: int, strips: int, dtype: DType) -> Array:
    """Return a packed zero block that starts on a cache line."""
    return aligned_zeros((rows, strips, STRIP_BYTES // dtype.itemsize), dtype)


def unpacked(block: Array, width: int) -> Array:
    """Return the first `width` columns of a packed block, as a view."""
    return block.reshape(len(block), math.prod(block.shape[1:]))[:, :width]


def packed(X: Array, dtype: DType) -> Array:
    """Return a packed copy of `X`."""
    block = packed_zeros(len(X), X.shape[1], dtype)
    unpacked(block, X.shape[1])[...] = X
    return block


def flat(A: Array) -> tuple[Array, int, int]:
    """Return the memory under a matrix with positive strides, and its row and column steps.

    A kernel that takes these three is compiled once for C order, Fortran order and views.
    """
    row_step, column_step = (stride // A.itemsize for stride in A.strides)
    span = (A.shape[0] - 1) * row_step + (A.shape[1] - 1) * column_step + 1
    return np.lib.stride_tricks.as_strided(A, (span,), (A.itemsize,), writeable=False), row_step, column_step


class _Strip(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = 8 * STRIP_BYTES // dtype.bitwidth
        super().__init__(name=f"Strip({dtype}, {self.lanes})")


class _StripModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, strip: _Strip) -> None:
        super().__init__(manager, strip, ir.VectorType(manager.lookup(strip.dtype).get_value_type(), strip.lanes))


register_model(_Strip)(_StripModel)


def _value_type(block: Any) -> Any:
    return _Strip(block.dtype) if block.ndim == 3 else block.dtype


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return the address of ``block[row, strip]`` in a C-ordered block."""
    block = context.make_array(signature.args[0])(context, builder, arguments[0])
    row, strip = (context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2))
    first = builder.bitcast(block.data, context.get_value_type(_value_type(signature.args[0])).as_pointer())
    return builder.gep(first, [builder.add(builder.mul(row, builder.extract_value(block.shape, 1)), strip)])


@intrinsic(lambda block: np.zeros(block.shape[2:], block.dtype))
def zero(_: Any, block: Any) -> Any:
    """Return a zero of the kind that `load` gives for `block`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant_null(signature.return_type)

    return _value_type(block)(block), generate


@intrinsic(lambda block, row, strip: block[row, strip].copy())
def load(_: Any, block: Any, row: Any, strip: Any) -> Any:
    """Return ``block[row, strip]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4)

    return _value_type(block)(block, row, strip), generate


@intrinsic(lambda block, row, strip, value: block.__setitem__((row, strip), value))
def store(_: Any, block: Any, row: Any, strip: Any, value: Any) -> Any:
    """Set ``block[row, strip] = value``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _pointer(context, builder, signature, arguments), align=4)

    return types.void(block, row, strip, _value_type(block)), generate


@intrinsic(lambda factor, value, total: value.dtype.type(factor) * value + total)
def fma(_: Any, factor: Any, value: Any, total: Any) -> Any:
    """Return ``factor * value + total`` for a scalar factor, in the type of `value`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not isinstance(value, _Strip):
            return context.compile_internal(builder, lambda a, x, y: a * x + y, signature, arguments)
        first = builder.insert_element(ir.Constant(arguments[1].type, None), arguments[0], cgutils.int32_t(0))
        spread = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(cgutils.int32_t, value.lanes), None))
        return builder.fadd(builder.fmul(spread, arguments[1], flags=["contract"]), arguments[2], flags=["contract"])

    return value(value.dtype if isinstance(value, _Strip) else value, value, value), generate


@intrinsic(lambda a, b: a - b)
def difference(_: Any, a: Any, b: Any) -> Any:
    """Return ``a - b``, computed as written. The compiler may reorder a plain one, which can undo a shift."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fsub(*arguments, flags=["contract"])  # Numba adds its flags only where there are none

    return a(a, a), generate


def _extreme(name: str, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = arguments[0].type
        function = builder.module.declare_intrinsic(name, [number], ir.FunctionType(number, [number, number]))
        return builder.call(function, arguments, fastmath=("nnan", "nsz"))

    return a(a, a), generate


@intrinsic(min)
def smaller(_: Any, a: Any, b: Any) -> Any:
    """Return ``min(a, b)``, or any number if one is NaN. Only with that freedom can a loop be vectorized."""
    return _extreme("llvm.minnum", a)


@intrinsic(max)
def larger(_: Any, a: Any, b: Any) -> Any:
    """Do the same as `smaller` for ``max(a, b)``."""
    return _extreme("llvm.maxnum", a)


def _read_entry(memory: Array, index: int) -> Any:
    # Compiled arithmetic widens an index to 64 bits, where NumPy's would overflow.
    return int(memory[index]) if memory.dtype.kind == "i" else memory[index]


@intrinsic(_read_entry)
def read(_: Any, memory: Any, index: Any) -> Any:
    """Return ``memory[index]``, without the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(memory)(context, builder, arguments[0]).data
        return builder.load(builder.gep(data, [arguments[1]]))

    return memory.dtype(memory, types.intp), generate


def write_prefetch(builder: Any, pointer: Any) -> None:
    """Write the instruction that fetches a line of data into the second-level cache, for reading."""
    word = cgutils.int32_t
    declaration = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, declaration, "llvm.prefetch.p0")
    builder.call(function, [pointer, word(0), word(2), word(1)])


@intrinsic(lambda memory, index: None)
def prefetch(_: Any, memory: Any, index: Any) -> Any:
    """Start fetching ``memory[index]`` into the second-level cache. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(memory)(context, builder, arguments[0]).data
        write_prefetch(builder, builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t))

    return types.void(memory, types.intp), generate
