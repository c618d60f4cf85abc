"""The normal distribution of probabilistic PCA (Tipping and Bishop, 1999), and which variances are rounding error."""

import operator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._core import linalg
from .._core.inputs import as_matrix
from .._core.matrix import fold_rows
from .._core.types import Array, epsilon

# Where exactly dependent data has no variance, a fit finds a standard deviation of up to about 10 rounding errors of
# the largest one in float64, and of half a rounding error in float32.
_DOUBLE_ROUNDINGS = 32
_OWN_ROUNDINGS = 2
# The noise also takes up the error of the components themselves, which makes it that much less certain.
_NOISE_MARGIN = 16


def _fit_rounding(largest: float, eps: float) -> float:
    """Return the standard deviation that the arithmetic of a fit can leave in any direction."""
    return max(_DOUBLE_ROUNDINGS * epsilon(np.float64), _OWN_ROUNDINGS * eps) * largest


def above_rounding(deviations: Array, axes: Array, mean: Array, eps: float) -> Array:
    """Tell which standard deviations, along the rows of `axes`, are more than rounding error.

    That comes from the fit and from the data, whose features are each rounded in proportion to their mean.
    """
    of_data = eps * linalg.column_norms((axes * mean).T)
    return np.asarray(deviations > _fit_rounding(float(deviations.max(initial=0)), eps) + of_data)


@dataclass
class Normal:
    """A normal distribution with its own variance along a few axes, and one variance across them. All in float64."""

    mean: Array
    #: Orthonormal rows.
    axes: Array
    #: The standard deviations along the axes.
    deviations: Array
    #: The standard deviation in each of the other directions.
    noise: float

    @classmethod
    def of(cls, mean: Array, components: Array, deviations: Array, noise: float) -> Self:
        """Diagonalize the covariance WᵀW + noise²·I, where W holds the components times their excess deviations.

        Components that were edited, or rounded to float32, are not orthonormal.
        """
        if not len(components):
            return cls(mean, components.astype(np.float64), deviations, noise)
        excess = np.sqrt(np.maximum(deviations - noise, 0)) * np.sqrt(deviations + noise)
        _, s, axes = linalg.dense_svd(excess[:, None] * components.astype(np.float64))
        return cls(mean, axes, np.hypot(s, noise), noise)

    @property
    def _noise_dimensions(self) -> int:
        """The number of directions across the axes."""
        return len(self.mean) - len(self.axes)

    def is_singular(self, eps: float) -> bool:
        """Tell whether some variance is only rounding error, for data with that machine epsilon."""
        if not above_rounding(self.deviations, self.axes, self.mean, eps).all():
            return True
        if not self._noise_dimensions:
            return False
        shares_across = np.maximum(1 - linalg.column_norms(self.axes) ** 2, 0)
        of_data = eps * linalg.norm(self.mean * np.sqrt(shares_across / self._noise_dimensions))
        return self.noise <= _NOISE_MARGIN * _fit_rounding(float(self.deviations.max(initial=0)), eps) + of_data

    def precision(self) -> Array:
        """Return the inverse of the covariance, as a sum of two semidefinite terms. Woodbury's formula would cancel."""
        along = self.axes / self.deviations[:, None]
        if not self._noise_dimensions:
            return np.asarray(along.T @ along)
        across = (np.eye(len(self.mean)) - self.axes.T @ self.axes) / self.noise
        return np.asarray(along.T @ along + across.T @ across)

    def log_densities(self, X: Any) -> Array:
        """Return the logarithm of the density at each row of a dense or a sparse array."""
        parts = fold_rows(
            lambda block, _: [self._mahalanobis_squares(block)], operator.add, as_matrix(X, "X"), min_rows=16
        )
        log_volume = np.log(self.deviations).sum()
        if self._noise_dimensions:
            log_volume += self._noise_dimensions * np.log(self.noise)
        return np.asarray(-(np.concatenate(parts) + len(self.mean) * np.log(2 * np.pi)) / 2 - log_volume)

    def _mahalanobis_squares(self, block: Array) -> Array:
        """Return the squared Mahalanobis distances."""
        offsets = block - self.mean
        scores = offsets @ self.axes.T
        distances: Array = np.square(scores / self.deviations).sum(axis=1)
        if self._noise_dimensions:
            # ‖offset‖² − ‖scores‖² would cancel, so the residual is formed.
            offsets -= scores @ self.axes
            distances += np.square(offsets / self.noise).sum(axis=1)
        return distances
