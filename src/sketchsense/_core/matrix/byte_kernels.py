"""The compiled parts of `byte_scatter`: rounding a block to bytes, and the products of the bytes.

Packed bytes have the shape (panels, words, `PANEL`). A word is an int32 with the signed bytes of four consecutive rows
in one column, and a panel is as many columns as a register tile has.
"""

import numpy as np

from ..compiler import kernel
from ..keys import random_bits
from ..simd import REGISTER_BYTES, difference, read, smaller
from ..tiles import BYTE_OFFSET, TILE_REGISTERS, TILE_ROWS, add_tile
from ..types import Array, real
from .block_summary import TOP_LEVEL, BlockSummary
from .dense_entries import Lines

PANEL = TILE_REGISTERS * REGISTER_BYTES // 4

# With so few bits, a whole level plus the dither is exact in float32, and cannot round up to the next level.
_DITHER_BITS = 16
# The dither is the same in every call, so the outcome depends on the matrix alone.
_ROW_KEY, _COLUMN_KEY = np.uint64(1), np.uint64(2)
# A tile of the outcome takes this many blocks in a row, whose panels then stay in the second-level cache.
_BLOCKS_IN_CACHE = 4
# Transposing in squares of this side keeps both the rows and the columns in cache.
_SQUARE = 32


_random_bits = kernel(random_bits)


@kernel
def _odd_keys(key: np.uint64, start: int, count: int) -> Array:
    keys = np.empty(count, np.uint32)
    for i in range(count):
        keys[i] = _random_bits(key, np.uint64(start + i)) >> np.uint64(32) | np.uint64(1)
    return keys


@kernel
def _choose_levels(summary: BlockSummary, grid: Array, steps: Array) -> None:
    """Set each column's step, and in `grid` its lowest level and the inverse of the step."""
    for j in range(len(steps)):
        fits = summary.fraction[j] == 0 and summary.span[j] <= TOP_LEVEL
        steps[j] = 1.0 if fits else summary.span[j] / TOP_LEVEL
        grid[0, j] = summary.lowest[j]
        grid[1, j] = 1 / steps[j]


@kernel
def _level(entry: float, lowest: float, inverse_step: float, row_key: int, column_key: int) -> int:
    """Round up with a probability equal to the fractional part. The dither is a multiply-shift hash of the keys."""
    bits = np.int32(np.uint32(row_key * column_key) >> np.uint32(32 - _DITHER_BITS))
    dither = np.float32(bits) * np.float32(2.0**-_DITHER_BITS)
    scaled = np.float32(difference(entry, lowest) * inverse_step)
    return int(np.int32(smaller(scaled + dither, np.float32(TOP_LEVEL))))


@kernel
def _finish(out: Array, rows: int, vectors: Array) -> None:
    """Turn levels into signed bytes, clear those past the last row, and note each column's sums of both."""
    sums = np.zeros(len(out) * PANEL, np.int32)
    for panel in range(len(out)):
        panel_sums = sums[panel * PANEL :]
        for k in range(out.shape[1]):
            kept = (1 << 8 * min(max(rows - 4 * k, 0), 4)) - 1
            for j in range(PANEL):
                word = np.uint32((out[panel, k, j] ^ BYTE_OFFSET * 0x01010101) & kept)
                out[panel, k, j] = word
                for shift in range(0, 32, 8):
                    panel_sums[j] += np.int8(word >> shift)
    for j in range(vectors.shape[1]):
        vectors[1, j] = sums[j]
        vectors[2, j] = BYTE_OFFSET * rows + sums[j]
        vectors[4, j] = rows


