"""The inverse of the Gram matrix of a set of columns, updated as columns enter and leave.

Each change is a term of rank one (the sweep operator; Goodnight, The American Statistician 33, 1979). The terms are
kept apart until there are enough for one matrix product, so a removal costs far less than a pass over the inverse.

A column has a *slot*, which is its row and column of the inverse. Those of an empty slot are zero.
"""

import numpy as np

from ..._core.types import Array

# The terms are added in once they are this many, and this share of the slots.
_FEWEST_TERMS = 32
_TERMS_PER_SLOT = 1 / 8


class UpdatedInverse:
    """H = base + Σ signᵢ·uᵢ uᵢᵀ, for the rows uᵢ of `_terms`. The base counts as zero in the slots beyond it."""

    def __init__(self, base: Array) -> None:
        self.slots = len(base)
        self._start_from(base, 0)

    def _start_from(self, base: Array, needed_terms: int) -> None:
        room = max(_FEWEST_TERMS, int(_TERMS_PER_SLOT * len(base)), needed_terms)
        self._base = base
        self._terms = np.zeros((room, len(base) + room))  # a term brings at most one slot
        self._signs = np.zeros(room)
        self._count = 0

    @property
    def _used(self) -> tuple[Array, Array]:
        return self._terms[: self._count, : self.slots], self._signs[: self._count]

    def _make_room(self, count: int) -> None:
        """Add the terms to the base, unless there is room for so many more."""
        if self._count + count <= len(self._signs):
            return
        U, signs = self._used
        merged = U.T @ (signs[:, None] * U)
        merged[: len(self._base), : len(self._base)] += self._base
        self._start_from(merged, count)

    def times(self, X: Array) -> Array:
        """Return H X, for a block with a row for each slot."""
        U, signs = self._used
        product: Array = U.T @ (signs[:, None] * (U @ X))
        product[: len(self._base)] += self._base @ X[: len(self._base)]
        return product

    def diagonal(self) -> Array:
        """Return the diagonal of H."""
        U, signs = self._used
        diagonal: Array = signs @ U**2
        diagonal[: len(self._base)] += self._base.diagonal()
        return diagonal

    def add(self, U: Array) -> None:
        """Add UᵀU. Each row of U may bring one more slot."""
        self._make_room(len(U))
        self.slots = U.shape[1]
        self._append(U, 1)

    def remove(self, slot: int) -> Array:
        """Empty a slot, and return the column of H that it had."""
        self._make_room(1)
        U, signs = self._used
        column: Array = (signs * U[:, slot]) @ U
        if slot < len(self._base):
            column[: len(self._base)] += self._base[slot]
            self._base[slot] = self._base[:, slot] = 0
        self._append(column[None] / np.sqrt(column[slot]), -1)
        self._terms[: self._count, slot] = 0
        return column

    def _append(self, U: Array, sign: int) -> None:
        rows = slice(self._count, self._count + len(U))
        self._terms[rows, : self.slots] = U
        self._signs[rows] = sign
        self._count += len(U)
