"""The number of principal components that has the greatest Bayesian evidence.

It is the Laplace approximation of Minka, "Automatic choice of dimensionality for PCA" (NIPS 2000). Its sums over pairs
of eigenvalues are shared among the ranks, so that all ranks take d² operations and not d³.
"""

import numpy as np
import scipy.special

from .._core.types import Array, epsilon


def log_evidence(variances: Array, samples: int) -> Array:
    """Return the logarithm of the evidence for the ranks 1 to d − 1, given all d variances, descending and above 0."""
    d = len(variances)
    logs = np.log(variances)
    ranks = np.arange(1, d)
    noises = np.cumsum(variances[::-1])[::-1][1:] / (d - ranks)

    def log_gaps(larger: Array, smaller: Array) -> Array:
        # A tie would make the evidence infinite.
        return np.asarray(np.log(np.maximum(larger - smaller, epsilon(np.float64) * larger)))

    # The Hessian has a factor (λᵢ − λⱼ)(1/μⱼ − 1/λᵢ) for each kept i and each later j. μⱼ is λⱼ if j is kept too,
    # and otherwise the variance of the noise.
    log_determinants = np.empty(d - 1)
    shared = 0.0
    for last, noise in enumerate(noises):
        shared += log_gaps(variances[last], variances[last + 1 :]).sum()
        shared += (log_gaps(variances[:last], variances[last]) - logs[:last] - logs[last]).sum()
        with_noise = log_gaps(variances[: last + 1], noise) - logs[: last + 1] - np.log(noise)
        log_determinants[last] = shared + (d - last - 1) * with_noise.sum()

    halves = (d - ranks + 1) / 2
    log_prior = np.cumsum(scipy.special.gammaln(halves) - halves * np.log(np.pi) - np.log(2))
    log_likelihood = -samples / 2 * (np.cumsum(logs[:-1]) + (d - ranks) * np.log(noises))
    parameters = d * ranks - ranks * (ranks - 1) / 2
    return np.asarray(log_prior + log_likelihood + (parameters * np.log(2 * np.pi / samples) - log_determinants) / 2)


def likeliest_rank(deviations: Array, resolved: Array, samples: int) -> int:
    """Choose a rank from the standard deviations along all the axes. Those not `resolved` are only rounding error."""
    # Centering leaves one axis fewer than there are samples.
    deviations, resolved = deviations[: samples - 1], resolved[: samples - 1]
    if not resolved.all() or len(deviations) == 1:  # a model without noise has infinite evidence
        return max(int(resolved.sum()), 1)
    return 1 + int(log_evidence((deviations / deviations[0]) ** 2, samples).argmax())
