"""The scatter matrix of a dense matrix from products of bytes.

In each block of rows, a column is rounded to 256 levels between its extremes. Rounding is up or down at random, without
bias (stochastic rounding), so the errors average out over the rows. The levels are multiplied exactly. A column of
whole numbers that fit, such as pixels or genotypes, is not rounded at all.
"""

import operator
from functools import partial

import numpy as np

from .. import cost
from ..ordered import fold_parts, for_parts
from ..simd import aligned_zeros
from ..threads import spans
from ..tiles import TILE_ROWS
from ..types import Array, Precision
from .block_summary import TOP_LEVEL, BlockSummary, summarize
from .byte_kernels import PANEL, add_panel, mirror, pack
from .dense_entries import lines_of
from .pooling import RowReader, RunningMoments, Scatter

# Short blocks have narrow ranges, and keep an outlier from coarsening many rows. But each block's products must be
# scaled and added up, which takes about as long as multiplying 50 rows.
_BLOCK_ROWS = 1024
# With more rows, a sum of products of bytes could overflow 32 bits.
_MOST_BLOCK_ROWS = 2**15
# The bytes that are packed, and then multiplied, between two meetings of the threads; but at least this many blocks.
_BATCH_BYTES = 2**23
_BATCH_BLOCKS = 4


def byte_scatter(A: RowReader, only_exact: bool) -> Scatter | None:
    """Return None if A is not finite or has an extreme scale, or if it would be rounded and that is not allowed."""
    m, n = A.shape
    height = min(max(_BLOCK_ROWS, cost.CACHE_ENTRIES // n), _MOST_BLOCK_ROWS, m)
    blocks = list(spans(0, m, height))
    batch = _Batch(A, min(max(_BATCH_BYTES // (height * n), _BATCH_BLOCKS), len(blocks)), height)
    S = np.zeros((n, n))
    moments = RunningMoments()
    steps = np.zeros(n)
    for chosen in spans(0, len(blocks), len(batch.packed)):
        summaries = batch.fill(blocks[chosen])
        if not all(summary.can_be_squared(np.dtype(np.float32)) for summary in summaries):
            return None
        for summary in summaries:
            np.maximum(steps, summary.span / TOP_LEVEL, out=steps, where=~summary.fits_bytes)
        if only_exact and steps.any():
            return None
        batch.add_products(S, [moments.add(summary) for summary in summaries])
    for_parts(partial(mirror, S), n, S.size)
    return moments.with_matrix(S, Precision.BYTE if steps.any() else Precision.DOUBLE, steps)


class _Batch:
    """A few blocks as bytes. Threads share the blocks to pack them, and the columns of the outcome to multiply them."""

    def __init__(self, A: RowReader, blocks: int, height: int) -> None:
        n = A.shape[1]
        panels = -(-n // PANEL)
        self._A = A
        self.packed = aligned_zeros((blocks, panels, -(-height // 4), PANEL), np.dtype(np.int32))
        #: The five vectors of each block that `add_panel` describes.
        self._vectors = np.zeros((blocks, 5, n))

    def fill(self, blocks: list[slice]) -> list[BlockSummary]:
        """Pack those ranges of rows, and return their summaries."""
        A = self._A

        def pack_some(start: int, stop: int) -> list[BlockSummary]:
            summaries = []
            for place in range(start, stop):
                block = A.read(blocks[place])
                summaries.append(summarize(block, compiled=True))
                first_row = A.first_row + blocks[place].start
                pack(lines_of(block), summaries[-1], first_row, self.packed[place], self._vectors[place])
            return summaries

        return fold_parts(pack_some, operator.add, len(blocks), self.packed.nbytes)

    def add_products(self, S: Array, gaps: list[Array]) -> None:
        """Add the scatter of the packed blocks to the lower triangle of S, with the gaps of `RunningMoments.join`."""
        count = len(gaps)
        self._vectors[:count, 3] = gaps
        packed, vectors = self.packed[:count], self._vectors[:count]

        def add_some(start: int, stop: int) -> None:
            products = aligned_zeros((TILE_ROWS, PANEL), packed.dtype)
            for panel in range(start, stop):
                add_panel(S, panel, packed, vectors, products)

        panels = packed.shape[1]
        for_parts(add_some, panels, packed.nbytes * panels, most=panels)
