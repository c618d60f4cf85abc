"""From a subspace to singular triplets (Rayleigh–Ritz), with their residuals and their error."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core import linalg
from ..._core.matrix import (
    Dense,
    Matrix,
    adjoint_errors,
    adjoint_times_blockwise,
    approximation_error,
    rotated_outcome,
    times_blockwise,
)
from ..._core.orthonormal import tall_svd
from ..._core.types import Array, epsilon
from ._problem import SVDProblem
from ._projection import Projection
from ._subspace import GramProduct, LeftVectors, Measured, Settled, Subspace

# Up to this ratio of the largest value to the smallest, T V / s is as orthonormal as a second projection would make it.
_MAX_CONDITION = 4
# Where only U·s is wanted, it is enough that s loses no more than a few roundoffs of the largest.
_MAX_CONDITION_FOR_SCORES = 16
# TᴴU = TᴴT V / s magnifies the rounding errors of TᴴT V by that ratio. Beyond this one, TᴴU takes a pass instead.
_MAX_CONDITION_FOR_RESIDUALS = 100


@dataclass
class Triplets:
    """T ≈ U diag(s) Vᴴ, with T V = U diag(s) to rounding."""

    U: Matrix
    s: Array
    V: Array
    residuals: Array
    #: ‖T − U diag(s) Vᴴ‖_F.
    distance: float
    distance_exact: bool


class _Factors(NamedTuple):
    U: Matrix
    s: Array
    V: Array
    #: TᴴU, if it is known without a pass.
    adjoint_times_U: Array | None = None


def triplets(problem: SVDProblem, found: Subspace, signs_from_left: bool) -> Triplets:
    """Project T on the subspace, keep the triplets wanted, and measure them.

    The signs are fixed by V or, with `signs_from_left`, by U.
    """
    T = problem.T
    distance: float | None = None
    match found.known:
        case Measured(projection, residuals):
            factors = _from_projection(projection, found.V, fix_signs=not signs_from_left)
        case Settled(s, residuals, distance):
            factors = _from_eigenvectors(T, found.V, s, None, fix_signs=True)
        case _:
            factors = _factors(problem, found, fix_signs=not signs_from_left)
            residuals = _residuals(problem, factors)

    U, s, V, _ = factors
    if signs_from_left or isinstance(found.known, LeftVectors):
        # This U is in memory already, or is the user's V and comes to memory anyway.
        left = U.toarray()
        signs = linalg.sign_factors(left if signs_from_left else V)
        U, V = Dense(np.multiply(left, signs, out=left)), V * signs

    if distance is None:
        distance = problem.error_by_subtraction(s)
    exact = True
    if distance is None:
        distance, exact = approximation_error(T, U, (s[:, None] * linalg.adjoint(V)).astype(T.dtype))
    return Triplets(U, s, V, residuals, distance, exact)


def _factors(problem: SVDProblem, found: Subspace, fix_signs: bool) -> _Factors:
    max_condition = _MAX_CONDITION_FOR_SCORES if problem.scores_only else _MAX_CONDITION
    match found.known:
        case LeftVectors(U, s):
            return _Factors(Dense(U), s, found.V)
        case GramProduct(product, s) if 0 < s[0] < max_condition * s[-1]:
            return _from_eigenvectors(problem.T, found.V, s, product, fix_signs)
    return _rayleigh_ritz(problem, found, fix_signs)


def _from_projection(projection: Projection, V: Array, fix_signs: bool) -> _Factors:
    """Finish a projection that has been measured. U comes from its Y, without a pass over T. V is changed."""
    count = V.shape[1]
    signs = linalg.sign_factors(V) if fix_signs else 1
    U = rotated_outcome(projection.Y, (projection.left[:, :count] * signs).astype(V.dtype))
    return _Factors(U, projection.s[:count], np.multiply(V, signs, out=V))


def _from_eigenvectors(T: Matrix, V: Array, s: Array, gram_times_V: Array | None, fix_signs: bool) -> _Factors:
    """Keep the projection that the method made, if squaring lost next to nothing. U = T V / s takes one product."""
    signs = linalg.sign_factors(V) if fix_signs else 1
    V = V * signs
    U = times_blockwise(T, (V / s).astype(T.dtype))
    return _Factors(U, s, V, None if gram_times_V is None else gram_times_V * (signs / s).astype(T.dtype))


def _rayleigh_ritz(problem: SVDProblem, found: Subspace, fix_signs: bool) -> _Factors:
    """Take the SVD of T V. Fixing the signs here saves a pass over U."""
    dtype = problem.T.dtype
    Y = times_blockwise(problem.T, found.V)
    Q, K, s, W = tall_svd(Y, problem.rng)
    count = problem.rank_to_keep(s, found.V) or len(s)
    s, K = s[:count], K[:, :count]
    V = Dense(found.V).times(W[:, :count].astype(dtype))
    if fix_signs:
        signs = linalg.sign_factors(V)
        V, K = V * signs, K * signs
    U = rotated_outcome(Q, K.astype(dtype))
    if isinstance(found.known, GramProduct) and Q is Y and s[0] < _MAX_CONDITION_FOR_RESIDUALS * s[-1]:
        # U is T·found.V·K, so TᴴU is (TᴴT·found.V)·K.
        return _Factors(U, s, V, Dense(found.known.product).times(K.astype(dtype)))
    return _Factors(U, s, V)


def _residuals(problem: SVDProblem, factors: _Factors) -> Array:
    """Return ‖Tᴴu − s v‖ for each triplet."""
    U, s, V, adjoint_times_U = factors
    if adjoint_times_U is None:
        return linalg.column_norms(adjoint_times_blockwise(problem.T, U) - V * s)
    # Tᴴu came from TᴴT v, whose rounding errors the difference does not show. They are independent of it, so they
    # are allowed for at twice their typical size, in quadrature.
    squaring_error = 2 * problem.rounding(s[0]) * s[0] / s
    return np.asarray(np.hypot(linalg.column_norms(adjoint_times_U - V * s), squaring_error))


def remeasured(T: Matrix, found: Triplets, is_adjoint: bool) -> Triplets:
    """Measure afresh for an operator whose adjoint is approximate. T is that operator, or if so stated its adjoint."""
    if is_adjoint:
        A = T.H
        U, V = found.V, found.U.toarray()
    else:
        A = T
        U, V = found.U.toarray(), found.V
    forward = linalg.column_norms(A.times(V) - U * found.s)
    backward = linalg.column_norms(A.adjoint_times(U) - V * found.s) + adjoint_errors(A, U)
    distance, exact = approximation_error(A, Dense(U), found.s[:, None] * linalg.adjoint(V))
    exact = exact and A.mismatch < epsilon(np.float64) ** 0.75  # the norm may have come through the adjoint
    return replace(found, residuals=np.maximum(forward, backward), distance=distance, distance_exact=exact)
