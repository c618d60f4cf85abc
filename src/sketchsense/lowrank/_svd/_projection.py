"""T on a subspace, measured in the data's own precision: the Rayleigh–Ritz step that judges a search.

One pass gives Y = T Q and Z = TᴴY. The Ritz vectors are combinations of Q's columns, so their values and residuals
follow from Y and Z without another pass. Nothing here depends on how Q was found, or in which precision.
"""

from dataclasses import dataclass

import numpy as np

from ..._core import linalg
from ..._core.matrix import Dense, Matrix, fold_rows, map_blocks, round_trip_blockwise
from ..._core.types import Array, double

# With its columns scaled to unit length, YᴴY must have no eigenvalue below this, or its Cholesky factor is unsafe.
_LEAST_EIGENVALUE = 1e-10
# If a left vector comes from Y's columns with more cancellation than this, it is not orthogonal to the others.
_MAX_MAGNIFICATION = 10


@dataclass
class Projection:
    """The Ritz triplets of T on the range of Q: V = Q·right and U = Y·left, with T V = U diag(s)."""

    Q: Array
    Y: Matrix
    Z: Array
    #: The lengths of Y's columns.
    lengths: Array
    s: Array
    left: Array
    right: Array

    def vectors(self, count: int) -> Array:
        """Return the leading right vectors."""
        return _times(self.Q, self.right[:, :count])

    def basis(self) -> Array:
        """Return all the right vectors, orthonormal in double precision."""
        return np.asarray(self.Q.astype(self.right.dtype) @ self.right)

    def residual_vectors(self, count: int) -> Array:
        """Return Tᴴu − s v for the leading triplets."""
        difference = _times(self.Z, self.left[:, :count])
        difference -= _times(self.Q, self.right[:, :count] * self.s[:count])
        return difference

    def _residual_norms(self, count: int) -> Array:
        """Return the norms of `residual_vectors`, from blocks of rows that stay in cache."""
        left = self.left[:, :count].astype(self.Z.dtype)
        right = (self.right[:, :count] * self.s[:count]).astype(self.Q.dtype)

        def of_block(Z: Array, rows: slice) -> Array:
            difference = Z @ left
            difference -= self.Q[rows] @ right
            return linalg.column_norms(difference)

        return fold_rows(of_block, np.hypot, Dense(self.Z))

    def residuals(self, count: int, rounding: float) -> Array:
        """Return ‖Tᴴu − s v‖, given the rounding error of a product of T with a unit vector.

        The errors of Z do not show in the difference. They are independent of it, so they are allowed for at twice
        their typical size, in quadrature. A residual is infinite if its left vector cannot be trusted.
        """
        magnification = linalg.column_norms(self.lengths[:, None] * self.left[:, :count])
        residuals = np.hypot(self._residual_norms(count), 2 * rounding * magnification)
        return np.where(magnification <= _MAX_MAGNIFICATION, residuals, np.inf)

    def extended(self, T: Matrix, directions: Array) -> "Projection | None":
        """Do `project` on Q and further directions, with a pass over those alone."""
        directions = directions.astype(T.dtype, copy=False)
        Y, Z = round_trip_blockwise(T, directions)
        Y = map_blocks(side_by_side, self.Y, Y)
        return _rayleigh_ritz(np.hstack([self.Q, directions]), Y, np.hstack([self.Z, T.finite(Z)]))


def project(T: Matrix, Q: Array) -> Projection | None:
    """Project on nearly orthonormal columns. Return None if T maps them to nearly dependent ones."""
    Q = Q.astype(T.dtype, copy=False)
    Y, Z = round_trip_blockwise(T, Q)
    return _rayleigh_ritz(Q, Y, T.finite(Z))


def side_by_side(_: slice, left: Matrix, right: Matrix) -> Array:
    """Join the columns of two blocks, for `map_blocks`."""
    return np.hstack([left.toarray(), right.toarray()])


def _times(X: Array, coefficients: Array) -> Array:
    return Dense(X).times(coefficients.astype(X.dtype))


def _rayleigh_ritz(Q: Array, Y: Matrix, Z: Array) -> Projection | None:
    """With Y = Q₁R₁ and Q = Q₂R₂ by Cholesky QR, T acts between the two orthonormal bases as R₁R₂⁻¹."""
    dtype = double(Y.dtype)
    G = Y.gram(dtype)
    lengths = np.sqrt(G.diagonal().real)
    if not lengths.min() > 0:
        return None
    cosines = G / np.outer(lengths, lengths)
    if np.linalg.eigvalsh(cosines)[0] < _LEAST_EIGENVALUE:
        return None
    R1 = linalg.adjoint(np.linalg.cholesky(cosines))
    R2_inverse = np.linalg.inv(linalg.adjoint(np.linalg.cholesky(Dense(Q).gram(dtype))))
    left, s, right = linalg.dense_svd(R1 * lengths @ R2_inverse)
    left = np.linalg.solve(R1, left) / lengths[:, None]
    return Projection(Q, Y, Z, lengths, s, left, R2_inverse @ linalg.adjoint(right))
