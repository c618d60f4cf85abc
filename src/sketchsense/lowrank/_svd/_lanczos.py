"""The block Lanczos recurrence and its thick restart, for any Hermitian operator. `_iteration.py` drives it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core import cost, linalg
from ..._core.system import CACHE_LINE_BYTES, jit_enabled
from ..._core.types import Array, DType, double
from ._basis import Basis

# A basis is read so often that the compiled kernel pays at this fraction of the usual size.
_BASIS_READS = 4


@dataclass
class Ritz:
    """The values of the operator on the basis (Ritz values), largest first, with the coefficients of their vectors."""

    values: Array
    right: Array
    #: For singular values, those of the left vectors. For eigenvalues, the same as `right`.
    left: Array


def _empty_basis(n: int, width: int, dtype: DType, capacity: int) -> Basis:
    """Return the kind of basis that is fastest for blocks of that width."""
    is_large = _BASIS_READS * n * min(capacity, n) >= cost.COMPILED_DENSE_ENTRIES
    # The kernel needs rows of whole registers. A cache line is a whole number of them on every processor.
    if is_large and dtype.kind == "f" and width * dtype.itemsize % CACHE_LINE_BYTES == 0 and jit_enabled():
        from ._panel_basis import PanelBasis

        return PanelBasis(n, dtype, capacity, width)
    return Basis(n, dtype, capacity)


class BlockLanczos:
    """Block Lanczos with reorthogonalization on a Hermitian G, definite or not, given as ``multiply(X) = G X``.

    After each step G V = V·projected + next_block·coupling·Eᴴ, where E picks the last block of V.
    The basis has the type of `start`, and is expected to grow to `capacity` columns. The small matrices are in double
    precision.
    """

    def __init__(
        self, multiply: Callable[[Array], Array], start: Array, rng: np.random.Generator, capacity: int
    ) -> None:
        self.multiply = multiply
        self.rng = rng
        self.n, self.width = start.shape
        self.V = _empty_basis(self.n, self.width, start.dtype, capacity)
        self._start_from(start)

    def _start_from(self, start: Array) -> None:
        self.V.size = 0
        #: VᴴG V; only its upper triangle is kept.
        self.projected = np.zeros((0, 0), double(start.dtype))
        self.coupling = self.projected
        self.next_block = self.V.orthonormalize(start, self.rng)[0]
        self.steps = 0

    def step(self) -> None:
        """Add `next_block` to the basis, and find the one after it."""
        self.V.append(self.next_block)
        self._extend_projected(self._find_next_block(self.multiply(self.next_block)))

    def _extend_projected(self, columns: Array) -> None:
        size, width = columns.shape
        projected = np.zeros((size, size), self.projected.dtype)
        projected[:-width, :-width] = self.projected
        projected[:, -width:] = columns
        self.projected = projected
        self.steps += 1

    def _find_next_block(self, Z: Array) -> Array:
        """Make the next block from the part of Z outside the basis. Return VᴴZ, the coefficients of the rest."""
        room = self.n - self.V.size
        if room >= Z.shape[1]:
            self.next_block, self.coupling, inside = self.V.orthonormalize(Z, self.rng, recent=2 * self.width)
            return inside
        # Less than a block is left of the space, so the next block is all of the orthogonal complement.
        if room:
            self.next_block = self.V.orthonormalize(self.rng.standard_normal((self.n, room)), self.rng)[0]
        else:
            self.next_block = Z[:, :0]
        self.coupling = linalg.adjoint(self.next_block) @ Z
        return linalg.adjoint(self.V.columns) @ Z

    def ritz(self) -> Ritz:
        """Solve the projected problem."""
        # The upper triangle is the one that is filled in, and LAPACK reads the lower.
        values, vectors = linalg.descending_eigh(linalg.adjoint(self.projected))
        return Ritz(values, right=vectors, left=vectors)

    def coupled(self, coefficients: Array) -> Array:
        """Return coupling·Eᴴ times the coefficients."""
        return self.coupling @ coefficients[-self.coupling.shape[1] :]

    def residuals(self, ritz: Ritz, count: int) -> Array:
        """Return the norms of the residuals of the leading Ritz vectors, from the recurrence."""
        return linalg.column_norms(self.coupled(ritz.left[:, :count]))

    def vectors(self, ritz: Ritz, count: int) -> Array:
        """Return the leading Ritz vectors."""
        return self.V.times(ritz.right[:, :count])

    def restart(self, ritz: Ritz, keep: int) -> None:
        """Shrink the basis to the leading Ritz vectors (a thick restart)."""
        self.V.rotate(ritz.right[:, :keep])
        self.projected = np.diag(self._diagonal(ritz.values[:keep])).astype(self.projected.dtype)

    def _diagonal(self, values: Array) -> Array:
        """Return what `projected` holds for Ritz vectors with these values."""
        return values