@kernel
def _pack_rows(lines: Lines, summary: BlockSummary, first_row: int, grid: Array, out: Array, vectors: Array) -> None:
    _choose_levels(summary, grid, vectors[0])
    row_keys = _odd_keys(_ROW_KEY, first_row, lines.number)
    column_keys = _odd_keys(_COLUMN_KEY, 0, lines.length)
    words = np.zeros(len(out) * PANEL, np.uint32)
    memory, last, number = lines.memory, lines.number - 1, grid.dtype.type
    for k in range(-(-lines.number // 4)):
        i0, i1, i2, i3 = 4 * k, min(4 * k + 1, last), min(4 * k + 2, last), min(4 * k + 3, last)
        key0, key1, key2, key3 = row_keys[i0], row_keys[i1], row_keys[i2], row_keys[i3]
        for j in range(len(column_keys)):
            lowest, inverse_step, key = grid[0, j], grid[1, j], column_keys[j]
            word = _level(number(read(memory, i0 * lines.step + j)), lowest, inverse_step, key0, key)
            word |= _level(number(read(memory, i1 * lines.step + j)), lowest, inverse_step, key1, key) << 8
            word |= _level(number(read(memory, i2 * lines.step + j)), lowest, inverse_step, key2, key) << 16
            word |= _level(number(read(memory, i3 * lines.step + j)), lowest, inverse_step, key3, key) << 24
            words[j] = word
        for panel in range(len(out)):
            for j in range(PANEL):
                out[panel, k, j] = read(words, panel * PANEL + j)
    _finish(out, lines.number, vectors)


@kernel
def _pack_columns(lines: Lines, summary: BlockSummary, first_row: int, grid: Array, out: Array, vectors: Array) -> None:
    _choose_levels(summary, grid, vectors[0])
    row_keys = _odd_keys(_ROW_KEY, first_row, lines.length)
    column_keys = _odd_keys(_COLUMN_KEY, 0, lines.number)
    words = np.zeros(out.shape[1], np.uint32)
    levels = words.view(np.uint8)
    for j in range(lines.number):
        lowest, inverse_step, key = grid[0, j], grid[1, j], column_keys[j]
        for i in range(lines.length):
            entry = grid.dtype.type(read(lines.memory, j * lines.step + i))
            levels[i] = _level(entry, lowest, inverse_step, row_keys[i], key)
        panel, column = divmod(j, PANEL)
        for k in range(out.shape[1]):
            out[panel, k, column] = words[k]
    _finish(out, lines.length, vectors)


def pack(lines: Lines, summary: BlockSummary, first_row: int, out: Array, vectors: Array) -> None:
    """Round a block that begins at that row of the matrix, and pack its levels less `BYTE_OFFSET`.

    Fill in the `vectors` of `add_panel`, except g.
    """
    stored = lines.memory.dtype
    grid = np.empty((2, lines.shape[1]), np.float32 if stored.itemsize <= 2 else real(stored))
    (_pack_rows if lines.are_rows else _pack_columns)(lines, summary, first_row, grid, out.view(np.uint32), vectors)


@kernel
def _add_term(S: Array, row: int, rows: int, first: int, columns: int, products: Array, vectors: Array) -> None:
    steps, level_sums, gaps = vectors[0, first:], vectors[2, first:], vectors[3, first:]
    for i in range(rows):
        height = vectors[4, row + i]
        step, total, gap = vectors[0, row + i] / height, vectors[1, row + i], vectors[3, row + i]
        target = S[row + i, first:]
        for j in range(columns):
            # Both terms are whole numbers below 2⁵³, so their difference is exact, however much of them cancels.
            centered = difference(height * products[i, j], total * level_sums[j])
            target[j] += step * steps[j] * centered + gap * gaps[j]


@kernel
def add_panel(S: Array, panel: int, packed: Array, vectors: Array, products: Array) -> None:
    """Add the blocks' terms to one panel of columns of S, from the diagonal down. `products` has room for a tile.

    For each block, `vectors` holds the columns' steps d, the sums t of their bytes Q, the sums c of their levels, a
    vector g, and their height h. Its term is diag(d)·(Qᵀ(Q + `BYTE_OFFSET`) − t cᵀ/h)·diag(d) + g gᵀ.
    """
    n, first = len(S), panel * PANEL
    columns = min(PANEL, n - first)
    for first_block in range(0, len(packed), _BLOCKS_IN_CACHE):
        for row in range(first, n, TILE_ROWS):
            rows = min(TILE_ROWS, n - row)
            for block in range(first_block, min(first_block + _BLOCKS_IN_CACHE, len(packed))):
                left = packed[block, row // PANEL].ravel()
                products.fill(0)
                place = (0, rows, 0, TILE_REGISTERS)
                add_tile(products, place, left, (row % PANEL, 1, PANEL), packed[block, panel], (0, 0))
                _add_term(S, row, rows, first, columns, products, vectors[block])


@kernel
def mirror(S: Array, start: int, stop: int) -> None:
    """Copy the lower triangle of some columns of S into the upper triangle."""
    for first_row in range(start, stop, _SQUARE):
        for first_column in range(first_row, len(S), _SQUARE):
            for i in range(first_row, min(first_row + _SQUARE, stop)):
                for j in range(max(first_column, i + 1), min(first_column + _SQUARE, len(S))):
                    S[i, j] = S[j, i]
