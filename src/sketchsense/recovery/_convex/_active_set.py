"""Polishing: given nearly the right support, solve the KKT conditions on it exactly."""

from collections.abc import Iterator

import numpy as np

from ..._core import linalg, progress
from ..._core.matrix import Matrix
from ..._core.types import Array
from .._support import EPS, largest, without_noise_entries
from ._data_terms import EuclideanTerm, L2Constraint, SqrtLassoLoss
from ._dual_certificate import dual_certificate
from ._problem import DualPoint, Problem, Proposal
from ._stagewise import MOST_COLUMNS_PER_ROW, stagewise
from ._state import SolverState
from ._tightening import tightened_constraint, tightened_weights

# Heuristics: the rounds that polishing gets by default, those for completing an exact fit, and those in a row that
# may fail to reduce the number of wrong columns.
_POLISH_ROUNDS = 6
_EXACT_FIT_ROUNDS = 3
_PATIENCE = 5
# Up to this many rounding errors, a residual counts as an exact fit, and a dual constraint as met.
_RESIDUAL_ERRORS = 16
_CORRELATION_ERRORS = 100


def polished(state: SolverState, x: Array, y: Array, stage: str, rounds: int = _POLISH_ROUNDS) -> Iterator[Proposal]:
    """Propose the exact solutions that an approximate primal and dual point lead to."""
    problem = state.problem
    if not 0 < int(np.count_nonzero(x)) <= len(y):
        return
    if isinstance(problem.data_term, EuclideanTerm) and x.dtype.kind != "c":
        found = _primal_dual_active_set(state, x, rounds)
        if found is not None:
            yield Proposal(*found, stage)
    # The square-root lasso with a small penalty fits b exactly.
    if problem.is_exact or isinstance(problem.data_term, SqrtLassoLoss):
        sparse = sparse_exact_fit(state, x, _EXACT_FIT_ROUNDS)
        if sparse is not None:
            yield Proposal(sparse, dual_certificate(state, sparse, y, rounds), stage)


def sparse_exact_fit(state: SolverState, start: Array | None, rounds: int) -> Array | None:
    """Return a sparse solution of A x = b near `start`, exact to rounding, or None."""
    signal = state.problem.signal
    x, residual_norm = stagewise(state, _RESIDUAL_ERRORS * signal.eps * signal.size, start, rounds)
    if residual_norm > state.problem.allowed_residual:
        return None
    size = int(np.count_nonzero(x))
    support = state.support(size)
    if not support.direct and size > MOST_COLUMNS_PER_ROW * len(signal.b):
        return None  # nearly square columns are too ill-conditioned for CG
    support.choose(np.flatnonzero(x), factor=False)
    return without_noise_entries(signal, support, x)


