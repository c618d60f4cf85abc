"""The dense SVD by LAPACK, after tall-skinny QR if the matrix is tall."""

from ..._core import linalg, progress
from ._problem import SVDProblem
from ._subspace import LeftVectors, Subspace


def direct(problem: SVDProblem) -> Subspace:
    """Decompose T itself if it is nearly square, and otherwise its triangular factor, made in row blocks."""
    progress.report("decomposing")
    T = problem.T
    m, n = T.shape
    nearly_square = m < 2 * n
    U, s, Vh = linalg.dense_svd(T.finite(T.toarray()) if nearly_square else T.triangular_factor(T.dtype))
    count = problem.rank_to_keep(s, linalg.adjoint(Vh)) or n
    # The left vectors of the triangular factor are not those of T.
    left = LeftVectors(U[:, :count].copy(), s[:count]) if nearly_square else None
    return Subspace(linalg.adjoint(Vh[:count]).copy(), steps=0, known=left)
