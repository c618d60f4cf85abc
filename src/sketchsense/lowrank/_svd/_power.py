"""The randomized SVD: a range finder with power (subspace) iteration, run until its residuals are small.

Halko, Martinsson and Tropp, "Finding structure with randomness", arXiv 0909.4061.
"""

import numpy as np

from ..._core import linalg, progress
from ..._core.matrix import Dense, adjoint_times_blockwise, times_blockwise
from ..._core.orthonormal import orthonormalize, tall_svd
from ._problem import SVDProblem
from ._subspace import Subspace

# In the first steps, the values depend more on the random start than on T.
_MIN_STEPS = 3
_MAX_STEPS = 300
# The rank that is tried first for `max_error`.
_FIRST_RANK = 20
_MIN_OVERSAMPLING = 10


def _oversampled(rank: int, n: int) -> int:
    return min(rank + max(_MIN_OVERSAMPLING, rank // 2), n)


def power(problem: SVDProblem) -> Subspace:
    """Iterate on one block until the residuals meet the tolerance. The block widens as `max_error` demands."""
    T = problem.T
    n = T.shape[1]
    Z = problem.start_block(_oversampled(problem.rank or _FIRST_RANK, n))
    steps = 0
    while True:
        # Rayleigh–Ritz on the span of Z gives T V = U diag(s) with U = Q K. The next block is Z = TᴴU.
        V = orthonormalize(Z, problem.rng)[0]
        Q, K, s, W = tall_svd(times_blockwise(T, V), problem.rng)
        V = Dense(V).times(W.astype(V.dtype))
        Z = adjoint_times_blockwise(T, times_blockwise(Q, K.astype(V.dtype)))
        width = len(s)
        steps += 1
        progress.report("power iteration", steps)
        if steps < _MIN_STEPS and width < n:
            continue

        count = problem.rank_to_keep(s, V)
        if count is not None:
            residuals = linalg.column_norms(Z[:, :count] - V[:, :count] * s[:count])
            if problem.has_converged(s, residuals, width) or width == n or steps >= _MAX_STEPS:
                return Subspace(V[:, :count], steps)
        missing = _oversampled(count or width, n) - width
        if missing > 0:
            Z = np.hstack([Z, problem.start_block(missing)])
