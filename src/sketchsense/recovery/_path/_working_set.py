"""The columns that have passed screening, in a form that gives their inner products quickly.

Each has a *position*. The active-set method moves its own columns to the front, so that products read one block.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..._core.matrix import InnerProducts, Matrix
from ..._core.types import Array

# Storage grows by this factor, so that it is copied only a few times.
_GROWTH = 1.5


class WorkingSet(ABC):
    """Some columns A_W of a real matrix, and a vector b."""

    #: Whether a column that is discarded can be taken in again at little cost.
    is_cheap_to_refill = False

    def __init__(self) -> None:
        #: The column of A at each position.
        self.indices: Array = np.arange(0)

    def __len__(self) -> int:
        return len(self.indices)

    @abstractmethod
    def correlations(self, x: Array) -> Array:
        """Return A_Wᵀ(b − A_W x), where x has the entries of the first positions."""

    @abstractmethod
    def gram(self, rows: Array | slice, columns: Array | slice) -> Array:
        """Return the inner products between the columns at two sets of positions."""

    def extend(self, indices: Array) -> None:
        """Take in more columns, at the next positions."""
        self.indices = np.append(self.indices, indices)

    def move(self, sources: Array, targets: Array) -> None:
        """Put the columns at some positions at others. The caller sees to it that none is lost or doubled."""
        self.indices[targets] = self.indices[sources]

    def truncate(self, size: int) -> None:
        """Discard the columns from that position on."""
        self.indices = self.indices[:size]


class StoredColumns(WorkingSet):
    """The columns themselves. With few rows, they give correlations as fast as a Gram matrix, and need no forming."""

    def __init__(self, A: Matrix, b: Array) -> None:
        super().__init__()
        self.is_cheap_to_refill = A.costs.has_cheap_rows
        self._A = A
        self._b = b
        #: A column of A in each row.
        self._columns = np.empty((0, len(b)))

    def correlations(self, x: Array) -> Array:
        return np.asarray(self._columns[: len(self)] @ (self._b - x @ self._columns[: len(x)]))

    def gram(self, rows: Array | slice, columns: Array | slice) -> Array:
        return np.asarray(self._columns[rows] @ self._columns[columns].T)

    def extend(self, indices: Array) -> None:
        old, new = len(self), len(self) + len(indices)
        if new > len(self._columns):
            columns = np.empty((int(_GROWTH * new), len(self._b)))
            columns[:old] = self._columns[:old]
            self._columns = columns
        self._columns[old:new] = self._A.columns(indices).T
        super().extend(indices)

    def move(self, sources: Array, targets: Array) -> None:
        self._columns[targets] = self._columns[sources]
        super().move(sources, targets)


class StoredGram(WorkingSet):
    """The Gram matrix of the columns, which makes a step independent of the number of rows."""

    def __init__(self, right_side: Array) -> None:
        """`right_side` is Aᵀb."""
        super().__init__()
        self._right_side = right_side
        self._G = np.empty((0, 0))

    def correlations(self, x: Array) -> Array:
        return np.asarray(self._right_side[self.indices] - x @ self._G[: len(x), : len(self)])

    def gram(self, rows: Array | slice, columns: Array | slice) -> Array:
        return np.asarray(self._G[columns, : len(self)][:, rows].T)

    def move(self, sources: Array, targets: Array) -> None:
        G = self._G[: len(self), : len(self)]
        G[targets] = G[sources]
        G[:, targets] = G[:, sources]
        super().move(sources, targets)


class WholeGram(StoredGram):
    """That of all columns, for a tall matrix. It takes G's memory."""

    def __init__(self, G: Array, right_side: Array) -> None:
        super().__init__(right_side)
        self._G = G
        self.indices = np.arange(len(G))


class GrowingGram(StoredGram):
    """That of the columns that have been taken in so far. Each inner product is computed once."""

    def __init__(self, A: Matrix, right_side: Array) -> None:
        super().__init__(right_side)
        self._products = InnerProducts.of(A)

    def extend(self, indices: Array) -> None:
        old, new = len(self), len(self) + len(indices)
        if new > len(self._G):
            G = np.empty((int(_GROWTH * new),) * 2)
            G[:old, :old] = self._G[:old, :old]
            self._G = G
        super().extend(indices)
        self._G[old:new, :new] = rows = self._products.with_earlier(indices, self.indices)
        self._G[:old, old:new] = rows[:, :old].T
