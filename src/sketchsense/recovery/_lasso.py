"""The lasso, its path, and the square-root lasso."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.threads import serial_blas
from .._core.types import Array, MatrixLike
from ._convex._data_terms import SqrtLassoLoss
from ._convex._judge import Judge
from ._convex._options import ConvexOptions
from ._convex._outcome import best_outcome
from ._convex._plan import MAX_STEPS
from ._convex._stages import candidates
from ._convex._state import SolverState
from ._measurements import Measurements, Outcome, Signal
from ._path._solve import solve_path
from ._penalties import in_range, path_penalties
from ._result import Recovery

# The constants c and α in the default penalty of the square-root lasso, as Belloni, Chernozhukov and Wang have them.
_PENALTY_MARGIN = 1.1
_FALSE_ALARM_CHANCE = 0.05


def lasso(
    A: MatrixLike,
    b: ArrayLike,
    lam: float,
    *,
    ridge: float = 0.0,
    x0: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    basis: MatrixLike | None = None,
    tol: float | None = None,
    max_iterations: int = MAX_STEPS,
) -> Recovery:
    """Minimize ½‖A x − b‖² + lam·‖x‖₁, to a proven duality gap.

    This is least squares with ℓ1 regularization. A real matrix is solved by an active-set method, however
    correlated its columns are. Operators, complex data and thousands of non-zeros get proximal gradient steps, and if
    those are too slow, an interior-point method finishes. scikit-learn's ``alpha`` is ``lam / m``.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator of shape (m, n)
        The measurement matrix, real or complex. An operator is used matrix-free.
    b : array_like of shape (m,) or (m, k)
        The measurements. Each column is solved for by itself.
    lam : float
        The penalty. From ‖Aᴴb‖∞ upward the answer is 0. Toward 0 it becomes a least-squares solution. If the
        columns are dependent, a penalty that is lost in rounding leaves the answer without a proof.
    ridge : float, default 0
        Add ½·ridge·‖x‖₂² to the objective, which gives the elastic net. It shares weight among correlated columns.
    x0 : array_like of shape (n,) or (n, k), optional
        The coefficients to start from, such as those for a nearby penalty. It changes the time, not the answer.
    weights : array_like of shape (n,), optional
        Use Σ weightsⱼ·|xⱼ| in place of ‖x‖₁. A weight of 0 leaves its entry unpenalized.
    nonnegative : bool, default False
        Require x ≥ 0.
    basis : array_like, sparse matrix or LinearOperator with n rows, optional
        The signal is ``basis @ coefficients``, and the coefficients are what is sparse and penalized.
    tol : float, optional
        The relative duality gap to reach, by default 1e-8, and 1e-4 for single-precision data.
    max_iterations : int, default 10,000
        The most steps of each method, for one penalty.

    Returns
    -------
    Recovery
        Its ``dual`` is y = (b − A x)/lam, made feasible. With a ridge, y need meet no constraint, and proves the lower
        bound lam·Re⟨y, b⟩ − ½·lam²·(‖y‖² + Σ (|Aᴴy|ⱼ − weightsⱼ)₊² / ridge).

    See Also
    --------
    lasso_cv : Chooses the penalty by cross-validation.
    lasso_path : For many penalties.
    sqrt_lasso : Has a default penalty that suits any noise level.
    basis_pursuit : Takes a bound on the error in place of a penalty.

    References
    ----------
    Tibshirani, "Regression shrinkage and selection via the lasso", J. R. Stat. Soc. B 58 (1996).

    Examples
    --------
    >>> ss.recovery.lasso(np.eye(3), [3.0, -0.5, -2.0], 1.0).x.round(12)
    array([ 2.,  0., -1.])
    """
    measurements = Measurements(A, b, basis)
    lam = checks.positive("lam", lam)
    options = ConvexOptions(measurements, weights, nonnegative, tol, max_iterations)
    ridge = checks.nonnegative("ridge", ridge)
    signals = measurements.signals()
    starts = measurements.starts(x0, signals)
    with serial_blas():
        outcomes = [
            solve_path(options, signal, np.array([lam]), ridge, start)[0]
            for signal, start in zip(signals, starts, strict=True)
        ]
    return replace(measurements.report(signals, outcomes), lam=lam, ridge=ridge or None)


def lasso_path(
    A: MatrixLike,
    b: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    count: int = 50,
    ratio: float = 1e-3,
    ridge: float = 0.0,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    basis: MatrixLike | None = None,
    tol: float | None = None,
    max_iterations: int = MAX_STEPS,
) -> Recovery:
    """Compute the lasso's regularization path, with a proven duality gap at each penalty.

    The columns that pass screening, their inner products and their factorization carry over from one penalty to the
    next, and one pass checks several penalties. So a path costs a few times as much as its last point.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator of shape (m, n)
        The measurement matrix, real or complex. An operator is used matrix-free.
    b : array_like of shape (m,) or (m, k)
        The measurements. Each column is solved for by itself.
    lams : array_like of shape (count,), optional
        The penalties, in any order. By default `count` of them, falling geometrically from the one at
        which the first penalized entry appears (without weights, ‖Aᴴb‖∞) to `ratio` times that.
    count : int, default 50
        The number of default penalties.
    ratio : float, default 1e-3
        The smallest default penalty, as a share of the largest.
    ridge : float, default 0
        Add ½·ridge·‖x‖₂² to each objective, which gives the elastic net.
    weights : array_like of shape (n,), optional
        Use Σ weightsⱼ·|xⱼ| in place of ‖x‖₁. A weight of 0 leaves its entry unpenalized.
    nonnegative : bool, default False
        Require x ≥ 0.
    basis : array_like, sparse matrix or LinearOperator with n rows, optional
        The signal is ``basis @ coefficients``, and the coefficients are what is sparse and penalized.
    tol : float, optional
        The relative duality gap to reach, by default 1e-8, and 1e-4 for single-precision data.
    max_iterations : int, default 10,000
        The most steps of each method, for one penalty.

    Returns
    -------
    Recovery
        With one more axis, the last, which follows the penalties in ``lam``: ``x[:, i]`` solves for ``lam[i]``.

    See Also
    --------
    lasso : For one penalty.
    lasso_cv : Chooses among them by cross-validation.
    sketchsense.plot.path : Draws the result.

    References
    ----------
    Friedman, Hastie and Tibshirani, "Regularization paths for generalized linear models via coordinate
    descent", J. Stat. Softw. 33 (2010), for the grid of penalties and the warm starts.

    Examples
    --------
    >>> path = ss.recovery.lasso_path(np.eye(3), [3.0, -0.5, -2.0], [2.5, 1.0, 0.1])
    >>> [len(support) for support in path.support]
    [1, 2, 3]
    """
    measurements = Measurements(A, b, basis)
    options = ConvexOptions(measurements, weights, nonnegative, tol, max_iterations)
    ridge = checks.nonnegative("ridge", ridge)
    signals = measurements.signals()
    penalties = path_penalties(options, signals, lams, count, ratio, ridge)
    with serial_blas():
        outcomes = [outcome for signal in signals for outcome in solve_path(options, signal, penalties, ridge)]
    return replace(_path_result(measurements, signals, penalties, outcomes), ridge=ridge or None)


def _path_result(
    measurements: Measurements, signals: list[Signal], penalties: Array, outcomes: list[Outcome]
) -> Recovery:
    """Report each pair of a signal and a penalty as a right-hand side, and then give the penalties their own axis."""
    one_signal = measurements.single
    measurements.single = False
    path = replace(measurements.report([signal for signal in signals for _ in penalties], outcomes), lam=penalties)
    if one_signal:
        return path
    arrays = {name: np.asarray(getattr(path, name)) for name in ("x", "coefficients", "dual", "gap", "residual_norm")}
    fields: dict[str, Any] = {name: v.reshape(*v.shape[:-1], len(signals), -1) for name, v in arrays.items()}
    fields["support"] = tuple(path.support[i : i + len(penalties)] for i in range(0, len(outcomes), len(penalties)))
    return replace(path, **fields)


def sqrt_lasso(
    A: MatrixLike,
    b: ArrayLike,
    lam: float | None = None,
    *,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    basis: MatrixLike | None = None,
    tol: float | None = None,
    max_iterations: int = MAX_STEPS,
) -> Recovery:
    """Minimize ‖A x − b‖₂ + lam·‖x‖₁, to a proven duality gap. Use it when the noise level is unknown.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator of shape (m, n)
        The measurement matrix, real or complex. An operator is used matrix-free.
    b : array_like of shape (m,) or (m, k)
        The measurements. Each column is solved for by itself.
    lam : float, optional
        The penalty, which does not depend on the scale of b. The default is 1.1·q·max‖aⱼ‖/√m, where q is
        the size that any of n standard normal numbers exceeds with probability at most 5%; so pure noise
        nearly always gives 0. It suits up to about m/(2q²) non-zeros; for more, halve it.
    weights : array_like of shape (n,), optional
        Use Σ weightsⱼ·|xⱼ| in place of ‖x‖₁. A weight of 0 leaves its entry unpenalized.
        If the columns' norms differ, pass them here.
    nonnegative : bool, default False
        Require x ≥ 0.
    basis : array_like, sparse matrix or LinearOperator with n rows, optional
        The signal is ``basis @ coefficients``, and the coefficients are what is sparse and penalized.
    tol : float, optional
        The relative duality gap to reach, by default 1e-8, and 1e-4 for single-precision data.
    max_iterations : int, default 10,000
        The most steps of the first-order method.

    Returns
    -------
    Recovery
        Its ``lam`` is the penalty that was used.

    See Also
    --------
    lasso : With the squared loss, whose penalty must scale with the noise.
    basis_pursuit : For a known bound on the error.

    References
    ----------
    Belloni, Chernozhukov and Wang, "Square-root lasso: pivotal recovery of sparse signals via conic
    programming", Biometrika 98 (2011), arXiv 1009.5689.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((200, 500))
    >>> ss.recovery.sqrt_lasso(A, A[:, 3] - A[:, 70] + 0.1 * rng.standard_normal(200)).support
    array([ 3, 70])
    """
    measurements = Measurements(A, b, basis)
    options = ConvexOptions(measurements, weights, nonnegative, tol, max_iterations)
    penalty = _pivotal_penalty(measurements, options.weights) if lam is None else checks.positive("lam", lam)

    def solve(signal: Signal) -> Outcome:
        problem = options.penalized_problem(signal, SqrtLassoLoss, penalty)
        plan = options.plan(problem)
        state = SolverState(problem)
        judge = Judge.of(problem)
        return best_outcome(state, judge, plan, candidates(state, judge, plan), "sqrt_lasso")

    return replace(measurements.solve(solve), lam=penalty)


def _pivotal_penalty(measurements: Measurements, weights: Array) -> float:
    """Return a penalty that pure noise of any level is unlikely to exceed, by a union bound over the columns."""
    from scipy.special import ndtri

    m, n = measurements.shape
    _, norms, unit = measurements.scaled
    if measurements.dtype.kind == "c":
        quantile = np.log(n / _FALSE_ALARM_CHANCE) ** 0.5
    else:
        quantile = -ndtri(_FALSE_ALARM_CHANCE / 2 / n)
    with np.errstate(over="ignore"):
        longest = np.max(norms[weights > 0] / weights[weights > 0]) if weights.any() else 1.0
        return in_range(float(_PENALTY_MARGIN * quantile * longest * unit / m**0.5))
