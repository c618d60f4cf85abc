"""Sparse recovery: find an x with few non-zeros from the measurements b = A x.

`recover` chooses among the solvers. The convex ones prove their answer by a duality gap; the greedy ones are
quicker, need the sparsity, and say whether their answer explains b. `generative` takes a generative model
as its prior, in place of sparsity.
"""

from ._basis_pursuit import basis_pursuit
from ._certify import Certificate, certify
from ._generative import GenerativeRecovery, generative
from ._greedy._cosamp import cosamp
from ._greedy._htp import htp
from ._greedy._iht import iht
from ._greedy._l0 import l0
from ._greedy._omp import omp
from ._greedy._ssmp import ssmp
from ._greedy._subspace_pursuit import subspace_pursuit
from ._lasso import lasso, lasso_path, sqrt_lasso
from ._lasso_cv import CrossValidatedRecovery, lasso_cv
from ._recover import recover
from ._result import Recovery

__all__ = [
    "Certificate",
    "CrossValidatedRecovery",
    "GenerativeRecovery",
    "Recovery",
    "basis_pursuit",
    "certify",
    "cosamp",
    "generative",
    "htp",
    "iht",
    "l0",
    "lasso",
    "lasso_cv",
    "lasso_path",
    "omp",
    "recover",
    "sqrt_lasso",
    "ssmp",
    "subspace_pursuit",
]
