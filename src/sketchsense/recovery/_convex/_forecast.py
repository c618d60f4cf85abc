"""Telling early that PDHG will not certify basis pursuit within its steps.

If b is not A times a sparse vector, the minimizer has about as many non-zeros as A has rows. Its columns are then
ill-conditioned, and the error falls only like a power of the steps. A sparse minimizer near the limit of recovery
begins alike, but its surplus entries keep shrinking, and the error then drops. So both signs must agree.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.types import Array
from ._problem import Problem
from ._stagewise import MOST_COLUMNS_PER_ROW

# All these are heuristics. No forecast is made before this many steps, and it looks back to this share of them.
_LEAST_STEPS = 200
_LOOK_BACK = 0.65
# A solution is dense if the last entry that a sparse one could have has shrunk to no less than this share.
_SETTLED_SHARE = 0.9


class _Record(NamedTuple):
    steps: int
    #: The least error so far, as a multiple of what is allowed.
    excess: float
    small_entry: float


class Forecast:
    """The course of the iterates for A x = b, and whether it leads to a certificate within `max_steps`."""

    def __init__(self, problem: Problem, max_steps: int) -> None:
        self._problem = problem
        self._max_steps = max_steps
        self._records: list[_Record] = []

    def record(self, steps: int, x: Array, gap: float, residual_norm: float) -> None:
        """Note an iterate."""
        problem = self._problem
        excess = max(gap / problem.tol, residual_norm / problem.allowed_residual)
        if self._records:
            excess = min(excess, self._records[-1].excess)
        rank = int(MOST_COLUMNS_PER_ROW * len(problem.b))
        sizes = np.sort(np.abs(x) * problem.norms)[::-1]
        self._records.append(_Record(steps, excess, float(sizes[rank]) if rank < len(sizes) else 0.0))

    def _earlier(self) -> _Record | None:
        """Return the record to compare the last one with, unless it is too soon."""
        steps = self._records[-1].steps
        earlier = [record for record in self._records if record.steps <= _LOOK_BACK * steps]
        return earlier[-1] if earlier and steps >= _LEAST_STEPS else None

    @property
    def is_dense(self) -> bool:
        """Whether the small entries have stopped shrinking, so that there is no sparse solution to look for."""
        then = self._earlier()
        return then is not None and 0 < _SETTLED_SHARE * then.small_entry <= self._records[-1].small_entry

    @property
    def is_hopeless(self) -> bool:
        """Whether the solution is dense, and at its present rate the error would not come down in time."""
        then, now = self._earlier(), self._records[-1]
        if then is None or now.excess <= 1 or not self.is_dense:
            return False
        if self._problem.is_complex:
            # Complex entries have phases to adjust, so the error usually falls geometrically even then.
            spans_left = (self._max_steps - now.steps) / (now.steps - then.steps)
        else:
            spans_left = math.log(self._max_steps / now.steps) / math.log(now.steps / then.steps)
        return spans_left * math.log(then.excess / now.excess) < math.log(now.excess)
