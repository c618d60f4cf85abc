"""The truncated SVD, as scikit-learn's function."""

from typing import Any

import numpy as np

from .._core import checks, linalg
from .._core.inputs import as_matrix
from .._core.types import Array, MatrixLike
from ..lowrank import svd
from ._base import generator


class Factors(tuple[Array, Array, Array]):
    """The tuple ``(U, s, Vt)``, which also has the quality figures of `sketchsense.svd` as attributes."""

    error: float
    error_exact: bool
    residuals: Array
    converged: bool


def randomized_svd(
    M: MatrixLike,
    n_components: int,
    *,
    n_oversamples: int = 10,
    n_iter: int | str = "auto",
    power_iteration_normalizer: str = "auto",
    transpose: bool | str = "auto",
    flip_sign: bool = True,
    random_state: Any = None,
    svd_lapack_driver: str = "gesdd",
    tol: float = 1e-3,
) -> Factors:
    """Compute the leading singular values and vectors by `sketchsense.svd`, with scikit-learn's signature.

    Parameters
    ----------
    M : array_like or sparse matrix of shape (m, n)
        The matrix.
    n_components : int
        The number of triplets. No more than min(m, n) are returned.
    n_oversamples, n_iter, power_iteration_normalizer, transpose, svd_lapack_driver
        Ignored: iteration goes on until `tol` is met.
    flip_sign : bool, default True
        Make the largest entry of each column of U positive. Otherwise that of each row of Vt is.
    random_state : int, RandomState, Generator or None
        The source of the starting vectors.
    tol : float, default 1e-3
        The relative accuracy of each singular value.

    Returns
    -------
    tuple
        The NumPy arrays ``(U, s, Vt)``. It also has the attributes ``error``, ``error_exact``, ``residuals`` and
        ``converged`` of `sketchsense.svd`.

    See Also
    --------
    TruncatedSVD : The same as a transformer.
    sketchsense.svd : The solver, with its references.

    Examples
    --------
    >>> U, s, Vt = factors = ss.estimators.randomized_svd(np.diag([12.0, 4.0, 3.0]), 2, random_state=0)
    >>> s.round(6), round(13 * factors.error, 6)
    (array([12.,  4.]), 3.0)
    """
    A = as_matrix(M, "M")
    rank = min(checks.integer("n_components", n_components), *A.shape)
    checks.flag("flip_sign", flip_sign)
    result = svd(A, rank, tol=tol, rng=generator(random_state))
    U, Vt = np.asarray(result.U), result.Vh
    if flip_sign:
        signs = linalg.sign_factors(U).astype(U.dtype)
        U = U * signs
        Vt = Vt * signs.conj()[:, None]
    factors = Factors((U, result.s, Vt))
    factors.error = result.error
    factors.error_exact = result.error_exact
    factors.residuals = result.residuals
    factors.converged = result.converged
    return factors
