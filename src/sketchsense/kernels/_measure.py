"""The errors of a factored kernel matrix, from all its entries or a sample of them."""

from collections.abc import Iterator

import numpy as np

from .._core import linalg, sampling
from .._core.threads import spans
from .._core.types import Array
from ._matrix import KernelMatrix, indefinite
from ._points import SIDE, in_range

# Up to this many points, the error is measured on all the entries.
_EXACT_POINTS = 1024
# The built-in kernels expand squared distances, and so round their entries by up to this much. F reproduces those
# errors, so that a smaller Frobenius error could be measured, but would not be true.
_LEAST_FROBENIUS = 64 * float(np.finfo(float).eps)


def _reads_all(K: KernelMatrix) -> bool:
    return K.precomputed or K.n <= _EXACT_POINTS


def _samples(K: KernelMatrix, residual: Array, rng: np.random.Generator) -> Iterator[tuple[Array, Array, Array]]:
    """Yield rows, columns and weights, whose weighted entries have the Frobenius norm of all, or estimate it."""
    if _reads_all(K):
        parts = [np.arange(part.start, part.stop) for part in spans(0, K.n, SIDE)]
        for i, rows in enumerate(parts):
            for columns in parts[i:]:
                yield rows, columns, np.array(1.0 if columns is rows else 2**0.5)
        return
    # An entry of a semidefinite matrix is at most the geometric mean of its two diagonal entries, so drawing by
    # the diagonals keeps every term of the estimate bounded.
    shares = 1 / K.n + sum(k * d / d.sum() for k, d in ((1, np.abs(K.diagonal)), (3, residual)) if d.any())
    (rows, left), (columns, right) = (sampling.independent(shares + np.zeros(K.n), SIDE, rng) for _ in range(2))
    yield rows, columns, np.sqrt(np.outer(left, right))


def measure(K: KernelMatrix, Ft: Array, residual: Array, rng: np.random.Generator) -> tuple[float, float]:
    """Return the relative trace and Frobenius errors, and test on the way that the residual is semidefinite.

    `residual` is the size of its diagonal. Without that test, a residual with a zero diagonal would pass for zero.
    """
    error, size, roots = linalg.norm(residual), linalg.norm(K.diagonal), np.sqrt(residual)
    for rows, columns, weights in _samples(K, residual, rng):
        weights = weights * (rows[:, None] != columns)
        with np.errstate(all="ignore"):
            block = in_range(K.entries(rows, columns))
        rest = block - Ft[:, rows].T.astype(np.float64) @ Ft[:, columns].astype(np.float64)
        if not K.builtin and (np.abs(rest) - np.outer(roots[rows], roots[columns])).max() > K.slack:
            indefinite("elimination leaves an entry that is too large for its two diagonal entries")
        error, size = np.hypot(error, linalg.norm(weights * rest)), np.hypot(size, linalg.norm(weights * block))
    if K.trace <= 0:
        return 0.0, 0.0
    frobenius = max(float(error / size), _LEAST_FROBENIUS * K.builtin)
    # The trace of a semidefinite residual is the larger figure, but it cannot see noise off the diagonal.
    return float(max(residual.sum(), error * _reads_all(K)) / K.trace), frobenius
