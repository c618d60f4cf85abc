"""Carrying out a plan: search low, measure high, and go on in higher precision from where the search stands."""

from dataclasses import replace

from ..._core import progress
from ..._core.matrix import Matrix
from ..._core.types import Precision, double, single
from ._direct import direct
from ._embed import embed
from ._gram import gram
from ._gram_estimate import GramEstimate, estimate_gram
from ._krylov import krylov
from ._plan import Attempt, KrylovBudget, SVDPlan
from ._power import power
from ._problem import SVDProblem, unit_for
from ._projection import project
from ._sample import sample
from ._subspace import Subspace

_ALWAYS_ACCEPTED = {"power": power, "embed": embed, "direct": direct}
# A search in single precision leaves the rest of the tolerance for its rounding errors.
_SEARCH_SHARE = 0.9


def solve(problem: SVDProblem, plan: SVDPlan, first_gram: GramEstimate | None = None) -> tuple[Subspace, str]:
    """Return the subspace from the first attempt that succeeds, and the name of its method.

    `first_gram` is the Gram matrix for the first attempt, if the caller has formed it along with T's norm.
    """
    failed_bits = 0  # the precision of the best Gram matrix that has failed
    for attempt in plan.attempts:
        found: Subspace | None = None
        if attempt.method == "krylov":
            assert plan.block_width is not None
            found = _krylov(problem, attempt, plan.block_width)
        elif attempt.method == "sample":
            assert plan.sample is not None
            assert attempt.precision is not None
            found = sample(problem, plan.sample, attempt.precision)
        elif attempt.method != "gram":
            found = _ALWAYS_ACCEPTED[attempt.method](problem)
        elif failed_bits < (attempt.precision or Precision.of(problem.T.dtype)):
            G = first_gram or _gram_matrix(problem, attempt)
            found, is_accurate = gram(problem, attempt, G)
            if not is_accurate and attempt is not plan.attempts[-1]:
                found, failed_bits = None, G.precision
            del G
        first_gram = None
        if found is not None:
            return found, attempt.method
    raise AssertionError("the last attempt of a plan has no time limit")


def _gram_matrix(problem: SVDProblem, attempt: Attempt) -> GramEstimate:
    progress.report("forming the Gram matrix")
    T = problem.T
    if attempt.precision is None:
        # Its vectors will not be measured, and in single precision long sums would err by more than is allowed for.
        return GramEstimate.of_matrix(T.gram(double(T.dtype)), Precision.DOUBLE)
    return estimate_gram(T, attempt.precision)


def _krylov(problem: SVDProblem, attempt: Attempt, width: int) -> Subspace | None:
    T = problem.T
    budget = KrylovBudget(T.costs, attempt.max_seconds, attempt.precision)
    if attempt.precision is not Precision.SINGLE or (lowered := _lowered(T)) is None:
        found = krylov(problem, width, budget.spend)
        # The recurrence does not see the rounding errors of its sums, so in single precision its residuals are dropped.
        return found if found is None or T.dtype == double(T.dtype) else Subspace(found.V, found.steps)

    searched = krylov(replace(problem, T=lowered, tol=_SEARCH_SHARE * problem.tol), width, budget.spend)
    if searched is None:
        return None
    if (projection := project(T, searched.V)) is not None:
        searched = problem.judge(projection, searched.steps)[0]
        if searched.is_measured:
            return searched
    del projection
    if lowered.dtype == T.dtype:  # there is no higher precision to go on in
        return Subspace(searched.V, searched.steps)
    budget.precision = Precision.DOUBLE
    found = krylov(problem, width, budget.spend, start=searched.V)
    return None if found is None else replace(found, steps=searched.steps + found.steps)


def _lowered(T: Matrix) -> Matrix | None:
    """Return a multiple of T with products in single precision, and within its range; None if T has no such form."""
    unit = unit_for(T.norm, single(T.dtype))
    lowered = (T if unit == 1 else T.scaled(1 / unit)).lowered()
    lowered.known_norm = T.norm / unit
    return lowered if lowered.dtype == single(T.dtype) else None
