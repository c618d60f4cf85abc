"""The two recurrences for singular values: block Lanczos on TᴴT, and block Golub–Kahan bidiagonalization."""

import numpy as np

from ..._core import linalg
from ..._core.matrix import Matrix, adjoint_times_blockwise, map_blocks, times_blockwise
from ..._core.orthonormal import orthonormal_basis
from ..._core.types import Array, epsilon, real, single
from ._lanczos import BlockLanczos, Ritz
from ._problem import SVDProblem
from ._projection import side_by_side
from ._subspace import GramProduct, Subspace

# The rounding errors of the first product must be this many times below the tolerance of its smallest direction.
_START_MARGIN = 64
# LAPACK's eigenvectors have residuals of about this many roundoffs of the largest eigenvalue.
_EIGH_ROUNDINGS = 4


class SingularLanczos(BlockLanczos):
    """A recurrence whose Ritz values are singular values of T, and whose residuals are ‖Tᴴu − s v‖."""

    def __init__(self, problem: SVDProblem, start: Array, capacity: int) -> None:
        super().__init__(lambda X: problem.T.finite(problem.T.normal(X)), start, problem.rng, capacity)
        self.problem = problem

    def squaring_errors(self, ritz: Ritz, count: int) -> Array:
        """Return the typical size of what squaring T adds to the leading residuals, unseen by the recurrence.

        Errors along the larger Ritz vectors are left out, since Rayleigh–Ritz on T itself removes them.
        """
        return np.zeros(count)

    def subspace(self, ritz: Ritz, count: int, steps: int) -> Subspace:
        """Return the leading Ritz vectors."""
        return Subspace(self.vectors(ritz, count), steps)


class GramLanczos(SingularLanczos):
    """Block Lanczos on TᴴT: one fused pass a step, and nothing tall is stored.

    The rounding error of Tᴴ(T v) is about eps·‖T‖·‖T v‖, which reaches eps·‖T‖² only for a v near the dominant vectors.
    Those take up a few early columns of the basis, in which the other Ritz vectors have hardly any part. So single
    precision resolves far smaller values here than in a Gram matrix. `squaring_errors` keeps the account.
    """

    def _start_from(self, start: Array) -> None:
        super()._start_from(start)
        #: ‖T v‖² for the columns of the basis. For one that a restart made, that of the columns that it combines.
        self._squares = np.zeros(0)

    def step(self) -> None:
        self.V.append(self.next_block)
        Z = self.multiply(self.next_block)
        inside = self._find_next_block(Z)
        if self.steps == 0 and self._start_is_dominated():
            # Every Ritz vector has a large part in the first block. One power step sorts its columns by size.
            self._start_from(Z)
            self.V.append(self.next_block)
            inside = self._find_next_block(self.multiply(self.next_block))
        self._extend_projected(inside)
        self._squares = np.append(self._squares, np.abs(inside[-inside.shape[1] :].diagonal()))

    def _start_is_dominated(self) -> bool:
        """Tell whether the rounding errors of the first product could hide its smaller directions."""
        if self.V.dtype != single(self.V.dtype) or self.coupling.size == 0:
            return False
        sizes = np.linalg.svd(self.coupling, compute_uv=False)
        return bool(_START_MARGIN * self.problem.eps * sizes[0] > self.problem.tol * sizes[-1])

    def ritz(self) -> Ritz:
        squared = super().ritz()
        s = np.sqrt(np.maximum(squared.values, 0))
        smallest_divisor = self.problem.eps * s[0] or 1.0
        # u = T v / s, so these are its coefficients in the columns of T V.
        return Ritz(s, right=squared.right, left=squared.right / np.maximum(s, smallest_divisor))

    def squaring_errors(self, ritz: Ritz, count: int) -> Array:
        left = ritz.left[:, :count]
        largest = ritz.values[0]
        in_products = self.problem.rounding(largest) * np.sqrt(self._squares @ np.abs(left) ** 2)
        in_projected_problem = _EIGH_ROUNDINGS * epsilon(left.dtype) * largest**2 * linalg.column_norms(left)
        return np.asarray(in_products + in_projected_problem)

    def restart(self, ritz: Ritz, keep: int) -> None:
        super().restart(ritz, keep)
        self._squares = self._squares @ np.abs(ritz.right[:, :keep]) ** 2

    def _diagonal(self, values: Array) -> Array:
        return values**2

    def subspace(self, ritz: Ritz, count: int, steps: int) -> Subspace:
        V = self.vectors(ritz, count)
        s = ritz.values[:count]
        if not self.problem.squaring_resolves(s):
            return Subspace(V, steps)
        gram_times_V = self.next_block @ self.coupled(ritz.right[:, :count]).astype(V.dtype)
        gram_times_V += V * (s**2).astype(real(V.dtype))
        return Subspace(V, steps, GramProduct(gram_times_V, s))


class BlockGolubKahan(SingularLanczos):
    """Block Golub–Kahan bidiagonalization: two passes a step and a tall basis U too, but T is never squared.

    After each step T V = U·projected.
    """

    U: Matrix | None = None

    def step(self) -> None:
        T, block = self.problem.T, self.next_block
        self.V.append(block)
        U, diagonal, above = orthonormal_basis(times_blockwise(T, block), self.rng, self.U, block.shape[1])
        self.U = U if self.U is None else map_blocks(side_by_side, self.U, U)
        self._extend_projected(np.vstack([above, diagonal]))
        self._find_next_block(adjoint_times_blockwise(T, U))

    def ritz(self) -> Ritz:
        left, s, right = linalg.dense_svd(self.projected)
        return Ritz(s, right=linalg.adjoint(right), left=left)

    def restart(self, ritz: Ritz, keep: int) -> None:
        super().restart(ritz, keep)
        assert self.U is not None
        self.U = times_blockwise(self.U, ritz.left[:, :keep].astype(self.U.dtype))
