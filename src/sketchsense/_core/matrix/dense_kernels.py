"""Compiled products of a real dense matrix with a narrow block.

BLAS copies a matrix into its own layout before it multiplies, which for a narrow block costs as much as
the product, and it has no routine that applies A and Aᵀ in one read.
"""

import numpy as np

from ..compiler import kernel
from ..simd import aligned_zeros
from ..tiles import TILE_ROWS, add_product, lanes
from ..types import Array, DType
from .conversion_kernels import panel_of, panel_storage
from .dense_entries import Entries

# A panel of rows should still be in cache at its second use. In Fortran order it must span several cache lines.
_PANEL_ENTRIES = 2**14
_FEWEST_ROWS = {True: 32, False: 64}


@kernel
def _copy_corner(source: Array, target: Array, rows: int, columns: int) -> None:
    for i in range(rows):
        source_row, target_row = source[i], target[i]
        for j in range(columns):
            target_row[j] = source_row[j]


@kernel
def _sweep(entries: Entries, plain: Array, buffer: Array, panel: Array, X: Array, Y: Array, W: Array, Z: Array) -> None:
    """Set W = Y + A X and add Aᵀ W to Z, a `panel` of W's rows at a time. An empty X, Y, W or Z is left out.

    `plain` and `buffer` are those of `panel_of`.
    """
    lines = entries.lines
    m = lines.number if lines.are_rows else lines.length
    line_bytes = lines.step * lines.memory.itemsize
    row_bytes = line_bytes if lines.are_rows else lines.memory.itemsize
    # In C order the two products each fetch half of the next panel, unless a view leaves out most of each row.
    is_compact = lines.are_rows and lines.step < 2 * lines.length
    size = len(panel) * row_bytes // (2 if len(X) and len(Z) else 1) if is_compact else 0
    # In Fortran order the first product fetches all of it.
    strides = (0, 0) if lines.are_rows else (row_bytes, line_bytes)

    for first in range(0, m, len(panel)):
        rows = min(len(panel), m - first)
        P, down, across = panel_of(entries, plain, buffer, first, rows)
        ahead = int(np.intp(lines.memory.ctypes.data)) + (first + rows) * row_bytes
        panel.fill(0)
        if len(Y):
            _copy_corner(Y[first:], panel, rows, Y.shape[1])
        if len(X):
            add_product(panel[:rows], P, (0, down, across), X, (ahead, size, strides[0], strides[1]))
            ahead += size
        if len(W):
            _copy_corner(panel, W[first:], rows, W.shape[1])
        if len(Z):
            add_product(Z, P, (0, across, down), panel[:rows], (ahead, size, 0, 0))


def padded(X: Array, dtype: DType) -> Array:
    """Return a copy of X whose rows fill whole registers."""
    block = aligned_zeros((len(X), -(-X.shape[1] // lanes(dtype)) * lanes(dtype)), dtype)
    block[:, : X.shape[1]] = X
    return block


def sweep_block(entries: Entries, in_place: bool, X: Array, Y: Array | None, W: Array | None, back: bool) -> Array:
    """Set W = Y + A X, and return Aᵀ W if `back`. X and the outcome are `padded`. An X without rows counts as zero.

    `in_place` promises that the entries have X's type and no steps.
    """
    dtype, width = X.dtype, X.shape[1]
    n = entries.lines.shape[1]
    height = max(_PANEL_ENTRIES // max(n, width) // TILE_ROWS * TILE_ROWS, _FEWEST_ROWS[entries.lines.are_rows])
    panel = aligned_zeros((height, width), dtype)
    nothing = np.empty((0, 0), dtype)
    Y = np.ascontiguousarray(nothing if Y is None else Y).view()
    Y.flags.writeable = False  # so that one compiled version serves all
    Z = aligned_zeros((n if back else 0, width), dtype)
    _sweep(entries, *panel_storage(entries, in_place, height, dtype), panel, X, Y, nothing if W is None else W, Z)
    return Z
