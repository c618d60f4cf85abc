"""Proximal gradient steps of Barzilai–Borwein length (SpaRSA: Wright, Nowak and Figueiredo, 2009).

On incoherent columns this takes a fraction of the steps that a fixed length needs, and it needs no norm of A. It
solves the lasso, with continuation in the penalty. For the other Euclidean data terms the penalty is adjusted along the
way, and then convergence is likely but not proven.
"""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np

from ..._core import progress
from ..._core.matrix import Matrix
from ..._core.types import Array, epsilon, single
from ._active_set import onto_l2_boundary, polished
from ._continuation import Iterate, Penalties, estimated_gap
from ._data_terms import EuclideanTerm
from ._problem import Problem, Proposal
from ._state import SolverState

#: Takes x, and returns ‖b − A x‖² and Aᴴ(b − A x).
Evaluate = Callable[[Array], tuple[float, Array]]

# All these are heuristics. The nonmonotone line search accepts a step that is no worse than the worst of this many
# iterates, and otherwise divides its length.
_MEMORY = 10
_BACKTRACKING_FACTOR = 4
_MAX_BACKTRACKS = 40
# Single precision ends after this many steps, or when gap·‖r‖/‖b‖ is down to about three of its rounding errors.
_SINGLE_PRECISION_STEPS = 200
_SINGLE_PRECISION_FLOOR = 4e-7
# It is used only for columns with norms in this range, whose squares stay far from its limits.
_SINGLE_PRECISION_NORMS = (1e-6, 1e6)
# From this gap down, x is near enough to the solution for polishing, and for multiplying only its changes.
_NEAR_GAP = 1e-3
# The method is given up after this many steps that do not halve the gap.
_PATIENCE = 80


def fused_evaluation(A: Matrix, b: Array) -> Evaluate:
    """Evaluate by one fused pass, in the precision of x."""

    def evaluate(x: Array) -> tuple[float, Array]:
        R, G = A.residual(x[:, None], b.astype(x.dtype, copy=False)[:, None])
        return float(np.vdot(R, R).real), G[:, 0]

    return evaluate


def _incremental_evaluation(A: Matrix, b: Array, base: Array) -> Evaluate:
    """Evaluate near `base`, multiplying only the difference, in single precision. That loses nothing if it is small."""
    R, G = A.residual(base[:, None], b[:, None])
    difference = np.empty(len(base), single(base.dtype))

    def evaluate(x: Array) -> tuple[float, Array]:
        change = A.times(np.subtract(x, base, out=difference, casting="same_kind")[:, None])
        residual = R - change
        return float(np.vdot(residual, residual).real), G[:, 0] - A.adjoint_times(change)[:, 0]

    return evaluate


def sparsa(
    problem: Problem,
    evaluate: Evaluate,
    x: Array,
    columns: Array | slice = slice(None),
    penalties: Penalties | None = None,
) -> Iterator[Iterate]:
    """Yield the iterates on some of the columns, from x, until rounding stops them.

    A single-precision x is kept so for as long as that does no harm.
    """
    method = _Sparsa(problem, evaluate, x, columns)
    if penalties is not None:
        method.penalty, method.floor = penalties
    for k in count():
        method.update_penalty()
        method.take_step()
        gap = method.estimated_gap()
        yield Iterate(method.x, method.penalty, gap)
        curvature = method.update_length(long=k % 2 == 1)
        if method.in_full_precision:
            if not curvature > 0 and method.l1_norm:
                return
            continue
        # The correlations are rounded relative to b, and are compared with the penalty.
        at_rounding_level = gap * method.squared_residual**0.5 < _SINGLE_PRECISION_FLOOR * problem.signal.size
        if curvature <= 0 or at_rounding_level or k > _SINGLE_PRECISION_STEPS:
            method.raise_precision(incremental=gap < _NEAR_GAP)


