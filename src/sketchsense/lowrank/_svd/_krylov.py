"""Singular vectors by randomized block Krylov iteration. `_iteration.py` has the loop; this file picks the recurrence.

It begins with block Lanczos on TᴴT. If the rounding errors of squaring keep that from the tolerance, Golub–Kahan
bidiagonalization goes on from its Ritz vectors.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._core.types import Array, real
from ._iteration import Target, iterate
from ._lanczos import Ritz
from ._problem import ACCEPTED_ROUNDINGS, SVDProblem
from ._singular_lanczos import BlockGolubKahan, GramLanczos, SingularLanczos
from ._subspace import Subspace

# The errors of squaring are estimates and no bounds, so they must be this many times below what is accepted.
# On graded spectra, clusters of dominant values and images, the true errors were up to 0.9 of the estimates.
_SQUARING_MARGIN = 3
# The residuals are measured again, with other rounding errors, so they aim at this share of what is allowed.
_HEADROOM = 0.98


def krylov(
    problem: SVDProblem, width: int, may_continue: Callable[[int, int], bool], start: Array | None = None
) -> Subspace | None:
    """Iterate until the residuals meet the tolerance.

    ``may_continue(width, size)`` is asked after each step, with the width of the block and the size of the basis.
    If it says no, the outcome is None. `start` holds guesses at the right singular vectors, in any precision. They
    make the block as wide as they are, so only good ones pay.
    """
    target = _SingularValues(problem, GramLanczos, may_continue)
    found = iterate(target, width, start)
    if found is None:
        return None
    if found.count is not None and _resolves(found.process, found.ritz, found.count):
        return found.process.subspace(found.ritz, found.count, found.steps)

    guesses = found.process.vectors(found.ritz, found.count or max(len(found.ritz.values) // 2, 1))
    steps = found.steps
    del found  # frees the basis
    found = iterate(replace(target, recurrence=BlockGolubKahan), width, guesses)
    if found is None:
        return None
    assert found.count is not None
    return found.process.subspace(found.ritz, found.count, steps + found.steps)


@dataclass
class _SingularValues(Target[SingularLanczos]):
    problem: SVDProblem
    recurrence: type[SingularLanczos]
    budget: Callable[[int, int], bool]

    power = 2

    def __post_init__(self) -> None:
        self.n = self.problem.T.shape[1]
        self.rank = self.problem.rank
        self.tol = self.problem.tol

    def random_block(self, width: int) -> Array:
        if self.problem.sketch not in (None, "gaussian"):
            return self.problem.start_block(width)
        # NumPy's generator is several times faster than a sketch, whose entries depend on their position alone.
        dtype = self.problem.T.dtype
        return self.problem.rng.standard_normal((self.n, width), real(dtype)).astype(dtype, copy=False)

    def begin(self, start: Array, capacity: int) -> SingularLanczos:
        return self.recurrence(self.problem, start, capacity)

    def rounding(self, values: Array) -> float:
        return self.problem.rounding(values[0])

    def allowed_residuals(self, process: SingularLanczos, ritz: Ritz, count: int) -> Array:
        allowed = _HEADROOM * self.problem.allowed_residuals(ritz.values[:count])
        errors = process.squaring_errors(ritz, count)
        # Below the errors of squaring, further steps gain nothing.
        return np.maximum(allowed - errors, errors)

    def product_seconds(self, width: int) -> float:
        costs = self.problem.T.costs
        return costs.fetch_seconds + costs.normal_seconds(width)

    def count(self, process: SingularLanczos, ritz: Ritz) -> int | None:
        return self.rank or self.problem.rank_to_keep(ritz.values, process.V.columns)

    def may_continue(self, width: int, size: int) -> bool:
        return self.budget(width, size)

    def is_hopeless(self, process: SingularLanczos, ritz: Ritz) -> bool:
        # The lower half of the Ritz values are too far below their limits to tell whether squaring loses them.
        return not _resolves(process, ritz, max(len(ritz.values) // 2, 1))


def _resolves(process: SingularLanczos, ritz: Ritz, count: int) -> bool:
    """Tell whether the errors of squaring leave the leading triplets acceptable."""
    accepted = process.problem.allowed_residuals(ritz.values[:count], ACCEPTED_ROUNDINGS)
    return bool(np.all(_SQUARING_MARGIN * process.squaring_errors(ritz, count) <= accepted))
