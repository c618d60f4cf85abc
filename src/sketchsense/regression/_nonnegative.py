"""Least squares over x ≥ 0."""

from dataclasses import replace

import numpy as np
import scipy.optimize

from .._core import linalg
from .._core.matrix import Dense, Matrix
from .._core.types import Array, Seed
from ._lstsq import LeastSquares, lstsq


def nonnegative_lstsq(A: Matrix, b: Array, ridge: float, rng: Seed) -> LeastSquares:
    """Minimise ‖A x − b‖² + ridge·‖x‖² over x ≥ 0, for real A and one b.

    Lawson and Hanson's method finds the support from the triangular factor, which takes n² numbers. The
    figures are those of `lstsq` on the columns of the support.
    """
    n, x = A.shape[1], np.zeros(A.shape[1], np.result_type(A.dtype, b))
    R = A.triangular_factor(np.dtype(np.float64), Dense(b[:, None]))
    if ridge:
        R = np.vstack([R, ridge**0.5 * np.eye(n, n + 1)])
    R = R / linalg.power_of_two(linalg.column_norms(R))
    support = np.flatnonzero(scipy.optimize.nnls(R[:, :n], R[:, n], maxiter=30 * n)[0])
    while len(support):
        fit = lstsq(A.restricted(support), b, ridge=ridge, rng=rng)
        if fit.x.min() >= 0:
            x[support] = fit.x
            return replace(fit, x=x)
        support = support[fit.x > 0]  # the others were only rounding error
    return LeastSquares(x, linalg.norm(b), 0.0, 0, True, "direct", "qr", 0)