class _Sparsa:
    """The current iterate for ½‖r‖² + penalty·Σ wⱼ|xⱼ|, in the metric in which the columns have unit norm."""

    def __init__(self, problem: Problem, evaluate: Evaluate, x: Array, columns: Array | slice) -> None:
        assert isinstance(problem.data_term, EuclideanTerm)
        self.problem = problem
        self.term = problem.data_term
        self.evaluate = evaluate
        self.weights = weights = problem.weights[columns]
        self.metric = problem.norms[columns] ** 2
        self.unweighted = bool(np.all(weights == 1))
        self.inverse_weights = np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0)

        self.x = x
        self.in_full_precision = x.dtype == problem.b.dtype
        self.eps = epsilon(x.dtype)
        self.l1_norm = float(weights @ np.abs(x))
        self.nonzero_or_free = (x != 0) | (weights == 0)
        self.squared_residual, self.correlations = evaluate(x)
        self._update_ratios()
        self.history = deque([(self.squared_residual, self.l1_norm)], maxlen=_MEMORY)
        self.length = 1.0
        self.floor = 0.0
        self.penalty = self.dual_norm
        if x.any():
            self.penalty = self.term.next_penalty(self.dual_norm, self.squared_residual**0.5)

    def _update_ratios(self) -> None:
        """Compute |Aᴴr|/w and its maximum, the dual norm. At the solution that equals the penalty."""
        magnitudes = self.problem.magnitudes(self.correlations)
        self.ratios = magnitudes if self.unweighted else magnitudes * self.inverse_weights
        self.dual_norm = float(self.ratios.max())

    def update_penalty(self) -> None:
        """Continuation: the penalty comes down no faster than the correlations, which keeps the iterates sparse."""
        self.penalty = max(self._wanted_after(self.penalty), min(self.penalty, self.dual_norm / 2))

    def _wanted_after(self, penalty: float) -> float:
        return max(self.term.next_penalty(penalty, self.squared_residual**0.5), self.floor)

    def _acceptable_objective(self) -> float:
        """Return the worst recent objective under the current penalty, plus its rounding error."""
        size = self.problem.signal.size
        scale = size * (size if self.in_full_precision else self.squared_residual**0.5)
        penalty = self.penalty
        worst = max(squared_residual / 2 + penalty * l1_norm for squared_residual, l1_norm in self.history)
        return float(worst + 4 * self.eps * scale)

    def take_step(self) -> None:
        """Take a proximal gradient step, backtracking until the objective is acceptable."""
        penalty = self.penalty
        # Only these entries can change, so the rest of the step is on short vectors.
        active = np.flatnonzero(self.nonzero_or_free | (self.ratios > penalty))
        old = self.x[active]
        descent = self.correlations[active]
        weights = self.weights[active]
        metric = self.metric[active]
        acceptable = self._acceptable_objective()
        for _ in range(_MAX_BACKTRACKS):
            length = self.length
            new = self.problem.soft_threshold(old + length * descent / metric, length * penalty * weights / metric)
            self.x = np.zeros_like(self.x)
            self.x[active] = new
            self.l1_norm = float(weights @ np.abs(new))
            squared_residual, self.correlations = self.evaluate(self.x)
            self.squared_residual = max(squared_residual, 0.0)
            if self.squared_residual / 2 + penalty * self.l1_norm <= acceptable:
                break
            self.length /= _BACKTRACKING_FACTOR

        self.history.append((self.squared_residual, self.l1_norm))
        self.nonzero_or_free[active] = (new != 0) | (weights == 0)
        self._update_ratios()
        self.dual_norm = max(self.dual_norm, penalty * 1e-3, 1e-300)  # it is divided by
        # What the gap and the next length need, on the active entries.
        correlations = self.correlations[active]
        self.alignment = float(np.vdot(new, correlations).real)
        self.x_change = new - old
        self.gradient_change = descent - correlations
        self.active_metric = metric

    def estimated_gap(self) -> float:
        """Estimate the relative duality gap."""
        wanted = self._wanted_after(self.dual_norm)
        residual_norm = self.squared_residual**0.5
        return estimated_gap(self.term, self.l1_norm, self.alignment, residual_norm, self.dual_norm, wanted)

    def update_length(self, *, long: bool) -> float:
        """Take the long or the short Barzilai–Borwein length, if the last step has positive curvature. Return that.

        With s the change of x and g that of the gradient, they are ⟨s, s⟩ / ⟨s, g⟩ and ⟨s, g⟩ / ⟨g, g⟩. Taking them in
        turn is the alternate Barzilai–Borwein method. Entries that stayed at zero are not on the face being searched,
        so their part of g is left out.
        """
        s, g = self.x_change, self.gradient_change
        curvature = float(np.vdot(s, g).real)
        if curvature > 0 and long:
            self.length = float(np.vdot(s, self.active_metric * s).real) / curvature
        elif curvature > 0:
            self.length = curvature / float(np.vdot(g, g * (s != 0) / self.active_metric).real)
        return curvature

    def raise_precision(self, *, incremental: bool) -> None:
        """Go on in full precision from the current point."""
        problem = self.problem
        self.x = self.x.astype(problem.b.dtype)
        self.in_full_precision = True
        self.eps = epsilon(self.x.dtype)
        if incremental:
            self.evaluate = _incremental_evaluation(problem.A, problem.b, self.x)
        self.squared_residual, self.correlations = self.evaluate(self.x)
        self.history[-1] = self.squared_residual, self.l1_norm


def sparsa_proposals(state: SolverState, start: Array, max_steps: int, single_precision: bool) -> Iterator[Proposal]:
    """Run SpaRSA on all the columns for as long as it makes progress, and propose or polish the promising iterates."""
    problem = state.problem
    least, most = _SINGLE_PRECISION_NORMS
    if single_precision and least < problem.norms.min() <= problem.norms.max() < most:
        start = start.astype(single(start.dtype))
    propose_below = problem.tol / 2
    polish_below = _NEAR_GAP
    record_gap, record_step = np.inf, 0
    iterates = sparsa(problem, fused_evaluation(problem.A, problem.b), start)
    for k, (x, penalty, gap, _) in enumerate(islice(iterates, max_steps), 1):
        state.steps += 1
        progress.report("iterating", k, gap)
        if gap < record_gap / 2:
            record_gap, record_step = gap, k
        # Only real problems can be polished.
        polish = not problem.is_complex and gap < polish_below and state.support(int(np.count_nonzero(x))).direct
        last = k == max_steps or k > record_step + _PATIENCE
        if polish or gap < propose_below or last:
            yield from _proposals(state, x.astype(problem.b.dtype, copy=False), penalty, polish)
            propose_below = min(propose_below, gap / 2)
            polish_below = gap / 100
        if last:
            return


def _proposals(state: SolverState, x: Array, penalty: float, polish: bool) -> Iterator[Proposal]:
    """Pair x with its residual, computed afresh in full precision and scaled into the dual constraints."""
    problem = state.problem
    residual = problem.residual_point(x)
    ratios = problem.magnitudes(residual.correlations) / np.where(problem.weights > 0, problem.weights, np.inf)
    dual = residual / (max(penalty, float(np.max(ratios))) or 1.0)
    if polish:
        yield from polished(state, x, dual.y, "active-set")
    yield Proposal(onto_l2_boundary(problem, x, dual.y), dual, "proximal")
