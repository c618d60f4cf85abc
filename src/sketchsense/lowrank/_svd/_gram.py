"""The Gram route: right singular vectors as eigenvectors of TᴴT. `_plan.py` says when it is chosen.

It takes one pass, but squares the condition number: values below 4·√(eps / tol) of the largest may be lost. If they
may be, or if the products were below double precision, the vectors of a large matrix are measured and corrected. They
count only if the errors of the products cannot have hidden a larger value than the last.
"""

import numpy as np

from ..._core import linalg
from ..._core.matrix import Dense
from ..._core.types import Array, Precision, epsilon
from ._correction import corrected
from ._eigenpairs import leading_eigenpairs
from ._gram_estimate import GramEstimate
from ._plan import ROUGH_TOL, Attempt
from ._problem import SVDProblem
from ._subspace import GramProduct, Measured, Settled, Subspace

# Rounding to bytes adds noise of about this share of an entry's typical size: 0.41 steps, of 255 in 6.5 deviations.
_BYTE_NOISE = 0.01
# Vectors with a larger relative residual than this are not worth a pass.
_HOPELESS_RESIDUAL = 0.3
# The errors of a Gram matrix in double precision, and of its eigenvalues, are taken as this many eps of the largest.
_SQUARING_ROUNDINGS = 4
# Up to so many more vectors are measured than the rough values ask for, since they may move ahead of the last.
_SPARE_VECTORS = 2


def gram(problem: SVDProblem, attempt: Attempt, G: GramEstimate) -> tuple[Subspace, bool]:
    """Return the eigenvectors of G or their corrections, and whether they meet the tolerance."""
    T = problem.T
    may_measure = attempt.precision is not None
    # With a known rank, one value beyond the spare ones shows how far down the rest begin.
    computed = problem.rank and min(problem.rank + may_measure * (_SPARE_VECTORS + 1), T.shape[1])
    eigenvalues, eigenvectors = _eigenpairs(problem, T.finite(G.matrix), computed, attempt.iterates)
    s = np.sqrt(np.maximum(eigenvalues, 0))
    # Even for data in single precision: a long sum of equal terms is off by far more than a typical rounding error.
    if may_measure and G.precision < Precision.DOUBLE:
        return _measured(problem, G, s, eigenvectors, _rough_count(problem, s))

    count = problem.rank_to_keep(s, eigenvectors) or len(s)
    V = eigenvectors[:, :count]
    may_settle = may_measure and problem.scores_only and problem.tol >= ROUGH_TOL
    if may_settle and (found := _settled(problem, G.matrix, s[:count], V)) is not None:
        return found, True
    if problem.squaring_resolves(s[:count]):
        product = GramProduct(Dense(G.matrix).times(V).astype(T.dtype), s[:count])
        return Subspace(V.astype(T.dtype), steps=0, known=product), True
    if may_measure:
        return _measured(problem, G, s, eigenvectors, count)
    return Subspace(V.astype(T.dtype), steps=0), False


def _eigenpairs(problem: SVDProblem, G: Array, count: int | None, iterates: bool) -> tuple[Array, Array]:
    if not iterates or count is None:
        return linalg.descending_eigh(G, count)
    # A residual of G is twice that of a triplet, so this leaves three quarters of the tolerance for G's own errors.
    return leading_eigenpairs(Dense(G, part_of_large=True).times, len(G), G.dtype, count, problem.tol / 2, problem.rng)


def _settled(problem: SVDProblem, G: Array, s: Array, V: Array) -> Subspace | None:
    """Take the figures from a Gram matrix in double precision, if it has the digits. Then only T V is left to do."""
    T = problem.T
    square_error = _SQUARING_ROUNDINGS * epsilon(G.dtype) * s[0] * (s[0] + T.cancellation)
    if not problem.tol * s[-1] ** 2 > _SQUARING_ROUNDINGS * square_error:
        return None
    # Lowered by that error, no value exceeds the true one.
    lowered = np.sqrt(s**2 - square_error)
    residuals = (linalg.column_norms(Dense(G).times(V) - V * lowered**2) + square_error) / lowered
    residuals += 2 * problem.rounding(s[0])  # the vectors are about to be rounded to T's precision

    left_out = T.norm**2 - float(np.sum(s**2)) if len(s) < len(G) else 0.0
    keeps_its_digits = len(s) == len(G) or left_out > epsilon(G.dtype) ** 0.5 * T.norm * (T.norm + T.cancellation)
    distance = float(np.hypot(left_out**0.5, problem.rounding(T.norm))) if keeps_its_digits else None
    return Subspace(V.astype(T.dtype), steps=0, known=Settled(lowered, residuals, distance))


def _measured(problem: SVDProblem, G: GramEstimate, s: Array, V: Array, count: int) -> tuple[Subspace, bool]:
    """Measure and correct the first `count` of G's vectors V, and those that may overtake them. Their values are s."""
    last = s[count - 1]
    hidden = G.hidden(V[:, :count], last)
    is_rival = s[count : count + _SPARE_VECTORS] ** 2 + hidden > last**2
    # With `max_error`, the rank may also have to grow.
    width = count + (len(is_rival) if problem.rank is None else int(np.count_nonzero(is_rival)))
    largest_left_out = np.sqrt(s[width] ** 2 + hidden) if width < len(s) else 0.0

    if largest_left_out > (1 + problem.tol) * last or _is_hopeless(problem, s[:count], G.precision):
        return Subspace(V[:, :count].astype(problem.T.dtype), steps=0), False
    found = corrected(problem, G.matrix, V[:, :width])
    if not isinstance(found.known, Measured):
        return found, False
    projection, residuals = found.known
    return found, bool(largest_left_out <= (1 + problem.tol) * projection.s[len(residuals) - 1])


def _rough_count(problem: SVDProblem, s: Array) -> int:
    """Return how many vectors are wanted, given all the values of a rough matrix unless the rank is known."""
    if problem.rank is not None:
        return problem.rank
    # The trace is exact, and rounding errors move the leading values far less than they move the sum of the rest.
    left_out = problem.T.norm**2 - np.cumsum(s**2)
    enough = np.flatnonzero(left_out <= (problem.max_error * problem.T.norm) ** 2)
    return int(enough[0]) + 1 if len(enough) else len(s)


def _is_hopeless(problem: SVDProblem, s: Array, precision: Precision) -> bool:
    """Predict whether the errors of a Gram matrix of that precision swamp the last of its values."""
    T = problem.T
    if precision is Precision.BYTE:
        # With the errors E, the residual is about ‖Eᴴ T v‖ / s² = (the norm of a row of E) / s.
        return bool(_BYTE_NOISE * T.norm / T.shape[0] ** 0.5 >= _HOPELESS_RESIDUAL * s[-1])
    # The errors of a sum over many rows are spread over all n directions.
    rounding = epsilon(precision.float_type(T.dtype)) * s[0] * (s[0] + T.cancellation) / T.shape[1] ** 0.5
    return bool(rounding >= _HOPELESS_RESIDUAL * s[-1] ** 2)