def _primal_dual_active_set(state: SolverState, x: Array, rounds: int) -> tuple[Array, DualPoint] | None:
    """Solve a real problem with a Euclidean data term. Return the pair with the fewest wrong columns, if any.

    With the support and its signs fixed, x = z − penalty·d and y = r/penalty + v, where z and r are the least-squares
    fit and its residual, d solves the normal equations for the weighted signs, and v = A d. Each round drops the
    entries whose sign has turned, and adds columns whose dual constraints are violated.
    """
    problem = state.problem
    b, weights = problem.b, problem.weights
    m = len(b)
    indices = np.flatnonzero(x)
    signs = np.sign(x)
    support = state.support(min(2 * len(indices), m))
    best = None
    fewest_changes = np.inf
    rounds_since_best = 0
    for round_ in range(rounds):
        support.choose(indices)
        chosen = support.indices
        z, r = support.fit(b, x)
        v, d = support.lift(signs[chosen] * weights[chosen], np.zeros_like(b))
        penalty, is_final = _penalty_on_support(problem, support.spread(z), r, v)
        if penalty == 0:
            return best
        z = z - penalty * d
        y = r / penalty + v
        # Dividing by a small penalty magnifies the rounding errors in r.
        y = support.lift(signs[chosen] * tightened_weights(problem, chosen, y), y)[0]
        x = support.spread(z)
        dual = problem.dual_point(y)
        state.steps += 1
        progress.report("solving on the support", round_)

        violations = (problem.magnitudes(dual.correlations) - weights * (1 + problem.tol / 100)) / problem.norms
        violations[chosen] = 0
        violators = int(np.count_nonzero(violations > _CORRELATION_ERRORS * EPS * linalg.norm(y)))
        keep = z * signs[chosen] > 0
        if not problem.nonnegative:  # an unpenalized entry may have either sign
            keep |= weights[chosen] == 0
        kept = chosen[keep]
        changes = violators + len(chosen) - len(kept)
        if is_final and changes < fewest_changes:
            best = x, dual
            fewest_changes = changes
            rounds_since_best = 0
        rounds_since_best += 1
        if changes == 0 or rounds_since_best > _PATIENCE:
            break
        # At most half of the dimensions that are left, and no more than doubles the support.
        new = largest(violations, min(violators, (m - len(kept) + 1) // 2, max(len(kept), 10)))
        signs[new] = np.sign(dual.correlations[new])
        indices = np.append(kept, new)
    return best


def _penalty_on_support(problem: Problem, fit: Array, r: Array, v: Array) -> tuple[float, bool]:
    """Return the lasso penalty to use on this support, or 0, and whether it is the one that the data term asks for."""
    term = problem.data_term
    assert isinstance(term, EuclideanTerm)
    least_residual = linalg.norm(r)
    slope = linalg.norm(v)
    if isinstance(term, SqrtLassoLoss) and least_residual < problem.allowed_residual:
        return 0.0, False  # b is fitted exactly, so the dual is not a multiple of the residual
    penalty = term.lasso_penalty(least_residual, slope)
    if penalty > 0 and isinstance(term, L2Constraint):
        tightened = tightened_constraint(problem, fit, r / penalty + v)
        assert isinstance(tightened, L2Constraint)
        penalty = tightened.lasso_penalty(least_residual, slope)
    if penalty > 0:
        return penalty, True
    # There are too few columns to reach the constraint, so take a step along the lasso path.
    return (least_residual / slope if slope else 0.0), False


def dual_from_residual(state: SolverState, x: Array, residual: Array) -> Array:
    """Return the dual r/penalty of a penalized problem, corrected so that Aᴴy is right on the support of x."""
    problem = state.problem
    assert isinstance(problem.data_term, EuclideanTerm)
    penalty = problem.data_term.lasso_penalty(linalg.norm(residual), 0.0)
    y = residual / (penalty or 1.0)
    support = state.support(int(np.count_nonzero(x)))
    if not support.direct:
        return y
    support.choose(np.flatnonzero(x))
    chosen = support.indices
    return support.lift(np.sign(x[chosen]) * tightened_weights(problem, chosen, y), y)[0]


def onto_l2_boundary(problem: Problem, x: Array, y: Array, part: tuple[Matrix, Array] | None = None) -> Array:
    """Move x along its support until ‖b − A x‖₂ is the radius, if the problem has one.

    Near the optimum that changes the objective only to second order. `part` is a matrix of some columns that include
    the support, with their indices. It saves the passes over A.
    """
    constraint = tightened_constraint(problem, x, y)
    if not isinstance(constraint, L2Constraint):
        return x
    A, columns = part or (problem.A, slice(None))
    z = x[columns]
    r = problem.b - A.apply(z)
    direction = np.where(z != 0, A.adjoint_apply(r), 0) / problem.norms[columns] ** 2
    change = A.apply(direction)
    residual_norm = linalg.norm(r)
    # ‖r − t·change‖ = radius is a t² − 2 h t + c = 0. The root nearer to 0 is taken, in the form without cancellation.
    a = linalg.norm(change) ** 2
    h = float(np.vdot(change, r).real)
    c = (residual_norm - constraint.radius) * (residual_norm + constraint.radius)
    if h <= 0 or h**2 < a * c:
        return x
    moved = x.copy()
    moved[columns] += c / (h + (h**2 - a * c) ** 0.5) * direction
    return moved
