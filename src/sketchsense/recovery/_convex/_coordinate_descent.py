"""Cyclic coordinate descent on real columns, with Anderson extrapolation (Bertrand and Massias, 2021).

A sweep costs as much as a gradient, but its length is not limited by the largest singular value, which is large if
the columns are coherent. It solves the lasso, and a secant method finds the penalty.
"""

import operator
from collections.abc import Iterator
from itertools import chain, repeat
from typing import Any

import numpy as np
import scipy.sparse

from ..._core import linalg
from ..._core.matrix import Matrix, Sparse
from ..._core.ordered import fold_parts
from ..._core.types import Array
from ._continuation import Iterate, Penalties, PenaltySearch, estimated_gap
from ._coordinate_kernels import find_chosen, sweep
from ._data_terms import EuclideanTerm, SqrtLassoLoss
from ._problem import Problem

# All these are heuristics. A step is some sweeps and an extrapolation from them. A problem that takes many steps is
# ill-conditioned, and gains from a longer history, so each step has one sweep more, within these limits.
_FIRST_SWEEPS = 4
_MOST_SWEEPS = 30
# The penalty moves once the error of the lasso is below this share of the move, unless the move is so small that it
# would gain less than that share of the tolerance.
_SOLVED_SHARE = 0.3
_NEGLIGIBLE_SHARE = 0.01
# The changes of x are nearly dependent, so their Gram matrix is shifted by this share of its trace.
_EXTRAPOLATION_SHIFT = 1e-13


def chosen_columns(A: Matrix, columns: Array) -> Any:
    """Return some columns of a real matrix as a CSC array in double precision, from CSR faster than SciPy does."""
    if not isinstance(A, Sparse):
        return scipy.sparse.csc_array(A.columns(columns), dtype=float)
    array = A.array
    if array.format == "csc":
        return array[:, columns].astype(float, copy=False)
    places = np.full(A.shape[1], -1, array.indices.dtype)
    places[columns] = np.arange(len(columns))
    chosen = places >= 0

    def positions_in(start: int, stop: int) -> list[Array]:
        out = np.empty(stop - start, array.indptr.dtype)
        return [out[: find_chosen(array.indices, start, stop, chosen, out)]]

    positions = np.concatenate(fold_parts(positions_in, operator.add, array.nnz, array.nnz))
    data = array.data.take(positions).astype(float, copy=False)
    indices = places.take(array.indices.take(positions))
    indptr = np.searchsorted(positions, array.indptr).astype(positions.dtype)
    return scipy.sparse.csr_array((data, indices, indptr), shape=(A.shape[0], len(columns))).tocsc()


def coordinate_descent(
    problem: Problem, B: Any, x: Array, columns: Array, penalties: Penalties, tol: float
) -> Iterator[Iterate]:
    """Yield the iterates on some columns, from x. B holds those columns, as a CSC array in double precision.

    The penalty is left alone once its error is negligible against `tol`.
    """
    term = problem.data_term
    assert isinstance(term, EuclideanTerm)
    method = _CoordinateDescent(problem, B, x, columns)
    search = PenaltySearch(term, penalties.floor)
    penalty = penalties.first
    share_of_pass = B.nnz / max(problem.A.costs.entries, 1)
    for sweeps in chain(range(_FIRST_SWEEPS, _MOST_SWEEPS), repeat(_MOST_SWEEPS)):
        method.take_step(penalty, sweeps)
        l1_norm = float(method.weights @ np.abs(method.x))
        residual_norm = linalg.norm(method.r)
        alignment, dual_norm = method.alignment_and_dual_norm()
        dual_norm = max(dual_norm, penalty)
        wanted = search.wanted(penalty, residual_norm)
        move = abs(wanted / penalty - 1)
        gap = estimated_gap(term, l1_norm, alignment, residual_norm, dual_norm, wanted)
        gain = estimated_gap(term, l1_norm, l1_norm * penalty, residual_norm, penalty, wanted)
        if isinstance(term, SqrtLassoLoss):  # y must also shrink into a ball, which costs the gap to first order
            gap += move
            gain += move
        yield Iterate(method.x.copy(), penalty, gap, steps=max(round(sweeps * share_of_pass), 1))

        lasso_error = estimated_gap(term, l1_norm, alignment, residual_norm, dual_norm, penalty)
        if lasso_error < _SOLVED_SHARE * move and gain > _NEGLIGIBLE_SHARE * tol:
            search.record(penalty, residual_norm)
            penalty = wanted


class _CoordinateDescent:
    """The current iterate for ½‖r‖² + penalty·Σ wⱼ|xⱼ|, with its residual."""

    def __init__(self, problem: Problem, B: Any, x: Array, columns: Array) -> None:
        self.problem = problem
        self.B = B
        self.adjoint = B.T
        self.weights = problem.weights[columns]
        self.norms = problem.norms[columns]
        self.x = x.copy()
        self.r = problem.b - B @ x

    def take_step(self, penalty: float, sweeps: int) -> None:
        """Sweep all the columns, then only the support, and extrapolate if that lowers the objective."""
        B = self.B
        entries = B.indptr, B.indices, B.data
        metric = self.norms**2
        thresholds = penalty * self.weights
        history = np.empty((sweeps, len(self.x)))
        order = np.arange(len(self.x))
        for k in range(sweeps):
            sweep(entries, order, metric, thresholds, self.problem.nonnegative, self.x, self.r)
            history[k] = self.x
            if k == 0:
                order = np.flatnonzero(self.x != 0)

        x = _extrapolated(history, self.norms)
        r = self.problem.b - B @ x
        # The difference of the two objectives, in a form that does not cancel.
        rise = (r - self.r) @ (r + self.r) / 2 + thresholds @ (np.abs(x) - np.abs(self.x))
        if rise < 0:
            self.x, self.r = x, r

    def alignment_and_dual_norm(self) -> tuple[float, float]:
        """Return ⟨x, Aᵀr⟩, and the largest |Aᵀr|/w of a penalized column."""
        correlations = self.adjoint @ self.r
        ratios = self.problem.magnitudes(correlations) / np.where(self.weights > 0, self.weights, np.inf)
        return float(self.x @ correlations), float(ratios.max())


def _extrapolated(history: Array, norms: Array) -> Array:
    """Return the affine combination of the iterates whose changes cancel best, with the signs of the last."""
    last: Array = history[-1]
    changes = np.diff(history, axis=0) * norms
    gram = changes @ changes.T
    if not (trace := gram.trace()) > 0:
        return last
    shares = np.linalg.solve(gram / trace + _EXTRAPOLATION_SHIFT * np.eye(len(gram)), np.ones(len(gram)))
    x = last + (shares / shares.sum()) @ (history[1:] - last)
    return np.where(x * last > 0, x, 0.0)
