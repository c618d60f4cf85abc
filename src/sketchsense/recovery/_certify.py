"""The test of whether a given vector is the ℓ1 minimizer."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._core import cost, linalg
from .._core.inputs import as_linear_map, as_vector, by_name, column_names
from .._core.matrix import with_true_adjoint
from .._core.messages import naming
from .._core.results import Result, warn_unconverged
from .._core.threads import serial_blas
from .._core.types import Array, MatrixLike, double
from ._basis_pursuit import BasisPursuitSolver
from ._convex._column_generation import interior_point
from ._convex._dual_certificate import STRICT_MARGIN, dual_certificate
from ._convex._judge import Candidate, Judge
from ._convex._plan import MAX_STEPS, plan_stages
from ._convex._problem import InfeasibleError, Problem
from ._convex._stages import candidates
from ._convex._state import SolverState
from ._measurements import Measurements
from ._support import EPS, CGSupport

# Another point refutes x only if its norm is smaller by this share, which rounding cannot explain.
_REFUTING_MARGIN = 1e-12
# Unit columns are independent if σ_min/σ_max exceeds this many rounding errors, or if CG finds a random combination
# of them again to this error.
_INDEPENDENCE_ERRORS = 1e3
_PROBE_ERROR = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class Certificate(Result):
    """The result of `certify`.

    Attributes
    ----------
    certified : bool
        Whether x is proven to minimize ‖z‖₁ subject to A z = A x. If False while `converged` is True, x is
        not: a point of smaller norm was found, by more than its residual could account for.
    unique : bool or None
        Whether x is the only minimizer. True is proven: |Aᴴy| < 1 − 1e-6 off the support, and the columns
        on it are independent (tested by a random solve if they are too many to write down). False means
        that x is no minimizer, that those columns are dependent, or that no y has that margin. None means
        that the problem was too large to settle it.
    dual : ndarray of shape (m,)
        A y with ‖Aᴴy‖∞ ≤ 1, always in double precision. If `certified`, Aᴴy is sign(x) on the support.
    gap : float
        (‖x‖₁ − Re⟨y, A x⟩) / ‖x‖₁, a proven bound on how far ‖x‖₁ is above the minimum.
    margin : float
        1 − max |Aᴴy| off the support.
    converged : bool
        Whether the question of minimality was settled, either way.
    method : str
        The search that found `dual`, named as in `Recovery.stage`.
    iterations : int
        The steps of all searches.
    """

    certified: bool
    unique: bool | None
    dual: Array = field(repr=False)
    gap: float
    margin: float
    converged: bool
    method: str
    iterations: int


def certify(A: MatrixLike, x: ArrayLike, *, tol: float | None = None) -> Certificate:
    """Tell whether x is the ℓ1 minimizer among the vectors with its measurements, and the only one.

    So it tells whether basis pursuit recovers x from A x. That depends only on the support and the signs
    of x, and every entry that is not exactly zero counts, however small.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator of shape (m, n)
        The measurement matrix.
    x : array_like of shape (n,)
        The vector to test.
    tol : float, optional
        The relative duality gap that counts as minimal, by default 1e-8, and 1e-4 for single-precision data.

    Returns
    -------
    Certificate
        With the verdicts ``certified`` and ``unique``, and the ``dual`` certificate.

    See Also
    --------
    basis_pursuit : Finds the minimizer, given the measurements.

    References
    ----------
    Zhang, Yin and Cheng, "Necessary and sufficient conditions of solution uniqueness in 1-norm
    minimization", arXiv 1209.0652.

    Examples
    --------
    >>> A = [[1, 0, 1, 0.6], [0, 1, 0, 0.6]]
    >>> for x in [0, 1, 0, 0], [1, 0, 0, 0], [1, 1, 0, 0]:
    ...     result = ss.recovery.certify(A, x)
    ...     print(result.certified, result.unique)
    True True
    True False
    False False
    """
    matrix, form = as_linear_map(A)
    form.require_real_unknowns("certify")
    matrix = with_true_adjoint(matrix)
    given = as_vector("x", by_name("x", x, column_names(A)), matrix.shape[1], "column of A")
    if form.real_linear and given.imag.any():
        raise TypeError("A takes only real signals, but x is complex; pass x.real")
    given = given.real if form.real_linear else given
    dtype = np.result_type(matrix.dtype, given)
    signs = np.sign(given.astype(double(dtype)))
    # Only the signs matter, so they stand in for x, where no entry is too small to count.
    measurements = Measurements(matrix, matrix.finite(matrix.apply(signs)))
    signal = measurements.signal(0)
    problem, factors = BasisPursuitSolver(measurements, tol=tol).problem(signal)
    pattern = signs * (signal.matrix_unit / signal.unit)
    state = SolverState(problem)
    judge = Judge.of(problem)
    with serial_blas():
        best, refuted, exhaustive = _search(state, judge, pattern)
        best = judge.confirm(best)
        correlations = problem.A.adjoint_apply(best.y)
        margin = _margin(correlations, pattern)
        unique: bool | None = False if refuted else None
        if best.certified:
            unique = _is_unique(problem, pattern, margin, exhaustive)
    if not (best.certified or refuted):
        warn_unconverged(f"minimality is undecided at a duality gap of {best.gap:.1e}", naming("raise `tol`"))
    size = float(np.abs(given.astype(double(dtype))).sum())
    y = best.y if factors is None else best.y * factors
    return Certificate(
        certified=best.certified,
        unique=unique,
        dual=form.users_samples(y / signal.matrix_unit),
        gap=abs(1 - float(np.vdot(correlations, given).real) / size) if size else 0.0,
        margin=margin,
        converged=best.certified or refuted,
        method=best.stage,
        iterations=state.steps,
    )


def _margin(correlations: Array, x: Array) -> float:
    return 1 - float(np.abs(correlations[x == 0]).max(initial=0.0))


def _search(state: SolverState, judge: Judge, x: Array) -> tuple[Candidate, bool, bool]:
    """Return x with its best dual, whether a better x was found, and whether the search was exhaustive."""
    problem = state.problem
    zero = np.zeros_like(problem.b)
    if problem.signal.size == 0:
        return judge.check(x, zero, "active-set"), bool(x.any()), True

    first = dual_certificate(state, x, zero)
    best = _check_entrywise(judge, x, first.y, "active-set")
    if best.certified and _margin(first.correlations, x) > STRICT_MARGIN:
        return best, False, True

    # Solve basis pursuit. Any of its duals may certify x, and any of its solutions may refute it.
    plan = plan_stages(problem.A.costs, type(problem.data_term), problem.is_complex, MAX_STEPS)
    exhaustive = plan.interior_columns > 0
    if exhaustive:  # this ends in the middle of the optimal duals, so strictly inside if any is
        rivals = judge.check_each(interior_point(state, first.y, plan.interior_columns, polish=False))
    else:
        rivals = candidates(state, judge, plan)
    refuted = False
    try:
        for rival in rivals:
            candidate = _check_entrywise(judge, x, rival.y, rival.stage)
            best = candidate if candidate.certified else min(best, candidate, key=lambda each: each.sort_key)
            refuted |= _refutes(problem, rival, x)
            if not exhaustive and rival.certified:
                break
    except InfeasibleError:  # x itself is feasible, so A x has canceled to little more than its rounding error
        exhaustive = False
    return best, refuted and not best.certified, exhaustive


def _check_entrywise(judge: Judge, x: Array, y: Array, stage: str) -> Candidate:
    """Judge x by y, and also require Aᴴy = sign(x) in each entry of the support. The gap is only their average."""
    candidate = judge.check(x, y, stage)
    errors = np.abs(judge.problem.A.adjoint_apply(candidate.y) - np.sign(x))[x != 0]
    return replace(candidate, certified=candidate.certified and bool(errors.max() <= judge.problem.tol))


def _refutes(problem: Problem, rival: Candidate, x: Array) -> bool:
    """Tell whether the rival has a smaller norm than x, by more than its residual could account for."""
    # Removing the rival's residual would cost about ‖y‖ times its norm.
    allowance = 4 * linalg.norm(rival.y) * (linalg.norm(rival.residual) + EPS * linalg.norm(x * problem.norms))
    rival_norm = float(np.abs(rival.x).sum()) + allowance
    return rival.certified and rival_norm < float(np.abs(x).sum()) * (1 - _REFUTING_MARGIN)


def _is_unique(problem: Problem, x: Array, margin: float, exhaustive: bool) -> bool | None:
    """A minimizer is unique just when its columns are independent and it has a strict dual certificate."""
    if not _independent(problem, x):
        return False
    if margin > STRICT_MARGIN:
        return True
    return False if exhaustive else None


def _independent(problem: Problem, x: Array) -> bool:
    """Tell whether the columns on the support, times their signs, are independent over the reals.

    Any other minimizer would have the same signs, so only real combinations matter.
    """
    indices = np.flatnonzero(x)
    signs = np.sign(x[indices])
    norms = problem.norms[indices]
    m = len(problem.b)
    real_rows = 2 * m if x.dtype.kind == "c" else m
    if len(indices) > real_rows:
        return False
    if 0 < m * len(indices) <= cost.WRITTEN_ENTRIES:
        columns = problem.A.columns(indices) * (signs / norms)
        R = linalg.triangular_factor(np.vstack([columns.real, columns.imag]) if x.dtype.kind == "c" else columns)
        s = np.linalg.svd(R, compute_uv=False)
        return bool(s[-1] > _INDEPENDENCE_ERRORS * problem.signal.eps * s[0])
    support = CGSupport(problem.A, problem.norms)
    support.choose(indices)
    probe = np.random.default_rng(0x5EED).standard_normal(len(indices)) * signs / norms
    # CG finds the least-norm solution, which lacks the probe's part in any null space.
    found = support.fit(support.times(probe))[0]
    return linalg.norm((found - probe) * norms) <= _PROBE_ERROR
