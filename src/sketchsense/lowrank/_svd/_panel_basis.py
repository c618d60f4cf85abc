"""A Krylov basis of long real vectors, with a compiled kernel for its orthogonalization.

Each block of the basis is a *panel* of its own in C order, which is how products return it. So appending is a plain
copy, and a stretch of rows of every panel is read in sequence. One sweep finishes what is pending on the new block and
takes its inner products, while the stretch is in cache.
"""

from typing import Any

import numpy as np

from ..._core.compiler import kernel
from ..._core.ordered import fold_parts
from ..._core.orthonormal import random_rows
from ..._core.simd import aligned_zeros
from ..._core.threads import split
from ..._core.tiles import TILE_ROWS, Fetch, add_product, lanes
from ..._core.types import Array, DType
from ._basis import Basis

# The bytes of a stretch of the outcome, which should stay in the first-level cache beside a stretch of a panel.
_STRETCH_BYTES = 2**14
_FEWEST_ROWS = 32
# The multiply-adds that take as long as touching one entry.
_TERMS_PER_ENTRY = 16
# Each part of a sum costs a call from Python, so there are fewer than usual.
_MOST_PARTS = 16


@kernel
def _combine(out: Array, row: int, panels: Array, coefficients: Array) -> None:
    """Add the panels times their coefficients to `out`, which stands for their rows from `row` on."""
    _, n, width = panels.shape
    memory = panels.reshape(-1)
    for k in range(len(panels)):
        origin = (k * n + row) * width
        following = origin + n * width if k + 1 < len(panels) else (row + len(out)) * width
        add_product(out, memory, (origin, width, 1), coefficients[k], _fetch(memory, following, len(out) * width))


@kernel
def _fetch(memory: Array, index: int, entries: int) -> Fetch:
    """Describe so many entries from that index on."""
    return int(np.intp(memory.ctypes.data) + index * memory.itemsize), entries * memory.itemsize, 0, 0


@kernel
def _times(out: Array, start: int, stop: int, stretch: Array, panels: Array, coefficients: Array) -> None:
    """Set those rows of `out` to the combinations of the panels. The stretch may be wider than `out`."""
    for row in range(start, stop, len(stretch)):
        part = stretch[: stop - row]
        part.fill(0)
        _combine(part, row, panels, coefficients)
        for i in range(len(part)):
            source, target = part[i], out[row + i]
            for j in range(len(target)):
                target[j] = source[j]


@kernel
def _sweep(Y: Array, out: Array, start: int, stop: int, stretch: Array, pending: Any, against: Any) -> None:
    """Set those rows of `out` to Y M + panels·C, for pending = (M, panels, C). Y may be `out`.

    Then, for against = (panels, products), add the inner products of each panel with those rows.
    """
    M, added, C = pending
    panels, products = against
    n, width = Y.shape
    source, target, memory = Y.reshape(-1), out.reshape(-1), panels.reshape(-1)
    for row in range(start, stop, len(stretch)):
        part = stretch[: stop - row]
        entries = part.reshape(-1)
        if len(M):
            part.fill(0)
            add_product(part, source, (row * width, width, 1), M, _fetch(source, (row + len(part)) * width, part.size))
        else:
            _copy(source[row * width :], entries, len(entries))
        _combine(part, row, added, C)
        _copy(entries, target[row * width :], len(entries))
        for k in range(len(panels)):
            origin = (k * n + row) * width
            following = origin + n * width if k + 1 < len(panels) else (row + len(part)) * width
            add_product(products[k], memory, (origin, 1, width), part, _fetch(memory, following, part.size))


