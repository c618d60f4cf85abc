"""Sketch-and-solve for the SVD: the right singular vectors of a subspace embedding S T, from one pass."""

import numpy as np

from ..._core import linalg, progress
from ..._core.matrix import apply_sketch, times_blockwise
from ..._core.orthonormal import tall_svd
from ._direct import direct
from ._problem import SVDProblem
from ._subspace import Subspace

# A sketch of rank/ε rows gives an error within about 1 + ε of the best.
_ROWS_PER_RANK = 40
_MIN_ROWS = 400
# The rank that is tried first for `max_error`.
_FIRST_RANK = 16
# The projection that follows picks the best vectors among 2·rank + this many.
_OVERSAMPLING = 10


def embed(problem: SVDProblem) -> Subspace:
    """Sketch once, and keep twice the vectors asked for. With `max_error` the sketch doubles until it is enough."""
    T = problem.T
    m, n = T.shape
    rank = problem.rank or _FIRST_RANK
    steps = 0
    while True:
        rows = max(_ROWS_PER_RANK * rank, _MIN_ROWS)
        if rows >= m:  # the identity is the better embedding
            return direct(problem)
        progress.report("sketching")
        Vh = linalg.dense_svd(apply_sketch(problem.test_matrix(rows, m, "sparse"), T, T.dtype))[2]
        V = np.ascontiguousarray(linalg.adjoint(Vh[: min(2 * rank + _OVERSAMPLING, n)]))
        steps += 1
        if problem.rank is not None:
            return Subspace(V, steps)
        s = tall_svd(times_blockwise(T, V), problem.rng)[2]
        if problem.rank_to_keep(s, V) is not None:
            return Subspace(V, steps)
        rank *= 2
