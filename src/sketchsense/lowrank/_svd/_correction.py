"""Improving the vectors of a rough Gram matrix with passes over T: Davidson's method, preconditioned by that matrix.

After a `Projection`, TᴴT is known exactly on the subspace. The *model* is the matrix that agrees with TᴴT there, and
with the rough matrix on the orthogonal complement. Its leading eigenvectors give the directions of the next pass.
Each pass divides the residuals by about the relative error of the rough matrix.

Morgan and Scott, "Generalizations of Davidson's method for computing eigenvalues of sparse symmetric matrices", SIAM J.
Sci. Stat. Comput. 7, 1986.
"""

import numpy as np

from ..._core import linalg, progress
from ..._core.matrix import Dense
from ..._core.orthonormal import orthonormalize
from ..._core.types import Array
from ._eigenpairs import leading_eigenpairs
from ._problem import SVDProblem
from ._projection import Projection, project
from ._subspace import Subspace

# A rough matrix that needs more passes, or gains less than this factor in one, is given up for a better one.
_MAX_CORRECTIONS = 3
_LEAST_GAIN = 2
# A vector whose residual is above this share of what is allowed is corrected too, since its neighbors move it.
_NEARLY_FAILING = 0.7
# Directions are added in multiples of this, which suits the vector registers.
_WIDTH_MULTIPLE = 8


def corrected(problem: SVDProblem, rough: Array, V: Array) -> Subspace:
    """Measure the eigenvectors V of the rough matrix, and correct them until they meet the tolerance.

    If they do not, the outcome is not `is_measured`, and its vectors are only guesses.
    """
    projection = project(problem.T, V)
    worst = np.inf
    for passes in range(_MAX_CORRECTIONS + 1):
        if projection is None:
            break
        found, excess = problem.judge(projection, steps=passes)
        if found.is_measured or passes == _MAX_CORRECTIONS or not excess.max() < worst / _LEAST_GAIN:
            return found
        worst = excess.max()
        progress.report("correcting the vectors", passes + 1)
        failing = int(np.count_nonzero(excess > _NEARLY_FAILING))
        width = min(-(-failing // _WIDTH_MULTIPLE) * _WIDTH_MULTIPLE, len(excess), len(V) - len(projection.s))
        if width == 0:
            return found
        directions = corrections(problem, rough, projection, len(excess), width)
        projection = projection.extended(problem.T, directions)
    return Subspace(V, steps=0)


def corrections(problem: SVDProblem, rough: Array, projection: Projection, count: int, width: int) -> Array:
    """Return `width` orthonormal directions, in which the model's `count` leading vectors leave the subspace most."""
    size = len(projection.s)
    V = projection.basis()
    coupling = projection.residual_vectors(size).astype(V.dtype) * projection.s
    multiply = Dense(rough, part_of_large=True).times
    squares = projection.s[:, None] ** 2

    def model(X: Array) -> Array:
        inside = linalg.adjoint(V) @ X
        outside = X - V @ inside
        product = multiply(outside)
        product += V @ (squares * inside + linalg.adjoint(coupling) @ outside - linalg.adjoint(V) @ product)
        return np.asarray(product + coupling @ inside)

    vectors = leading_eigenpairs(model, len(V), V.dtype, count, problem.tol / 2, problem.rng, V[:, :count])[1]
    departures = vectors - V @ (linalg.adjoint(V) @ vectors)
    chosen = np.sort(np.argsort(-linalg.column_norms(departures))[:width])
    return orthonormalize(departures[:, chosen], problem.rng, V)[0]