@kernel
def _copy(source: Array, target: Array, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


def _stretch(width: int, dtype: DType) -> Array:
    rows = max(_STRETCH_BYTES // (width * dtype.itemsize) // TILE_ROWS * TILE_ROWS, _FEWEST_ROWS)
    return aligned_zeros((rows, width), dtype)


class PanelBasis(Basis):
    """A `Basis` that grows by blocks of one width, which fills whole registers. Only the last may be narrower."""

    def __init__(self, n: int, dtype: DType, capacity: int, width: int) -> None:
        super().__init__(n, dtype, 0)
        self._width = width
        # One more panel holds the block that is being orthonormalized.
        self._panels = aligned_zeros((-(-min(capacity, n) // width) + 1, n, width), dtype)

    @property
    def _count(self) -> int:
        return -(-self.size // self._width)

    @property
    def columns(self) -> Array:
        return self._panels[: self._count].transpose(1, 0, 2).reshape(self.n, -1)[:, : self.size]

    def append(self, block: Array) -> None:
        panel = self._panels[self._count]
        if block.ctypes.data != panel.ctypes.data:
            panel[:, : block.shape[1]] = block
            panel[:, block.shape[1] :] = 0
        self.size += block.shape[1]
        if self._count == len(self._panels):
            panels = aligned_zeros((min(2 * self._count, self.n // self._width + 2), self.n, self._width), self.dtype)
            panels[: self._count] = self._panels
            self._panels = panels

    def times(self, coefficients: Array) -> Array:
        count = coefficients.shape[1]
        padded_count = -(-count // lanes(self.dtype)) * lanes(self.dtype)
        padded = aligned_zeros((self._count, self._width, padded_count), self.dtype)
        padded.reshape(-1, padded_count)[: self.size, :count] = coefficients
        panels = self._panels[: self._count]
        out = np.empty((self.n, count), self.dtype)

        def fill(start: int, stop: int) -> None:
            _times(out, start, stop, _stretch(padded_count, self.dtype), panels, padded)

        split(fill, self.n, out.size * self.size / _TERMS_PER_ENTRY)
        return out

    def rotate(self, coefficients: Array) -> None:
        combinations = self.times(coefficients)
        self.size = 0
        for first in range(0, combinations.shape[1], self._width):
            self.append(combinations[:, first : first + self._width])

    def orthonormalize(self, Z: Array, rng: np.random.Generator, recent: int | None = None) -> tuple[Array, ...]:
        if Z.shape[1] != self._width:
            return super().orthonormalize(Z, rng, recent)
        block = _LastPanel(np.require(Z, self.dtype, ("C", "A", "W")), self._panels[: self._count + 1])
        B, C = self._svqb(block, self._width, rng, recent)
        return block.finished(), B, C


class _LastPanel:
    """The `TallBlock` that ends up as the last of the panels. Changes to it wait for the next sweep."""

    def __init__(self, Y: Array, panels: Array) -> None:
        self._Y = Y
        self._panels = panels
        self._width = Y.shape[1]
        self._clear_pending()

    def _clear_pending(self) -> None:
        self._M = np.empty((0, self._width), self._Y.dtype)
        self._added = self._panels[:0]
        self._C = np.empty((0, self._width, self._width), self._Y.dtype)

    def _inner_products(self, panels: Array) -> Array:
        """Carry out the pending changes, and return the inner products with the panels, in double precision."""
        n, width = self._Y.shape
        out = self._panels[-1]
        pending = self._M, self._added, self._C

        def of_rows(start: int, stop: int) -> Array:
            products = aligned_zeros((len(panels), width, width), out.dtype)
            _sweep(self._Y, out, start, stop, _stretch(width, out.dtype), pending, (panels, products))
            return products.astype(np.float64)

        work = out.size * (1 + (len(panels) + len(self._added)) * width / _TERMS_PER_ENTRY) / 2
        products: Array = fold_parts(of_rows, np.add, n, work, _MOST_PARTS)
        self._Y = out
        self._clear_pending()
        return products

    def project_out(self, first: int) -> Array:
        panels = self._panels[first // self._width : -1]
        overlap = self._inner_products(panels)
        self._added = panels
        self._C = (-overlap).astype(panels.dtype)
        return overlap.reshape(-1, self._width)

    def gram(self) -> Array:
        G: Array = self._inner_products(self._panels[-1:])[0]
        return G

    def transform(self, M: Array) -> None:
        self._M = np.ascontiguousarray(M, self._Y.dtype)

    def refill(self, lost: Array, key: np.uint64) -> None:
        Y = self.finished()
        Y[:, lost] = random_rows(key, slice(0, len(Y)), len(Y), int(lost.sum()))

    def finished(self) -> Array:
        """Return the block as it stands."""
        self._inner_products(self._panels[:0])
        return self._Y
