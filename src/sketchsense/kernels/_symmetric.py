"""(K + lam·I) α = y where that matrix may be indefinite or singular, so that conjugate gradients do not apply."""

import numpy as np
import scipy.linalg

from .._core.linalg import column_norms, descending_eigh, norm
from .._core.types import Array
from ._matrix import ENTRY_ERROR


def solve_symmetric(K: Array, B: Array, lam: float, eps: float) -> tuple[Array, float]:
    """Return the least-squares solution of least norm, and the largest relative residual of any column.

    `eps` is the precision of the entries of K. The residual includes an allowance for their rounding.
    """
    H = K.copy()
    H.flat[:: len(H) + 1] += lam
    # The rounding errors of the entries, and those of the eigensolver, move an eigenvalue by less than this.
    noise = max(eps, ENTRY_ERROR * len(K) ** 0.5) * norm(K)
    alpha = _by_elimination(H, B, noise)
    if alpha is None:
        values, V = descending_eigh(H)
        alpha = V @ (V.T @ B / np.where(np.abs(values) > noise, values, np.inf)[:, None])
    residuals = column_norms(B - K @ alpha - lam * alpha)
    rounding = ENTRY_ERROR * column_norms(np.abs(H, out=H) @ np.abs(alpha) + lam * np.abs(alpha))
    sizes = column_norms(B)
    return alpha, float(((residuals + rounding) / np.where(sizes > 0, sizes, 1)).max())


def _by_elimination(H: Array, B: Array, noise: float) -> Array | None:
    """Solve by LU factorization, or return None if H seems to be within `noise` of a singular matrix."""
    getrf, gecon, getrs = scipy.linalg.get_lapack_funcs(("getrf", "gecon", "getrs"), (H,))
    factors, pivots, zero_pivot = getrf(H.T)
    # Told that the norm is 1, LAPACK estimates 1 / ‖H⁻¹‖₁, which is the distance from the singular matrices.
    if zero_pivot or not gecon(factors, 1.0)[0] > noise:
        return None
    return np.asarray(getrs(factors, pivots, B, trans=1)[0])
