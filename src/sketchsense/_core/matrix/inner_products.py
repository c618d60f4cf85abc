"""Parts of the Gram matrix of a real matrix, for a set of columns that grows."""

from abc import ABC, abstractmethod

import numpy as np

from .. import cost, linalg
from ..threads import spans
from ..types import Array
from .base import Matrix
from .dense import Dense
from .rank_one import SMALL_MEAN, Centered
from .sparse import Sparse
from .sparse_moments import is_compiled


class InnerProducts(ABC):
    """The inner products of each new group of columns with itself and with the groups before it."""

    @staticmethod
    def of(A: Matrix) -> "InnerProducts":
        """Return the fastest kind for A. A sparse matrix stays sparse."""
        if isinstance(A, Sparse):
            return _OfSparse(A)
        if isinstance(A, Centered) and A.costs.is_sparse:
            return _OfCentered(A)
        return _OfColumns(A)

    @abstractmethod
    def with_earlier(self, new: Array, indices: Array) -> Array:
        """Return A[:, new]ᵀ A[:, indices] in double precision. `indices` are all the columns so far, in any order."""


class _OfColumns(InnerProducts):
    """It keeps the columns, since gathering them takes about a pass."""

    def __init__(self, A: Matrix) -> None:
        self._A = A
        self._groups: list[Dense] = []
        self._place = np.empty(A.shape[1], np.intp)

    def with_earlier(self, new: Array, indices: Array) -> Array:
        columns = self._A.columns(new).astype(np.float64, copy=False)
        self._place[new] = np.arange(len(indices) - len(new), len(indices))
        self._groups.append(Dense(columns))
        products = np.vstack([group.adjoint_times(columns) for group in self._groups])
        return np.asarray(products[self._place[indices]].T)


class _OfSparse(InnerProducts):
    def __init__(self, A: Sparse) -> None:
        self._rows = A.array.tocsr()

    def with_earlier(self, new: Array, indices: Array) -> Array:
        if is_compiled(self._rows):
            from .sparse_gram_kernels import gram_block

            return gram_block(self._rows, new, indices)
        left, right = (self._rows[:, each].astype(np.float64, copy=False) for each in (new, indices))
        return np.asarray((left.T @ right).toarray())


class _OfCentered(InnerProducts):
    """For B − u vᵀ, they are those of B less w vᵀ + v wᵀ, with w the `cross_term`.

    That cancels between two columns whose means are far above their spreads. So such a column is formed.
    """

    def __init__(self, A: Centered) -> None:
        self._A = A
        self._inner = InnerProducts.of(A.inner)
        self._cancels = linalg.norm(A.u) * np.abs(A.v) > SMALL_MEAN * A.column_norms()

    def with_earlier(self, new: Array, indices: Array) -> Array:
        A, v, w = self._A, self._A.v, self._A.cross_term
        products = self._inner.with_earlier(new, indices)
        products -= np.stack([w[new], v[new]], axis=1) @ np.stack([v[indices], w[indices]])
        cancelling = np.flatnonzero(self._cancels[new])
        for part in spans(0, len(cancelling), max(cost.BLOCK_ENTRIES // max(A.shape), 1)):
            products[cancelling[part]] = A.adjoint_times(A.columns(new[cancelling[part]]))[indices].T
        return products
