"""Ridge regression restricted to landmarks, in two passes over the points and little memory."""

from collections.abc import Callable

import numpy as np

from .._core.linalg import column_norms, descending_eigh, norm
from .._core.threads import serial_blas, spans, split
from .._core.types import Array, DType
from ._cholesky import PivotedCholesky
from ._matrix import KernelMatrix, indefinite
from ._measure import measure
from ._points import SIDE, in_range

# Landmarks are chosen among as many points as make a factor of this size.
_FACTOR_ENTRIES = 2**25


def choose_landmarks(K: KernelMatrix, rank: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return landmarks S, and W such that K[:, S] W are their features.

    They are chosen among a uniform sample if the factor of all the points would be large.
    """
    count = max(_FACTOR_ENTRIES // rank, 10 * rank)
    sample = np.arange(K.n)
    if count < K.n and not K.precomputed:
        sample = rng.choice(K.n, count, replace=False)
        K = KernelMatrix(K.X[sample], K.kernel)
    cholesky = PivotedCholesky(K, "random", rng)
    cholesky.extend(rank)
    if not K.builtin:
        measure(K, cholesky.Ft, np.abs(cholesky.residual), rng)  # for its test of definiteness
    return sample[cholesky.indices], cholesky.whitener()


def _summed(K: KernelMatrix, landmarks: Array, term: Callable[[Array, slice], Array]) -> Array:
    """Return the sum of ``term(K[landmarks, columns], columns)`` over blocks of columns."""

    def part(start: int, stop: int) -> Array:
        blocks = spans(start, stop, max(SIDE**2 // len(landmarks), 2 * SIDE))
        return np.asarray(sum(term(K.entries(landmarks, columns), columns) for columns in blocks))

    return in_range(np.sum(split(part, K.n, K.n * len(landmarks) if K.builtin else 0), axis=0))


def solve_restricted(
    K: KernelMatrix, B: Array, lam: float, tol: float, landmarks: Array, W: Array, dtype: DType
) -> tuple[Array, Array, Array, float]:
    """Minimise ‖K[:, S] α − B‖² + lam·αᵀ K[S, S] α.

    Return α in the precision of `dtype`, the norms of the residual and of the right side of the normal equations,
    and the relative trace error of the landmarks.
    """
    rank, residual = len(landmarks), K.diagonal.copy()
    if rank == 0:
        return B[:0], np.zeros(B.shape[1]), np.zeros(B.shape[1]), float(K.trace > 0)

    def moments(block: Array, columns: slice) -> Array:
        # Squaring the block before it is whitened would square its condition number.
        Ft = W.T @ block
        residual[columns] -= np.einsum("ij,ij->j", Ft, Ft)
        return np.hstack([Ft @ Ft.T, Ft @ B[columns]])

    with serial_blas(K.builtin):
        gram, right = np.hsplit(_summed(K, landmarks, moments), [rank])
    if not K.builtin and residual.min() < -K.slack:
        indefinite(f"elimination leaves {residual.min():.3g} on the diagonal at row {residual.argmin()}")
    values, V = descending_eigh(gram)
    damped = np.maximum(values + lam, np.finfo(float).eps * values[0])

    def step(whitened: Array) -> Array:
        return np.asarray(W @ (V @ (V.T @ whitened / damped[:, None])))

    def equations(alpha: Array) -> list[Array]:
        """Return the residual and the right side."""

        def products(block: Array, columns: slice) -> Array:
            return np.asarray(block @ np.hstack([B[columns] - block.T @ alpha, B[columns]]))

        misfit, side = np.hsplit(_summed(K, landmarks, products), 2)
        return [misfit - K.entries(landmarks, landmarks) @ (lam * alpha), side]

    def rounding(alpha: Array) -> Array:
        """Return what errors of a few units in the last place of K's entries add to the residual's norm."""
        # An entry is at most the product of two of these roots, and ‖K[:, S]‖₂ is at most ‖roots‖·‖F‖₂.
        roots, whole = np.sqrt(np.abs(K.diagonal[landmarks])), abs(K.trace) ** 0.5
        through_alpha = (values[0] ** 0.5 * whole + lam) * column_norms(roots[:, None] * alpha)
        return np.asarray(2 * np.finfo(float).eps * norm(roots) * (through_alpha + whole * column_norms(B)))

    with serial_blas(K.builtin), np.errstate(all="ignore"):
        alpha = step(right).astype(dtype).astype(float)
        misfit, right = equations(alpha)
        if (column_norms(misfit) > tol * column_norms(right)).any():  # nearly dependent landmarks: refine once
            refined = (alpha + step(W.T @ misfit)).astype(dtype).astype(float)
            remaining = equations(refined)[0]
            better = column_norms(remaining) < column_norms(misfit)
            alpha, misfit = np.where(better, refined, alpha), np.where(better, remaining, misfit)
        norms = column_norms(misfit) + rounding(alpha)
    return alpha, norms, column_norms(right), float(np.abs(residual).sum() / K.trace)
