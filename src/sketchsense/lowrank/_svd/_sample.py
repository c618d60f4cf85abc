"""The sample route for very tall matrices: the Gram matrix of some rows is the start and the preconditioner.

The passes of `_correction.py` make the vectors accurate, but small residuals do not show that a direction is missing,
as one that lies in a few rare rows would be. So the passes also carry probes, which run block power iteration on the
error E of the sampled Gram matrix. Outside the sample's leading vectors, no eigenvalue exceeds the sample's next one by
more than ‖E‖₂ (Weyl's inequality). The answer counts only if that is below the last value that is wanted.
"""

import numpy as np

from ..._core import linalg, progress
from ..._core.matrix import Dense
from ..._core.orthonormal import orthonormalize
from ..._core.types import Array, Precision
from ._correction import corrections
from ._eigenpairs import leading_eigenpairs
from ._gram_estimate import estimate_gram
from ._plan import SamplePlan
from ._problem import SVDProblem
from ._projection import project
from ._subspace import Subspace

_MAX_PASSES = 4
# A few steps of power iteration underestimate ‖E‖₂. If one direction dominates E, it is by far less than this factor.
_NORM_SAFETY = 2
# If the sample's next eigenvalue is above this share of the last wanted one, no estimate of ‖E‖₂ will be small enough.
_FLATTEST = 0.85
# The sample's vectors are themselves only this accurate, or less.
_SAMPLE_TOL = 1e-2


def sample(problem: SVDProblem, plan: SamplePlan, precision: Precision) -> Subspace | None:
    """Return None if the sample cannot vouch for the answer."""
    T, rank, rng = problem.T, problem.rank, problem.rng
    assert rank is not None
    progress.report("sampling the rows")
    rough = _sampled_gram(problem, plan.rows, precision)
    multiply = Dense(rough, part_of_large=True).times
    values, V = leading_eigenpairs(multiply, len(rough), rough.dtype, plan.kept + 1, _SAMPLE_TOL, rng)
    V, next_value = V[:, :-1], values[-1]
    if not next_value < _FLATTEST * values[rank - 1]:
        return None

    probes = orthonormalize(problem.start_block(plan.probes).astype(V.dtype), rng, V)[0]
    projection = project(T, np.hstack([V, probes]))
    errors = V[:, :0]  # E times all the probes so far, outside the range of V
    for passes in range(1, _MAX_PASSES + 1):
        if projection is None:
            return None
        error = projection.Z[:, -plan.probes :] - rough @ probes
        error -= V @ (linalg.adjoint(V) @ error)
        errors = np.hstack([errors, error])
        if next_value + _NORM_SAFETY * np.linalg.norm(errors, 2) > projection.s[rank - 1] ** 2:
            return None
        if passes > 1 and (found := problem.judge(projection, steps=passes)[0]).is_measured:
            return found
        if passes < _MAX_PASSES:
            progress.report("correcting the vectors", passes)
            directions = corrections(problem, rough, projection, plan.corrected, plan.corrected)
            probes = orthonormalize(error, rng, np.hstack([projection.basis(), directions]))[0]
            projection = projection.extended(T, np.hstack([directions, probes]))
    return None


def _sampled_gram(problem: SVDProblem, rows: int, precision: Precision) -> Array:
    """Return an unbiased estimate of TᴴT from rows that are chosen uniformly, without replacement."""
    T = problem.T
    m = T.shape[0]
    chosen = np.sort(problem.rng.choice(m, rows, replace=False, shuffle=False))
    G = T.finite(estimate_gram(Dense(T.rows(chosen), part_of_large=True), precision).matrix)
    G *= m / rows
    return G
