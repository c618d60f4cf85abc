"""A quick guess at a sparse solution: stagewise orthogonal matching pursuit, with backward elimination.

Each round adds all columns whose correlation with the residual is too large to be chance, fits by least squares, and
drops those that turn out not to matter. It needs no sparsity level and takes about ten passes, but it proves nothing.
"""

import numpy as np
from scipy.special import ndtri

from ..._core import linalg, progress
from ..._core.types import Array
from .._support import EPS, Support, largest
from ._problem import Problem
from ._state import SolverState

# All these are heuristics. The share of the columns that may pass the threshold by chance:
_MOST_FALSE_ALARMS = 0.02
# An iterative fit is this rough until the residual is within this factor of the goal.
_ROUGH_ACCURACY = 0.02
_NEARLY_SOLVED = 1e3
# The search ends after this many rounds that do not reduce the residual to this share.
_PATIENCE = 3
_LEAST_PROGRESS = 0.9
#: A solution with more non-zeros than this for each row is not sparse.
MOST_COLUMNS_PER_ROW = 0.8
# Once few entries are missing they stand far out. Columns this many times weaker than the strongest are left alone.
_DYNAMIC_RANGE = 20


def stagewise(state: SolverState, goal: float, start: Array | None, rounds: int) -> tuple[Array, float]:
    """Seek a sparse x with ‖b − A x‖ ≤ goal. Return the last x and its residual norm."""
    problem = state.problem
    m = len(problem.b)
    deviations = _threshold_in_deviations(problem)
    x = problem.signal.zeros() if start is None else start
    indices = np.flatnonzero(x)
    support = state.support(len(indices) or m // 4)
    r = problem.b
    residual_norm = problem.signal.size
    least_norm = np.inf
    stalled_rounds = 0
    for round_ in range(rounds):
        if len(indices):
            support.choose(indices)
            z, r, residual_norm = _fit(support, problem.b, x, goal)
            x = support.spread(z)
            # This is the correlation that a column would have if it were left out.
            strengths = problem.magnitudes(z) * problem.norms[support.indices] * (1 - len(z) / m)
            indices = support.indices[strengths > deviations * residual_norm / m**0.5]
        state.steps += 1
        progress.report("searching for the support", round_, residual_norm / problem.signal.size)
        stalled_rounds = stalled_rounds + 1 if residual_norm > _LEAST_PROGRESS * least_norm else 0
        least_norm = min(least_norm, residual_norm)
        hopeless = stalled_rounds == _PATIENCE or len(indices) > MOST_COLUMNS_PER_ROW * m
        if residual_norm <= goal or hopeless or round_ == rounds - 1:
            break

        scores = problem.magnitudes(problem.A.adjoint_apply(r)) / problem.norms
        scores[x != 0] = 0
        threshold = max(deviations * residual_norm / m**0.5, scores.max() / _DYNAMIC_RANGE)
        count = min(int(np.count_nonzero(scores > threshold)), (m - len(indices)) // 4)
        indices = np.append(indices, largest(scores, max(count, 1)))
    return x, residual_norm


def _threshold_in_deviations(problem: Problem) -> float:
    """Return the multiple of their standard deviation that pure-noise correlations exceed for m/16 of the columns."""
    m, n = problem.A.shape
    chance = min(m / n / 16, _MOST_FALSE_ALARMS)
    if problem.is_complex:
        return float(np.sqrt(-np.log(chance)))
    return float(-ndtri(chance if problem.nonnegative else chance / 2))


def _fit(support: Support, b: Array, start: Array, goal: float) -> tuple[Array, Array, float]:
    """Return the least-squares fit on the support, its residual and the norm of that."""
    z, r = support.fit(b, start, accuracy=EPS if support.direct else _ROUGH_ACCURACY)
    residual_norm = linalg.norm(r)
    if not support.direct and residual_norm < _NEARLY_SOLVED * goal:
        z, r = support.fit(b, support.spread(z))
        residual_norm = linalg.norm(r)
    return z, r, residual_norm
