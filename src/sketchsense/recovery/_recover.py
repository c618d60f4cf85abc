"""The front door of sparse recovery."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.matrix import to_csc
from .._core.messages import naming
from .._core.types import MatrixLike, Seed
from ._basis_pursuit import BasisPursuitSolver
from ._convex._plan import MAX_STEPS
from ._greedy import SOLVERS
from ._greedy._driver import GreedyDriver
from ._greedy._htp import htp_iterates
from ._greedy._l0 import l0_outcome
from ._greedy._omp import solve_all
from ._greedy._ssmp import ssmp_iterates
from ._lasso import lasso, sqrt_lasso
from ._lasso_cv import lasso_cv
from ._measurements import Measurements, Outcome, Signal
from ._plan import RecoveryPlan, plan_recovery
from ._result import Recovery

_PENALIZED = ("lasso", "sqrt_lasso")
METHODS = ("auto", "basis_pursuit", "lp", *_PENALIZED, *SOLVERS)


def recover(
    A: MatrixLike,
    b: ArrayLike,
    *,
    sparsity: int | None = None,
    noise: float = 0.0,
    basis: MatrixLike | None = None,
    method: str = "auto",
    lam: float | Literal["auto"] | None = None,
    tol: float | None = None,
    max_iterations: int | None = None,
    rng: Seed = None,
) -> Recovery:
    """Recover a sparse signal from the measurements b = A x + error.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator of shape (m, n)
        The measurement matrix. An operator is used matrix-free.
    b : array_like of shape (m,) or (m, k)
        The measurements, one signal a column.
    sparsity : int, optional
        The most non-zeros, if that is known.
    noise : float, default 0
        A bound on the 2-norm of the error. With it, basis pursuit becomes basis pursuit denoising.
    basis : array_like, sparse matrix or LinearOperator with n rows, optional
        The signal is ``basis @ coefficients``, and the coefficients are what is sparse.
    method : str, default "auto"
        The name of a solver in `sketchsense.recovery`, or "lp" for basis pursuit through HiGHS. Without
        `sparsity`, "auto" is basis pursuit. With it, a quick solver comes first: `l0` for a tiny problem,
        `ssmp` for a large sparse binary matrix, `omp` for hundreds of signals, and otherwise `htp`. If that
        does not explain b, basis pursuit takes over, and its answer can have more non-zeros. If it does and
        there is no noise, a dual certificate is sought for it (but not for hundreds of signals).
    lam : float or "auto", optional
        The regularization parameter of "lasso" and "sqrt_lasso". Given it, ``method="auto"`` is "lasso". With
        ``lam="auto"`` the lasso chooses it by cross-validation, as `sketchsense.recovery.lasso_cv` does.
    tol : float, optional
        The relative duality gap at which a convex solver stops, and the relative residual at which a greedy one
        does. The default is that of the solver that runs.
    max_iterations : int, optional
        The most steps, by default as in the solver that runs. "omp" and "l0" take none.
    rng : seed or numpy.random.Generator, optional
        The source of the folds for ``lam="auto"``.

    Returns
    -------
    Recovery
        With ``x``, ``coefficients``, ``support``, ``residual_norm``, ``gap``, ``dual`` and ``certified``.

    See Also
    --------
    sketchsense.recovery.basis_pursuit, sketchsense.recovery.lasso : The convex solvers, with all their options.
    sketchsense.recovery.omp, sketchsense.recovery.htp : The main greedy solvers.
    sketchsense.recovery.certify : Check an answer from any source.
    sketchsense.diagnostics.measurements_needed : How many rows A needs.

    Examples
    --------
    >>> A, basis = ss.operators.Gaussian(60, 500, rng=0), ss.operators.DCT(500)
    >>> signal = np.cos(np.pi * 31 * (np.arange(500) + 0.5) / 500)
    >>> result = ss.recover(A, A @ signal, basis=basis)
    >>> result.support, np.allclose(result.x, signal), result.certified
    (array([31]), True, True)
    """
    method = checks.choice("method", method, METHODS)
    if method == "auto" and lam is not None:
        method = "lasso"
    _check_arguments(method, sparsity, noise, basis, lam, max_iterations)
    given = {"basis": basis, "tol": tol, "max_iterations": max_iterations}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if isinstance(lam, str):
        checks.choice("lam", lam, ("auto",))
        return lasso_cv(A, b, rng=rng, **options) if method == "lasso" else sqrt_lasso(A, b, **options)
    if method == "sqrt_lasso":
        return sqrt_lasso(A, b, lam, **options)
    if lam is not None:
        return lasso(A, b, lam, **options)
    if method in SOLVERS:
        return SOLVERS[method].function(A, b, sparsity, noise=noise, **options)

    measurements = Measurements(A, b, basis)
    steps = MAX_STEPS if max_iterations is None else max_iterations
    convex = BasisPursuitSolver(
        measurements, noise, method="lp" if method == "lp" else "auto", tol=tol, max_iterations=steps
    )
    driver = None if sparsity is None else GreedyDriver(measurements, sparsity, noise, tol)
    if driver is None or method != "auto":
        return measurements.solve(convex)
    plan = plan_recovery(measurements.A.costs, measurements.dtype, driver.sparsity, measurements.B.shape[1])
    if plan.greedy is None:
        return measurements.solve(convex)
    greedy = _greedy_solver(driver, plan)

    def solve(signal: Signal) -> Outcome:
        outcome = greedy(signal)
        if not outcome.converged:
            return convex(signal)
        if convex.noise or plan.batch:
            return outcome
        return convex.with_certificate(signal, outcome)

    return solve_all(driver, solve, batch=plan.batch, redo_unexplained=True)


def _check_arguments(
    method: str,
    sparsity: int | None,
    noise: float,
    basis: MatrixLike | None,
    lam: float | str | None,
    max_iterations: int | None,
) -> None:
    """Refuse an argument that the method would ignore, and ask for one that it needs."""
    penalized = method in _PENALIZED
    greedy = SOLVERS.get(method)
    unused = {
        "lam": lam is not None and not penalized,
        "noise": penalized and noise != 0,
        "sparsity": sparsity is not None and penalized,
        "basis": basis is not None and greedy is not None and not greedy.takes_basis,
        "max_iterations": max_iterations is not None and greedy is not None and not greedy.takes_max_iterations,
    }
    for name, is_unused in unused.items():
        if is_unused:
            raise ValueError(naming("`method={!r}` has no use for `{}=`; leave it out", method, name))
    if method == "lasso" and lam is None:
        raise ValueError(naming("`method={!r}` needs `lam=`", method))
    if greedy is not None and greedy.needs_sparsity and sparsity is None:
        raise ValueError(naming("`method={!r}` needs `sparsity=`", method))


def _greedy_solver(driver: GreedyDriver, plan: RecoveryPlan) -> Callable[[Signal], Outcome]:
    """Return the planned solver for one signal."""
    if plan.greedy == "l0":
        return partial(l0_outcome, driver)
    if plan.greedy == "ssmp":
        columns = to_csc(driver.measurements.scaled[0])
        if np.all(columns.data == columns.data[0]):  # a multiple of a binary matrix
            return partial(driver.iterate, iterates=ssmp_iterates(columns), method="ssmp", norm=1)
    return partial(driver.iterate, iterates=htp_iterates, method="htp")
