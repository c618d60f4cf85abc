"""Kernel ridge regression."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.inputs import as_vectors, same_rows
from .._core.linalg import column_norms, complex_columns, power_of_two, real_columns
from .._core.results import Result, warn_unconverged
from .._core.types import Array, DType, MatrixLike, Seed, double, real
from ._full import RidgeSolution, solve_full
from ._matrix import KernelLike, KernelMatrix, Landmarks
from ._plan import RIDGE_METHODS, plan_ridge
from ._restricted import choose_landmarks, solve_restricted

_DEFAULT_TOL = 1e-6
_DEFAULT_FLOAT32_TOL = 1e-3


@dataclass(frozen=True, repr=False, eq=False)
class Ridge(Result):
    """The function f(y) = Σ alpha[i] · k(y, X[indices[i]]).

    Attributes
    ----------
    alpha : ndarray, shape (len(indices),) or (len(indices), k)
        The dual coefficients.
    indices : ndarray
        All the rows of X or, with `rank`, the landmarks S.
    residual : float
        ‖y − (K + lam·I) alpha‖ / ‖y‖ for the worst target, recomputed from `alpha`. It is exact, plus an allowance
        for the rounding of K that shows only when lam is tiny. The predictions at X are within residual·‖y‖ of
        the exact solution's. With `rank` it is the relative residual of the restricted problem's normal
        equations, (K[S, :] K[:, S] + lam·K[S, S]) alpha = K[S, :] y, with such an allowance too. It says
        nothing about the choice of S.
    kernel_error : float
        With `rank`, the relative trace error of the Nyström approximation that stands in for K, exact to
        rounding. Otherwise 0.
    kernel : callable or str
        The kernel, with its bandwidth filled in.
    converged : bool
        Whether `residual` is at most `tol`.
    method : {"direct", "cg", "landmarks"}
        How the problem was solved.
    iterations : int
        The steps of conjugate gradients, which also refine a direct solution.
    """

    alpha: Array
    indices: Array = field(repr=False)
    residual: float
    kernel_error: float
    kernel: KernelLike = field(repr=False)
    converged: bool
    method: str
    iterations: int
    _landmarks: Landmarks = field(repr=False)

    def predict(self, Y: MatrixLike) -> Array:
        """Evaluate f at new points.

        Parameters
        ----------
        Y : array_like or sparse, shape (m, d)
            The new points. With a precomputed kernel, the m × n matrix of its values between them and the old ones.

        Returns
        -------
        ndarray, shape (m,) or (m, k)
            The predictions.
        """
        weights = self.alpha.astype(double(self.alpha.dtype))
        return self._landmarks.mapped(Y, weights).astype(self.alpha.dtype, copy=False)


def ridge(
    X: MatrixLike,
    y: ArrayLike,
    kernel: KernelLike,
    lam: float,
    *,
    rank: int | None = None,
    method: str = "auto",
    tol: float | None = None,
    rng: Seed = None,
) -> Ridge:
    """Fit kernel ridge regression: solve (K + lam·I) α = y.

    The fit minimizes Σ |f(xᵢ) − yᵢ|² + lam·‖f‖². There is no intercept, so center y if its mean is large.

    Parameters
    ----------
    X : array_like or sparse, shape (n, d)
        The points. With ``kernel="precomputed"``, the n × n matrix.
    y : array_like, shape (n,) or (n, k)
        One target, or several as columns, which share each evaluation of the kernel.
    kernel : callable or "precomputed"
        As for `nystrom`.
    lam : float
        The regularization parameter, above 0. It is not multiplied by n.
    rank : int, optional
        Restrict f to the span of this many landmarks. That takes time in proportion to n·rank² instead of n².
    method : {"auto", "direct", "cg"}, default "auto"
        How to solve the full problem: by a Cholesky factorization of the stored matrix, as "auto" does up to
        3,000 points, or by conjugate gradients with a Nyström preconditioner, which is matrix-free.
    tol : float, optional
        The relative residual to reach: by default 1e-6, or 1e-3 if X and y are both in single precision.
    rng : seed or Generator, optional
        For the landmarks, also those of the preconditioner.

    Returns
    -------
    Ridge
        The fitted function, with the `residual` of its equations.

    Raises
    ------
    ValueError
        If the kernel proves not to be positive semidefinite.

    See Also
    --------
    nystrom : The approximation behind `rank` and the preconditioner.
    sketchsense.lstsq : Linear least squares and ridge regression.

    References
    ----------
    Díaz, Epperly, Frangella, Tropp and Webber, "Robust, randomized preconditioning for kernel ridge regression",
    arXiv:2304.12465.

    Examples
    --------
    >>> x = np.linspace(0, 6, 500)
    >>> fit = ss.kernels.ridge(x, np.sin(x), ss.kernels.Gaussian(1.0), 1e-4)
    >>> fit.predict([np.pi / 6, np.pi / 2]).round(3), fit.residual < 1e-6
    (array([0.5, 1. ]), True)
    """
    lam = checks.positive("lam", lam)
    checks.choice("method", method, RIDGE_METHODS)
    if rank is not None and method != "auto":
        raise ValueError(f"method must be 'auto' if rank is given, got {method!r}")
    X, y = same_rows(X=X, y=y)
    generator = checks.generator(rng)
    K = KernelMatrix(X, kernel)
    targets = as_vectors("y", y, K.n, "point")
    dtype = np.result_type(K.X.dtype, targets.dtype)
    is_single = real(dtype) == np.float32
    tol = ridge_tolerance(tol, dtype)
    if rank is not None:
        rank = checks.integer("rank", rank, 1, K.n, why="the number of points")

    plan = plan_ridge(K.n, method, rank, K.precomputed)

    # K is real, so a complex target is two real ones, which share their scale and their residual.
    B = targets.reshape(K.n, -1).astype(double(dtype))
    scales = power_of_two(column_norms(B))
    B = real_columns(B / scales)
    if plan.method == "landmarks":
        indices, W = choose_landmarks(K, plan.rank, plan.candidates, generator)
        solution = solve_restricted(K, B, lam, tol, indices, W, real(dtype))
    else:
        indices = np.arange(K.n)
        solution = solve_full(K, B, lam, tol, plan, real(dtype), generator)

    residual = _worst_residual(solution, dtype)
    alpha = _unscaled(solution.alpha, scales, dtype).reshape(len(indices), *targets.shape[1:])
    if residual > tol:
        remedy = "raise lam or tol, or use float64" if is_single else "raise lam or tol"
        warn_unconverged(f"ridge reached a residual of {residual:.1e}, not tol={tol:g}", remedy)
    return Ridge(
        alpha=alpha,
        indices=indices,
        residual=residual,
        kernel_error=solution.kernel_error,
        kernel=K.kernel,
        converged=residual <= tol,
        method=plan.method,
        iterations=solution.steps,
        _landmarks=Landmarks(K, indices),
    )


def ridge_tolerance(tol: float | None, dtype: DType) -> float:
    """Check the relative residual to reach, or return the default for data of that type."""
    if tol is None:
        return _DEFAULT_FLOAT32_TOL if real(dtype) == np.float32 else _DEFAULT_TOL
    return checks.fraction("tol", tol)


def _worst_residual(solution: RidgeSolution, dtype: DType) -> float:
    """Return the largest relative residual of any target, of which a complex one has two columns."""
    parts = 2 if dtype.kind == "c" else 1
    norms = np.hypot.reduce(solution.residual_norms.reshape(-1, parts), axis=1)
    sizes = np.hypot.reduce(solution.right_norms.reshape(-1, parts), axis=1)
    return float((norms / np.where(sizes > 0, sizes, 1)).max())


def _unscaled(alpha: Array, scales: Array, dtype: DType) -> Array:
    """Return the solver's real coefficients at the scale of the user's targets, and in their type."""
    if dtype.kind == "c":
        alpha = complex_columns(alpha)
    with np.errstate(all="ignore"):
        unscaled = alpha * scales
        answer: Array = unscaled.astype(dtype)
    underflowed = alpha.any(axis=0) & (column_norms(unscaled) < np.finfo(dtype).tiny)
    if underflowed.any():
        raise ValueError(f"alpha is too small for {dtype}; rescale y")
    return answer
