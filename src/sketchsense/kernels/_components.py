"""Kernel PCA: the leading eigenpairs of the centered kernel matrix P K P, where P = I − 11ᵀ/n.

They come from K itself, or from a Nyström approximation K ≈ F Fᵀ, for which they are the principal components of the
rows of F. The residual E = K − F Fᵀ is semidefinite, so the eigenvalues then fall short, by at most trace(E) in all.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.sparse.linalg

from .._core import linalg
from .._core.cholesky import shifted_cholesky
from .._core.threads import serial_blas, spans
from .._core.types import Array
from ._cholesky import PivotedCholesky
from ._matrix import ENTRY_ERROR, IndefiniteKernelError, KernelMatrix
from ._measure import approximation_errors
from ._plan import ComponentsPlan, takes_lanczos, tests_definiteness

# As in scikit-learn, an eigenvalue below this share of the largest counts as zero.
_ZERO_SHARE = 1e-12
# Random pivots spread trace(E) about evenly over the directions that they capture, so an eigenvalue falls short by
# about trace(E) / rank. The calibration shows this factor to cover the scatter around that.
_SHORTFALL_MARGIN = 3
# The most by which the number of landmarks grows at once, and the least.
_MOST_GROWTH = 2.0
_LEAST_GROWTH = 1.25
# On real data the shortfall falls as a power of the rank between 1 and this.
_HOPEFUL_POWER = 2
# The factor is centered for this many points at a time.
_BLOCK_POINTS = 2048


@dataclass
class Components:
    """Eigenpairs of P K P, and the map ``kernel(x, X[indices]) @ weights − offset`` of a point to its scores."""

    values: Array
    vectors: Array
    indices: Array
    weights: Array
    offset: Array
    #: A bound on the relative distance of the centered points from the components, in the kernel's feature space.
    #: None if the kernel is not known to have one.
    error: float | None
    #: A bound on the share of trace(P K P) that the landmarks miss; 0 if K itself was used.
    kernel_error: float = 0.0
    #: The predicted relative error of the least eigenvalue that was asked for.
    shortfall: float = 0.0
    #: The rounding errors of K's entries, relative to the largest eigenvalue. Centering can make them large.
    blur: float = 0.0


def principal_components(
    K: KernelMatrix, count: int | None, tol: float, plan: ComponentsPlan, rng: np.random.Generator
) -> Components:
    """Find `count` components, or all. Those whose eigenvalues are negative or only rounding error are zero."""
    if plan.rank:
        with suppress(IndefiniteKernelError):  # such a kernel has no Nyström approximation
            found = _from_landmarks(K, count, tol, plan, rng)
            if found.shortfall <= tol or not plan.may_store:
                return found
    return _from_matrix(K, count, rng)


def _without_noise(values: Array, noise: float) -> Array:
    return np.where(values > max(noise, _ZERO_SHARE * values.max(initial=0)), values, 0.0)


def _blur(values: Array, noise: float) -> float:
    largest = float(np.abs(values).max())
    return noise / largest if largest else 0.0


def _inverse_roots(values: Array) -> Array:
    return np.asarray(np.where(values > 0, values, np.inf) ** -0.5)


def _unexplained(values: Array, total: float, rounding: float) -> float:
    """Return a bound on √(1 − Σ values / total), for a difference that is known to within `rounding`."""
    return float(min((max(total - values.sum(), 0) + rounding) / total, 1) ** 0.5) if total > 0 else float(rounding > 0)


def _largest_pairs(H: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the algebraically largest eigenvalues of a symmetric matrix, largest first, and their vectors."""
    if takes_lanczos(len(H), count):
        # Both the products and ARPACK then run on SciPy's BLAS, and symmetry halves the memory that they read.
        (symv,) = scipy.linalg.get_blas_funcs(("symv",), (H,))
        unit = float(linalg.power_of_two(np.abs(H.diagonal()).max()))
        operator = scipy.sparse.linalg.LinearOperator(H.shape, lambda v: symv(1 / unit, H.T, v), dtype=H.dtype)
        with suppress(scipy.sparse.linalg.ArpackError):
            start = rng.standard_normal(len(H))
            values, vectors = scipy.sparse.linalg.eigsh(operator, count, which="LA", v0=start, maxiter=len(H) // count)
            return unit * values[::-1], vectors[:, ::-1]
    return linalg.descending_eigh(H, count)


def _from_matrix(K: KernelMatrix, count: int | None, rng: np.random.Generator) -> Components:
    H = K.symmetric_array()
    noise = max(K.eps, ENTRY_ERROR) * linalg.norm(H)
    means = H.mean(axis=1)
    halves = means - means.mean() / 2
    H -= halves
    H -= halves[:, None]
    values, vectors = _largest_pairs(H, count or K.n, rng)
    blur = _blur(values, noise)
    values = _without_noise(values, noise)
    vectors = vectors * linalg.sign_factors(vectors)
    weights = (vectors - vectors.mean(axis=0)) * _inverse_roots(values)

    has_feature_space = K.builtin or not noise
    if not has_feature_space and tests_definiteness(K.n):
        has_feature_space = shifted_cholesky(H, K.n**0.5 * noise) is not None
    error = _unexplained(values, H.trace(), K.n**0.5 * noise) if has_feature_space else None
    return Components(values, vectors, np.arange(K.n), weights, means @ weights, error, blur=blur)


def _from_landmarks(
    K: KernelMatrix, count: int | None, tol: float, plan: ComponentsPlan, rng: np.random.Generator
) -> Components:
    """Add landmarks by randomly pivoted Cholesky, until the least eigenvalue is predicted to be within `tol`."""
    K.require_nonnegative_diagonal()
    cholesky = PivotedCholesky(K, "random", rng)
    noise = max(K.eps, ENTRY_ERROR) * K.trace
    rank = plan.rank
    moments = _Moments()
    while True:
        cholesky.extend(rank)
        moments.extend(cholesky.Ft)
        values, axes = moments.axes(count, rng)
        blur = _blur(values, noise)
        values = _without_noise(values, noise)
        shortfall = _predicted_shortfall(cholesky, values, count, noise)
        is_hopeless = count is not None and shortfall * (rank / plan.max_rank) ** _HOPEFUL_POWER > tol
        if shortfall <= tol or rank == plan.max_rank or (is_hopeless and plan.may_store):
            break
        # The shortfall falls at least as fast as 1 / rank.
        rank = min(int(rank * np.clip(shortfall / tol, _LEAST_GROWTH, _MOST_GROWTH)), plan.max_rank)
    if not K.builtin:
        with serial_blas():
            approximation_errors(K, cholesky.Ft, np.abs(cholesky.residual), rng)  # for its test of definiteness

    axes = axes * (values > 0)
    scores = moments.scores(cholesky.Ft, axes)
    signs = linalg.sign_factors(scores)
    axes *= signs
    missed = cholesky.trace_error + K.n**0.5 * noise
    total = moments.gram.trace() + missed
    return Components(
        values=values,
        vectors=scores * signs * _inverse_roots(values),
        indices=cholesky.indices,
        weights=cholesky.whitener() @ axes,
        offset=moments.mean @ axes,
        error=_unexplained(values, total, 0.0),
        kernel_error=float(missed / total) if total else 0.0,
        shortfall=shortfall,
        blur=blur,
    )


def _predicted_shortfall(cholesky: PivotedCholesky, values: Array, count: int | None, noise: float) -> float:
    if cholesky.exhausted or cholesky.trace_error <= noise:
        return 0.0
    if count is None or values[-1] == 0:
        return np.inf
    return float(_SHORTFALL_MARGIN * cholesky.trace_error / len(cholesky.indices) / values[-1])


class _Moments:
    """The mean and the scatter matrix of the rows of a factor F that gains columns. F is centered a block at a time."""

    def __init__(self) -> None:
        self.mean = np.empty(0)
        self.gram = np.empty((0, 0))

    def _centered_blocks(self, Ft: Array) -> Iterator[Array]:
        return (Ft[:, part] - self.mean[:, None] for part in spans(0, Ft.shape[1], _BLOCK_POINTS))

    def extend(self, Ft: Array) -> None:
        """Take in the rows of Fᵀ that are new."""
        known = len(self.mean)
        self.mean = np.concatenate([self.mean, Ft[known:].mean(axis=1)])
        self.gram = np.pad(self.gram, (0, len(Ft) - known))
        for block in self._centered_blocks(Ft):
            old, new = block[:known], block[known:]
            self.gram[known:, :known] += new @ old.T
            self.gram[known:, known:] += new @ new.T
        self.gram[:known, known:] = self.gram[known:, :known].T

    def scores(self, Ft: Array, axes: Array) -> Array:
        """Return the coordinates of the centered rows of F along some axes."""
        return np.vstack([block.T @ axes for block in self._centered_blocks(Ft)])

    def axes(self, count: int | None, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the leading eigenpairs of the scatter matrix, filled up with zeros to `count`."""
        rank = len(self.gram)
        count = count or max(rank, 1)
        values = np.zeros(count)
        axes = np.zeros((rank, count))
        if found := min(count, rank):
            values[:found], axes[:, :found] = _largest_pairs(self.gram, found, rng)
        return values, axes
