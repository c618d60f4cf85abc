"""(K + lam·I) α = y by preconditioned conjugate gradients, with iterative refinement on recomputed residuals."""

from typing import NamedTuple

import numpy as np

from .._core import progress
from .._core.cg import ConjugateGradients, Map, dots
from .._core.linalg import column_norms
from .._core.threads import serial_blas
from .._core.types import Array, DType
from ._matrix import ENTRY_ERROR, KernelMatrix, reject_indefinite
from ._plan import RidgePlan
from ._preconditioners import cholesky_preconditioner, nystrom_preconditioners

# The steps after which a better preconditioner is made, and the steps of a run with the best one.
_TRIAL_STEPS = 20
_FINAL_STEPS = 500
# A column has stagnated once its residual has not halved in this many steps.
_STAGNATION_STEPS = 60
# It also stops once its residual is this share of the allowance for rounding, which further steps cannot lower.
_ROUNDING_SHARE = 1 / 4
# CG's own residual drifts from the true one, so it is taken to this share of the target.
_TARGET_SHARE = 0.9


class RidgeSolution(NamedTuple):
    """Real coefficients, with the norms of the residual and of the right side for each column."""

    alpha: Array
    residual_norms: Array
    right_norms: Array
    steps: int = 0
    #: The relative trace error of the matrix that stood in for K.
    kernel_error: float = 0.0


class _IterativeRefinement:
    """The best solution so far, which `dtype` holds exactly, and its true residual. `times` multiplies by K."""

    def __init__(self, K: KernelMatrix, times: Map, B: Array, lam: float, dtype: DType) -> None:
        self._K = K
        self._times = times
        self._B = B
        self._lam = lam
        self._dtype = dtype
        self._residual = B.copy()
        self.alpha = np.zeros_like(B)
        #: They include the allowance for rounding.
        self.residual_norms = column_norms(B)
        self.steps = 0

    def _rounding(self, alpha: Array) -> Array:
        """Return what errors of a few units in the last place of K's entries add to the residual's norm."""
        scaled = np.sqrt(np.abs(self._K.diagonal))[:, None] * alpha
        return np.asarray(ENTRY_ERROR * abs(self._K.trace) ** 0.5 * column_norms(scaled))

    def _checked_times(self, V: Array) -> Array:
        """Return K V, and reject a user's kernel if a column shows negative curvature."""
        K = self._K
        product = self._times(V)
        if not K.builtin and (dots(V, product) < -K.eigenvalue_slack * column_norms(V) ** 2).any():
            reject_indefinite("its matrix has a negative eigenvalue")
        return product

    def _correction(self, precondition: Map, targets: Array, max_steps: int) -> Array:
        """Run CG on the residual. Its residuals do not fall monotonically, so return each column's best iterate."""

        def times(direction: Array) -> Array:
            # The direction of a column that has stopped may have overflowed.
            return self._checked_times(np.where(cg.active, direction, 0))

        best = np.zeros_like(self._residual)
        best_norms = self.residual_norms.copy()
        history = []
        cg = ConjugateGradients(times, self._residual, precondition, shift=self._lam, min_reduction=0)
        cg.active &= best_norms > targets
        for _ in range(max_steps):
            cg.step()
            norms = column_norms(cg.residual)
            rounding = self._rounding(self.alpha + cg.X)
            bounds = norms + rounding
            better = bounds < best_norms
            best[:, better] = cg.X[:, better]
            best_norms[better] = bounds[better]
            self.steps += 1
            progress.report("solving", self.steps, float(best_norms.max()))

            cg.active &= (bounds > targets) & (norms > _ROUNDING_SHARE * rounding)
            history.append(best_norms.copy())
            if len(history) > _STAGNATION_STEPS:
                cg.active &= best_norms < history[-_STAGNATION_STEPS] / 2
            if not cg.active.any():
                break
        return best

    def refine(self, precondition: Map, targets: Array, max_steps: int) -> bool:
        """Add one correction. Tell whether another is worthwhile: a residual was halved and is still too large."""
        correction = self._correction(precondition, _TARGET_SHARE * targets, max_steps)
        alpha = (self.alpha + correction).astype(self._dtype).astype(float)
        residual = self._B - self._times(alpha) - self._lam * alpha
        norms = column_norms(residual) + self._rounding(alpha)
        worthwhile = (norms < self.residual_norms / 2) & (norms > targets)
        better = norms < self.residual_norms
        self.alpha[:, better] = alpha[:, better]
        self._residual[:, better] = residual[:, better]
        self.residual_norms[better] = norms[better]
        return bool(worthwhile.any())


def solve_full(
    K: KernelMatrix, B: Array, lam: float, tol: float, plan: RidgePlan, dtype: DType, rng: np.random.Generator
) -> RidgeSolution:
    """Solve in the precision of `dtype`. The method "direct" stores K, and "cg" is matrix-free."""
    if plan.method == "direct":
        array = K.toarray()
        refinement = _IterativeRefinement(K, array.__matmul__, B, lam, dtype)
        preconditioners = iter([(cholesky_preconditioner(K, array, lam), True)])
    else:
        refinement = _IterativeRefinement(K, K.times, B, lam, dtype)
        preconditioners = nystrom_preconditioners(K, lam, plan.rank, plan.max_rank, rng)
    right_norms = column_norms(B)
    with serial_blas(), np.errstate(all="ignore"):
        targets = tol * right_norms
        for precondition, is_last in preconditioners:
            if is_last:
                while refinement.refine(precondition, targets, _FINAL_STEPS):
                    pass
            else:
                refinement.refine(precondition, targets, _TRIAL_STEPS)
            if (refinement.residual_norms <= targets).all():
                break
    return RidgeSolution(refinement.alpha, refinement.residual_norms, right_norms, refinement.steps)
