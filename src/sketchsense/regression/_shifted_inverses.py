"""The inverses of a real Gram matrix G = MᵀM under many shifts, from its eigenpairs or from Cholesky factors."""

import numpy as np
import scipy.linalg

from .._core import cost, linalg
from .._core.cholesky import ShiftedCholesky, cholesky, regularized_cholesky
from .._core.matrix import Matrix
from .._core.threads import serial_blas
from .._core.types import Array

#: The Gram matrix serves down to this reciprocal condition number, which leaves the residuals about seven digits.
MIN_RCOND = 1e-9


class Complement:
    """An orthonormal basis Q of the vectors orthogonal to a nonnegative unit vector, as a Householder reflection."""

    def __init__(self, unit: Array) -> None:
        self._v = unit.copy()
        self._v[0] += 1
        self._v /= self._v[0] ** 0.5

    def coordinates(self, X: Array) -> Array:
        """Return Qᵀ X."""
        return np.asarray(X[1:] - np.outer(self._v[1:], self._v @ X))

    def vectors(self, Y: Array) -> Array:
        """Return Q Y."""
        X = np.outer(-self._v, self._v[1:] @ Y)
        X[1:] += Y
        return X


def _right_pairs(R: Array, shift: float = 0.0) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of RᵀR − shift·I."""
    _, s, Vt = linalg.dense_svd(R)
    return s**2 - shift, Vt.T


def _pairs_from_gram(G: Array, least_ridge: float, graded: bool) -> tuple[Array, Array] | None:
    """Diagonalize a Gram matrix, or return None if it has lost too many digits for that ridge.

    If `graded`, the rounding error of each entry is in proportion to its diagonal entries. Columns in different units
    then do no harm to the Cholesky factor, although they would to the eigensolver.
    """
    with serial_blas(len(G) < cost.THREADED_EIGH_SIDE):
        values, vectors = linalg.ascending_eigh(G)
    if values[0] + least_ridge > MIN_RCOND * values[-1]:
        return np.maximum(values, 0), vectors
    if not graded:
        return None
    sizes = np.sqrt(np.abs(G.diagonal()) + least_ridge)
    R = cholesky((G + least_ridge * np.eye(len(G))) / sizes / sizes[:, None], min_rcond=MIN_RCOND)
    return None if R is None else _right_pairs(R * sizes, least_ridge)


def gram_pairs(M: Matrix, G: Array | None, least_ridge: float, within: Complement | None) -> tuple[Array, Array]:
    """Return the eigenpairs of MᵀM, or those `within` a subspace: from G = MᵀM if that is accurate, else from QR."""
    pairs = None
    if G is not None:
        if within is not None:
            G = within.coordinates(within.coordinates(G).T)
        pairs = _pairs_from_gram(G, least_ridge, graded=within is None)
    if pairs is None:
        R = M.triangular_factor(np.dtype(np.float64))
        pairs = _right_pairs(R if within is None else within.coordinates(R.T).T)
    values, vectors = pairs
    return M.finite(values), vectors if within is None else within.vectors(vectors)


class Spectrum:
    """The inverses of a Gram matrix G plus any shift, from its eigenvalues and eigenvectors."""

    def __init__(self, values: Array, vectors: Array) -> None:
        self.values = values
        self.vectors = vectors
        self.trace = abs(float(values.sum()))

    def solve(self, Y: Array, shifts: Array | float) -> Array:
        """Return (G + shift·I)⁻¹ Y, for one shift or one for each column."""
        return np.asarray(self.vectors @ (self.vectors.T @ Y / (self.values[:, None] + shifts)))

    solve_roughly = solve

    def solve_each(self, Y: Array, shifts: Array) -> Array:
        """Do `solve` for all of Y under each shift, along a new second axis."""
        coordinates = (self.vectors.T @ Y)[:, None] / (self.values[:, None] + shifts)[:, :, None]
        return np.tensordot(self.vectors, coordinates, 1)

    def diagonals(self, shifts: Array) -> Array:
        """Return the diagonal of each inverse, as a column."""
        return np.asarray(self.vectors**2 @ (1 / (self.values[:, None] + shifts)))


class Choleskys:
    """What `Spectrum` does, from a Cholesky factor for each shift. G must be well conditioned under them all.

    `null` is zero, or a unit vector in the null space of G that is left out of the inverses.
    """

    def __init__(self, G: Array, null: Array) -> None:
        self.trace = float(G.trace())
        self._null = null
        # With an eigenvalue above all the others, the null vector is a small term of the inverse.
        self._lifted = G + np.outer(self.trace * null, null)
        self._factors: dict[float, ShiftedCholesky] = {}

    def _factor(self, shift: float) -> ShiftedCholesky:
        if shift not in self._factors:
            self._factors[shift] = regularized_cholesky(self._lifted, shift)
        return self._factors[shift]

    def solve(self, Y: Array, shifts: Array | float) -> Array:
        X = Y - np.outer(self._null, self._null @ Y)
        each = np.broadcast_to(shifts, Y.shape[1])
        with serial_blas():
            for shift in np.unique(each):
                X[:, each == shift] = self._factor(shift).solve(X[:, each == shift])
        return np.asarray(X)

    def solve_roughly(self, Y: Array, shifts: Array) -> Array:
        """Do `solve` with each shift changed by a factor 2 at most, so that the columns share their factors."""
        return self.solve(Y, 4.0 ** np.round(np.log2(shifts) / 2))

    def solve_each(self, Y: Array, shifts: Array) -> Array:
        return np.stack([self.solve(Y, shift) for shift in shifts], axis=1)

    def diagonals(self, shifts: Array) -> Array:
        columns = []
        for shift in shifts:
            with serial_blas(len(self._null) < cost.THREADED_CHOLESKY_SIDE):
                inverse = np.triu(scipy.linalg.lapack.dtrtri(self._factor(shift).L, lower=True)[0].T)
            columns.append(np.einsum("ij,ij->i", inverse, inverse) - self._null**2 / (self.trace + shift))
        return np.column_stack(columns)
