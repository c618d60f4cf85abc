"""Conversion, centering and scaling of a dense block, in one compiled read."""

import numpy as np

from ..compiler import kernel
from ..simd import aligned_zeros, difference, read
from ..types import Array, DType
from .dense_entries import Entries


@kernel
def convert(entries: Entries, first_line: int, first_position: int, out: Array) -> None:
    """Fill `out` with a rectangle of the entries, a line in each row. The arithmetic has the constants' type."""
    lines, by_line, by_position = entries
    stop = first_position + out.shape[1]
    highs = by_position[0, first_position:stop]
    lows = by_position[1, first_position:stop]
    scales = by_position[2, first_position:stop]
    for i in range(len(out)):
        line = first_line + i
        start = line * lines.step + first_position
        own = min(line, by_line.shape[1] - 1)
        high, low, scale = by_line[0, own], by_line[1, own], by_line[2, own]
        for p in range(out.shape[1]):
            value = by_line.dtype.type(read(lines.memory, start + p))
            value = difference(difference(value, high), highs[p])
            out[i, p] = difference(difference(value, low), lows[p]) * scale * scales[p]


def converted(entries: Entries, dtype: DType) -> Array:
    """Return all the entries as a new array, in the order in which they are stored."""
    lines = entries.lines
    out = np.empty((lines.number, lines.length), dtype)
    convert(entries, 0, 0, out)
    return out if lines.are_rows else out.T


@kernel
def panel_of(entries: Entries, plain: Array, buffer: Array, first: int, rows: int) -> tuple[Array, int, int]:
    """Return the memory under some rows of the entries, with its row and column steps.

    The rows are converted into the `buffer`. If that is empty, they are read in place from `plain`.
    """
    lines = entries.lines
    if len(buffer) == 0:
        memory, row_step, column_step = plain[first * lines.step :], lines.step, 1
        if not lines.are_rows:
            memory, row_step, column_step = plain[first:], 1, lines.step
    elif lines.are_rows:
        convert(entries, first, 0, buffer[: rows * lines.length].reshape(rows, lines.length))
        memory, row_step, column_step = buffer, lines.length, 1
    else:
        convert(entries, 0, first, buffer[: rows * lines.number].reshape(lines.number, rows))
        memory, row_step, column_step = buffer, 1, rows
    return memory, row_step, column_step


def panel_storage(entries: Entries, in_place: bool, rows: int, dtype: DType) -> tuple[Array, Array]:
    """Return `plain` and `buffer` for `panel_of`. `in_place` promises that the entries have that type and no steps."""
    if in_place:
        return entries.lines.memory, np.empty(0, dtype)
    plain = np.empty(0, dtype)
    plain.flags.writeable = False  # like the memory of lines, so that one compiled version serves both
    return plain, aligned_zeros((rows * entries.lines.shape[1],), dtype)
