"""What all SVD methods share: the problem, its stopping rules, and the random test matrices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core import linalg
from ..._core.matrix import Matrix, approximation_error, error_by_subtraction, product_epsilon, times_blockwise
from ..._core.types import Array, DType
from ...operators import Gaussian, SparseSign, SubsampledDCT
from ...operators._shared import Sketch
from ._projection import Projection
from ._subspace import Measured, Subspace

SKETCHES: dict[str, Callable[..., Sketch]] = {
    "gaussian": Gaussian,
    "sparse": SparseSign,
    "fft": SubsampledDCT,
}

# Safety factors on `SVDProblem.rounding`, which is a typical size and no bound.
#: A method iterates until a value or a residual is within this many rounding errors of zero.
SOLVER_ROUNDINGS = 4
#: This many still count as rounding when an answer is judged, so that what stopped a method also passes.
ACCEPTED_ROUNDINGS = 32
# The rounding errors of the Gram matrix must be this many times below what the tolerance allows.
_SQUARING_MARGIN = 16


def is_moderate(norm: float, dtype: DType) -> bool:
    """Tell whether the fourth power of a norm, which the methods take, neither overflows nor underflows."""
    return bool(norm == 0 or abs(np.log2(norm)) <= np.finfo(dtype).maxexp / 6)


def unit_for(norm: float, dtype: DType) -> float:
    """Return 1 if the norm is moderate for that type, and otherwise a power of two near it."""
    return 1.0 if is_moderate(norm, dtype) else float(linalg.power_of_two(norm))


def tightened_in_clusters(allowed: Array, values: Array, width: int, n: int, rounding: float) -> Array:
    """Return the residuals that are allowed to the leading values, when an iteration on blocks may have missed one.

    If a whole block of values agree, they may stand for a far larger cluster, with a larger value that has not been
    found. Its vector would make up only √(width/n) of each Ritz vector, so the residuals are cut by that factor.
    """
    count = len(allowed)
    end_of_block = np.minimum(np.arange(count) + width - 1, len(values) - 1)
    in_cluster = values[:count] - values[end_of_block] <= 2 * allowed
    strict = np.maximum(allowed * (width / n) ** 0.5, SOLVER_ROUNDINGS * rounding)
    return np.where(in_cluster, strict, allowed)


@dataclass
class SVDProblem:
    """Find the leading singular triplets of a tall T of moderate norm: `rank` of them, or enough for `max_error`."""

    T: Matrix
    rank: int | None
    max_error: float
    tol: float
    sketch: str | None
    rng: np.random.Generator
    #: Whether U will be used only as U·s, which is T V. Then it need not be orthonormal to the last digit.
    scores_only: bool = False

    def __post_init__(self) -> None:
        self.eps = product_epsilon(self.T)

    # Random test matrices.

    def test_matrix(self, rows: int, length: int, default: str) -> Sketch:
        """Draw a sketch of the kind that the user chose."""
        return SKETCHES[self.sketch or default](rows, length, rng=self.rng)

    def start_block(self, width: int) -> Array:
        """Draw a random n × width block."""
        # Drawn as a sketch of the rows of the identity, the block has entries in every row.
        return self.test_matrix(width, self.T.shape[1], "gaussian").toarray().T.astype(self.T.dtype)

    # When values are accurate.

    def rounding(self, largest: float) -> float:
        """Return the size of the rounding errors in a product with T, given its largest singular value."""
        return self.eps * (largest + self.T.cancellation)

    def squaring_resolves(self, s: Array) -> bool:
        """Tell whether TᴴT, rounded, still gives the smallest of the values `s` to within `tol`."""
        return bool(self.tol * s[-1] ** 2 >= _SQUARING_MARGIN * self.rounding(s[0]) * s[0])

    def allowed_residuals(self, s: Array, roundings: float = SOLVER_ROUNDINGS) -> Array:
        """Return the residuals that prove each value to be within `tol` of a singular value, or of rounding.

        With T v = s u and r = ‖Tᴴu − s v‖, TᴴT has an eigenvalue σ² within s·r of s². So
        r ≤ s·(1 − (1 + tol)⁻²), about 2·tol·s, gives |σ − s| ≤ tol·σ.
        """
        allowed: Array = np.maximum(s * (1 - (1 + self.tol) ** -2), roundings * self.rounding(s[0]))
        return allowed

    def has_converged(self, s: Array, residuals: Array, width: int) -> bool:
        """Tell whether the leading values, those that have residuals, are accurate. `s` holds further ones too."""
        allowed = self.allowed_residuals(s[: len(residuals)])
        return bool(np.all(residuals <= tightened_in_clusters(allowed, s, width, self.T.shape[1], self.rounding(s[0]))))

    def judge(self, projection: Projection, steps: int) -> tuple[Subspace, Array]:
        """Return the wanted Ritz vectors, and each residual as a multiple of what is allowed."""
        s = projection.s
        count = self.rank or self.rank_to_keep(s, projection.Q)
        if count is None:
            return Subspace(projection.vectors(len(s)), steps), np.full(len(s), np.inf)
        residuals = projection.residuals(count, self.rounding(s[0]))
        excess = residuals / self.allowed_residuals(s[:count])
        measured = Measured(projection, residuals) if np.all(excess <= 1) else None
        return Subspace(projection.vectors(count), steps, measured), excess

    # How many values are wanted.

    def rank_to_keep(self, s: Array, V: Array) -> int | None:
        """Return how many of the singular values `s` of T V are wanted, or None if they are too few."""
        if self.rank is not None:
            return self.rank if len(s) >= self.rank else None
        if len(s) == self.T.shape[1]:
            return self._rank_for_max_error(s, 0.0) or len(s)
        outside = self.error_by_subtraction(s)
        if outside is None:
            outside = approximation_error(self.T, times_blockwise(self.T, V), linalg.adjoint(V))[0]
        if (rank := self._rank_for_max_error(s, outside)) is not None:
            return rank
        # Once the values reach the rounding errors, more of them would not help.
        numerical_rank = int(np.count_nonzero(s > SOLVER_ROUNDINGS * self.rounding(s[0])))
        return max(numerical_rank, 1) if numerical_rank < len(s) else None

    def error_by_subtraction(self, s: Array) -> float | None:
        """Return √(‖T‖_F² − Σ s²), unless cancellation, or an estimated norm, would spoil it."""
        norm = self.T.norm
        # Above this floor, at least half of the digits of a product with T survive the subtraction.
        floor = max(self.eps, self.T.mismatch) ** 0.5 * norm * (norm + self.T.cancellation)
        return error_by_subtraction(self.T, norm**2, float(np.sum(s.astype(float) ** 2)), floor)

    def _rank_for_max_error(self, s: Array, outside: float) -> int | None:
        """Return the fewest of the values that meet `max_error`, given the norm that lies outside them all."""
        enough = np.flatnonzero(linalg.tail_norms(s, outside) <= self.max_error * self.T.norm)
        return int(enough[0]) + 1 if len(enough) else None
