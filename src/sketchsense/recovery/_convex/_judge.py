"""The one place where an answer is certified, by weak duality.

For a feasible x and a y with |Aᴴy| ≤ w, the minimum lies between the dual objective Re⟨y, b⟩ − F*(y) and the primal
one. The judge rounds x as the user will get it, computes its residual, makes y feasible with allowance for rounding,
and reports the relative gap. It takes only the two points from a solver, and no solver holds a judge. Where a
`DualPoint` or an `Evaluation` saves a product, `Problem` has computed it; ``tests/recovery/test_judge.py`` checks both.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._core import linalg
from ..._core.types import Array
from .._measurements import Proof, Signal
from .._support import EPS, support_for
from ._data_terms import L1Constraint
from ._faint_columns import FaintColumnCache
from ._inexact_adjoint import feasible_for_true_adjoint
from ._problem import FAINT_ERRORS, DualPoint, Evaluation, Problem, Proposal

# A projection away from columns that may be dependent leaves up to this many rounding errors in Aᴴy.
_PROJECTION_ERRORS = 100
# Shrunk by more than this, y proves nothing, and underflow could round it across its constraints.
_HOPELESS_EXCESS = 2.0**500
# A bound on ‖r‖₁ holds "to rounding" if it is missed by at most this times √m·‖b‖₂, which is at least ‖b‖₁.
_ROUNDING_VIOLATION = 1e-12


@dataclass
class Candidate(Proof):
    """A primal point with a proof, and the figures that the judge computed from them."""

    x: Array
    residual: Array
    #: The violation of the constraint, relative to ‖b‖.
    violation: float
    feasible: bool
    #: The dual objective, less what it may owe to rounding.
    bound: float

    @property
    def shortfall(self) -> float:
        """How far it is from being feasible and optimal."""
        return max(self.gap, self.violation)

    @property
    def sort_key(self) -> tuple[bool, float]:
        """A key that sorts the best candidate first."""
        return not self.certified, self.shortfall


@dataclass(frozen=True)
class Judge:
    """The test of answers to one problem. Make it with `Judge.of`."""

    problem: Problem
    #: The judge's own copy. The problem's b stays writable, since compiled kernels are specialized on that flag.
    _signal: Signal
    _allowed_violation: float
    _faint_columns: FaintColumnCache

    @classmethod
    def of(cls, problem: Problem, earlier: "Judge | None" = None) -> "Judge":
        """Return the judge of a problem. `earlier` is that of another on the same signal, whose work is reused."""
        allowed_violation = problem.tol / 10 if problem.is_exact else 0.0
        if earlier is not None:
            return cls(problem, earlier._signal, allowed_violation, earlier._faint_columns)
        signal = replace(problem.signal, b=problem.b.copy(), norms=problem.signal.norms.copy())
        return cls(problem, signal, allowed_violation, FaintColumnCache(signal))

    def to_rounding(self) -> "Judge":
        """Return a second judge, for which a bound on ‖r‖₁ need hold only to rounding.

        If the radius is the least ‖r‖₁ that any x leaves, the feasible set has no interior, and may hold no
        floating-point x at all.
        """
        if not isinstance(self.problem.data_term, L1Constraint):
            return self
        return replace(self, _allowed_violation=_ROUNDING_VIOLATION * len(self._signal.b) ** 0.5)

    def check(self, x: Array, dual: Array | DualPoint, stage: str) -> Candidate:
        """Compute the residual and the duality gap of a primal and a dual point."""
        x = self._signal.rounded(np.maximum(x, 0) if self.problem.nonnegative else x)
        return self._judged(x, self._signal.residual(x), dual, stage)

    def check_evaluated(self, point: Evaluation, stage: str) -> Candidate:
        """Do `check` for a point of a lasso that has been through its pass."""
        return self._judged(point.x, point.residual, point.dual_point(self.problem.lam), stage)

    def _judged(self, x: Array, residual: Array, dual: Array | DualPoint, stage: str) -> Candidate:
        problem = self.problem
        y, bound_error = self._feasible_dual(dual, x)
        violation = self._violation(residual)
        feasible = violation <= self._allowed_violation
        if feasible and self._zero_is_a_better_dual(x, residual, y, bound_error):
            y = np.zeros_like(y)
            bound_error = 0.0
        gap = self._gap(x, residual, y, bound_error)
        return Candidate(
            y=y,
            gap=gap,
            certified=feasible and gap <= problem.tol,
            stage=stage,
            x=x,
            residual=residual,
            violation=violation,
            feasible=feasible,
            bound=self._bound(y) - bound_error,
        )

    def check_each(self, proposals: Iterable[Proposal]) -> Iterator[Candidate]:
        """Check a solver's proposals as they come."""
        for proposal in proposals:
            yield self.check(*proposal)

    def confirm(self, candidate: Candidate) -> Candidate:
        """Allow for an inexact adjoint. That is costly, so it is done only for an answer about to be returned."""
        if not self.problem.A.mismatch or not candidate.y.any():
            return candidate
        y = feasible_for_true_adjoint(self.problem, candidate.y)
        gap = self._gap(candidate.x, candidate.residual, y, 0.0)
        certified = candidate.certified and gap <= self.problem.tol
        return replace(candidate, y=y, gap=gap, certified=certified)

    def objective(self, x: Array, residual: Array) -> float:
        """Return the primal objective."""
        return float(self.problem.scaled_weights.true @ np.abs(x)) + self.problem.data_term.value(residual)

    def rounding_errors(self, y: Array) -> Array:
        """Return the rounding errors to allow for in the entries of Aᴴy."""
        return np.asarray(EPS * self._signal.norms * linalg.norm(y))

    def _bound(self, y: Array) -> float:
        return self.problem.data_term.dual_objective(y, self._signal.b)

    def _violation(self, residual: Array) -> float:
        """Return the violation relative to ‖b‖. Equilibrated rows must also be met as the user gave them."""
        violation = self.problem.data_term.violation(residual) / (self._signal.size or 1.0)
        units = self.problem.row_units
        if units is None:
            return violation
        users_size = linalg.norm(self._signal.b * units) or 1.0
        return max(violation, linalg.norm(residual * units) / users_size)

    def _zero_is_a_better_dual(self, x: Array, residual: Array, y: Array, bound_error: float) -> bool:
        """Tell whether y = 0 is better: its bound of 0 fits an objective of 0, and beats a negative bound."""
        if self.objective(x, residual) == 0:
            return True
        return not self.problem.data_term.is_constraint and self._bound(y) < bound_error

    def _gap(self, x: Array, residual: Array, y: Array, bound_error: float) -> float:
        """Return the relative duality gap, for a feasible y whose bound may owe `bound_error` to rounding."""
        term = self.problem.data_term
        objective = self.objective(x, residual)
        if objective == 0:
            underflowed = self.problem.scaled_weights.true[x != 0].any()
            return 1.0 if underflowed else abs(self._bound(y))
        # Under a tiny penalty even the rounding error of the residual can be most of the objective.
        objective_error = term.value(EPS * x * self._signal.norms)
        gap = (abs(objective - self._bound(y)) + bound_error + objective_error) / objective
        return gap if term.is_constraint else min(gap, 1.0)

    def _feasible_dual(self, dual: Array | DualPoint, x: Array) -> tuple[Array, float]:
        """Return y, moved until it meets the dual constraints, and how much of its bound is owed to rounding."""
        problem = self.problem
        y = dual.y if isinstance(dual, DualPoint) else dual
        if not y.any():
            return y, 0.0
        correlations = dual.correlations if isinstance(dual, DualPoint) else problem.A.adjoint_apply(y)
        if (found := self._feasible_for_faint_columns(y, correlations)) is not None:
            return found
        y, magnitudes = self._orthogonal_to_free_columns(y, problem.magnitudes(correlations))
        # Allowing for its rounding error keeps the bound proven even when y is huge.
        magnitudes = magnitudes + self.rounding_errors(y)
        excess = self._excess(y, magnitudes)
        return y / excess, float(magnitudes[problem.free] @ np.abs(x[problem.free])) / excess

    def _excess(self, y: Array, magnitudes: Array) -> float:
        """Return the factor by which y must shrink to meet the constraints of the penalized columns and of F*."""
        weights = self.problem.scaled_weights.true
        with np.errstate(over="ignore"):
            ratios = np.divide(magnitudes, weights, out=np.zeros_like(magnitudes), where=weights > 0)
        excess = max(float(ratios.max()), self.problem.data_term.dual_excess(y), 1.0)
        return excess if excess < _HOPELESS_EXCESS else np.inf

    def _orthogonal_to_free_columns(self, y: Array, magnitudes: Array) -> tuple[Array, Array]:
        """Project y away from the unpenalized columns, whose constraints no shrinking meets. Update |Aᴴy| too."""
        problem = self.problem
        free = problem.free
        projected = free[:0]
        errors = self.rounding_errors(y)[free]
        allowed = errors
        while len(violated := free[magnitudes[free] > allowed]):
            if np.isin(violated, projected).all():
                if problem.A.mismatch:  # the adjoint cannot tell, so `confirm` projects on the columns themselves
                    break
                return np.zeros_like(y), np.zeros_like(magnitudes)
            projected = np.union1d(projected, violated) if problem.nonnegative else free
            support = support_for(problem.A, problem.norms, len(projected))
            support.choose(projected)
            y = support.fit(y)[1]
            magnitudes = problem.magnitudes(problem.A.adjoint_apply(y))
            allowed = _PROJECTION_ERRORS * errors
        return y, magnitudes

    def _feasible_for_faint_columns(self, y: Array, correlations: Array) -> tuple[Array, float] | None:
        """Do the job of `_feasible_dual` if some positive weights are lost in the rounding of Aᴴy.

        Such a column is "faint". With P the projection on the faint columns, y − P y meets their constraints exactly.
        For any other column, |aⱼᴴ(y − P y)| ≤ |aⱼᴴy| + ‖aⱼ‖·‖P y‖, and the dual objective changes by |⟨P y, b⟩|.
        `distance` bounds ‖P y‖, and `bound_error` that change.

        Return None if no column is faint, or if the argument in `_faint_columns` does not apply.
        """
        problem = self.problem
        weights = problem.scaled_weights.true
        faint = weights <= FAINT_ERRORS * self.rounding_errors(y)
        if not weights[faint].any():
            return None
        projected = np.zeros_like(faint)
        distance = 0.0  # from y to its exact projection
        bound_error = 0.0
        while True:
            errors = self.rounding_errors(y) + self._signal.norms * distance
            # With x ≥ 0 a clearly negative correlation meets its constraint as it is.
            signed = correlations if problem.nonnegative else np.abs(correlations)
            magnitudes = np.maximum(signed + errors, 0)
            violated = faint & ~projected & (magnitudes > weights)
            if not violated.any():
                break
            projected = projected | violated if problem.nonnegative else faint
            if (columns := self._faint_columns.factored(np.flatnonzero(projected))) is None:
                return None
            y = columns.project_away(y)
            correlations = problem.A.adjoint_apply(y)
            if np.any(np.abs(correlations[projected]) > FAINT_ERRORS * self.rounding_errors(y)[projected]):
                return None
            distance, bound_error = columns.projection_errors(np.abs(correlations) + self.rounding_errors(y))
        if isinstance(problem.data_term, L1Constraint):
            # A projection shortens y in the 2-norm, but it can raise its largest entry.
            bound_error += problem.data_term.radius * distance
        excess = self._excess(y, np.where(projected, 0, magnitudes))
        return y / excess, bound_error / excess
