"""Choosing the answer among the judged candidates, and saying why if it is not certified."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ..._core import linalg
from ..._core.matrix import mismatch_problem
from ..._core.messages import naming
from .._measurements import Outcome
from .._support import largest
from ._active_set import dual_from_residual
from ._data_terms import EuclideanTerm
from ._feasibility import made_feasible
from ._inexact_adjoint import attainable_gap
from ._judge import Candidate, Judge
from ._plan import Plan
from ._problem import Problem
from ._state import SolverState

# A residual of up to this many rounding errors of b counts as an exact fit.
_RESIDUAL_ERRORS = 64
# The noise level that is advised is what this many entries for each row leave of b. A heuristic.
_KEPT_ENTRIES_PER_ROW = 0.5
_TINY_PENALTY = naming(
    "`lam` is too small to tell from rounding; raise it, or use lstsq or basis_pursuit, which are its limits"
)


def best_outcome(state: SolverState, judge: Judge, plan: Plan, found: Iterable[Candidate], method: str) -> Outcome:
    """Return the best of the candidates, with a dual vector for the user's own weights."""
    problem = judge.problem
    best = _best_candidate(state, judge, found)
    complaint = ("", "") if best.certified else (_failure(problem, best), _remedy(state, judge, plan, best))
    with np.errstate(over="ignore", under="ignore"):
        y = linalg.times_power_of_two(best.y, problem.scaled_weights.exponent)
        overflows = not np.isfinite(np.abs(y).max() / problem.signal.matrix_unit)
    best = replace(best, y=y)
    if overflows:
        best = replace(best, y=np.zeros_like(y), gap=1.0, certified=False)
        remedy = "use smaller weights" if problem.data_term.is_constraint else _TINY_PENALTY
        complaint = "the dual vector is beyond the range of float64, so the answer has no proof", remedy
    return Outcome(best.x, linalg.norm(best.residual), best.certified, method, state.steps, complaint, best)


def _best_candidate(state: SolverState, judge: Judge, found: Iterable[Candidate]) -> Candidate:
    """Return the first candidate that is certified, or else the best one, made feasible."""
    problem = judge.problem
    zero = _zero_candidate(judge)
    best = best_primal = best_dual = zero
    for judged in chain([zero], found):
        candidate = judge.confirm(judged) if judged.certified else judged
        if candidate.certified:
            return candidate
        best = candidate if judged is zero else min(best, candidate, key=lambda each: each.sort_key)
        best_primal = min(best_primal, candidate, key=partial(_objective_above_rounding, problem))
        best_dual = max(best_dual, candidate, key=lambda each: each.bound)
    if not problem.data_term.is_constraint:  # a gap near 1 says nothing about x, so x and y are chosen apart
        duals = best_dual.y, dual_from_residual(state, best_primal.x, best_primal.residual)
        best = min((judge.check(best_primal.x, y, best_primal.stage) for y in duals), key=lambda each: each.gap)
    return judge.confirm(best if best.feasible else made_feasible(judge, best))


def _zero_candidate(judge: Judge) -> Candidate:
    """Judge x = 0, which is the answer under a large penalty or radius."""
    problem = judge.problem
    term = problem.data_term
    penalty = term.lasso_penalty(problem.signal.size, 0.0) if isinstance(term, EuclideanTerm) else 0.0
    y = problem.b / penalty if penalty else 0 * problem.b
    return judge.check(problem.signal.zeros(), y, "active-set")


def _objective_above_rounding(problem: Problem, candidate: Candidate) -> float:
    """Return the objective that the solvers see, leaving out a residual that is only rounding error."""
    term = problem.data_term
    floor = _RESIDUAL_ERRORS * problem.signal.eps * problem.signal.size
    residual_norm = max(linalg.norm(candidate.residual), floor)
    loss = term.value(np.array([residual_norm])) - term.value(np.array([floor]))
    return float(problem.weights @ np.abs(candidate.x)) + loss


def _failure(problem: Problem, best: Candidate) -> str:
    """Say why the answer is not certified."""
    if not best.feasible:
        return f"the constraint is missed by {best.violation:.1e} of ‖b‖"
    return naming("the duality gap is {:.1e}, above `tol={:g}`", best.gap, problem.tol)


def _remedy(state: SolverState, judge: Judge, plan: Plan, best: Candidate) -> str:
    """Say what to do about it."""
    problem = judge.problem
    if attainable_gap(problem.A) > problem.tol:
        return naming("{}; mend that, or raise `tol`", mismatch_problem(problem.A))
    if not problem.data_term.is_constraint and _gap_is_rounding(judge, best):
        return _TINY_PENALTY
    if state.gave_up:
        return _remedy_for_dense_solution(problem, best)
    # More first-order steps would not do better than the interior-point method.
    remedy = naming("raise `tol`") if plan.interior_columns else naming("raise `tol` or `max_iterations`")
    if problem.is_exact:
        return remedy + naming(", or pass `noise=` if b is not exactly A times a sparse vector")
    if best.feasible:
        return remedy
    return naming("raise `noise`") if plan.interior_columns else naming("raise `noise` or `max_iterations`")


def _remedy_for_dense_solution(problem: Problem, best: Candidate) -> str:
    """Name a tolerance that is within reach, and a noise level that leaves the small entries unexplained."""
    large = largest(np.abs(best.x) * problem.norms, int(_KEPT_ENTRIES_PER_ROW * len(problem.b)))
    x = problem.signal.zeros()
    x[large] = best.x[large]
    residual = problem.signal.residual(x)
    if problem.row_units is not None:
        residual = residual * problem.row_units
    noise = linalg.norm(residual) * problem.signal.unit
    tol = 10.0 ** min(math.floor(math.log10(max(best.shortfall, 10 * problem.tol))), -1)
    return naming(
        "b is not A times a sparse vector, so more steps would hardly help; pass `tol={:g}`, "
        "or `noise={:.2g}` to leave out the smallest coefficients",
        tol,
        noise,
    )


def _gap_is_rounding(judge: Judge, best: Candidate) -> bool:
    """Tell whether the penalty is so small that rounding x, or the dual vector, is what leaves the gap."""
    problem = judge.problem
    term = problem.data_term
    assert isinstance(term, EuclideanTerm)
    objective_error = term.value(problem.signal.eps * best.x * problem.norms)
    penalty = term.lasso_penalty(linalg.norm(best.residual), 0.0)
    weights = problem.scaled_weights.true
    faint = (weights > 0) & (penalty * weights < judge.rounding_errors(best.residual))
    return bool(faint.any()) or objective_error > problem.tol * judge.objective(best.x, best.residual)
