"""What the methods share that solve any Euclidean data term as a lasso, and seek its penalty along the way."""

from typing import NamedTuple

import numpy as np

from ..._core.types import Array
from ._data_terms import EuclideanTerm

# Heuristics. The limits of d log‖r‖ / d log(penalty), which lies between 0 and 1, and of one change of the penalty.
_LEAST_ELASTICITY = 0.01
_LARGEST_FACTOR = 4.0


class Iterate(NamedTuple):
    """An iterate, with the lasso's current penalty and an estimate of the relative duality gap."""

    x: Array
    penalty: float
    gap: float
    #: What it counts for against the limit on steps.
    steps: int = 1


class Penalties(NamedTuple):
    """The penalty to begin with on a working set, and the least that its columns are expected to do for."""

    first: float
    floor: float


def estimated_gap(
    term: EuclideanTerm, l1_norm: float, alignment: float, residual_norm: float, dual_norm: float, wanted: float
) -> float:
    """Estimate the relative duality gap at y = r / dual_norm: complementary slackness, and the penalty's error.

    The first term is Σ wⱼ|xⱼ| − Re⟨x, Aᴴy⟩, given the `alignment` Re⟨x, Aᴴr⟩. The second grows with the square of the
    relative distance from the dual norm to the `wanted` penalty.
    """
    slackness = abs(l1_norm - alignment / dual_norm) if l1_norm else 0.0
    penalty_error = wanted / dual_norm - 1
    objective = l1_norm + term.value(np.array([residual_norm]))
    if objective == 0:
        return abs(penalty_error)
    return (slackness + penalty_error**2 * residual_norm**2 / dual_norm) / objective


class PenaltySearch:
    """The secant method for the penalty at which the lasso solves the problem.

    While the support stays the same, ‖r‖² is linear in the square of the penalty, so the secant is taken in those.
    """

    def __init__(self, term: EuclideanTerm, floor: float) -> None:
        self._term = term
        self._floor = floor
        self._last: tuple[float, float] | None = None

    def record(self, penalty: float, residual_norm: float) -> None:
        """Note the residual of a lasso that has been solved well enough."""
        self._last = penalty, residual_norm

    def wanted(self, penalty: float, residual_norm: float) -> float:
        """Return the next penalty, if this one leaves that residual."""
        elasticity = self._elasticity(penalty, residual_norm)
        least_residual = residual_norm * (1 - elasticity) ** 0.5
        slope = residual_norm * elasticity**0.5 / penalty
        # If the secant has no root, a constraint takes the longest step down, and a loss takes a fixed-point step.
        wanted = self._term.lasso_penalty(least_residual, slope)
        if wanted == 0 and not self._term.is_constraint:
            wanted = self._term.next_penalty(penalty, residual_norm)
        return max(min(wanted, penalty * _LARGEST_FACTOR), penalty / _LARGEST_FACTOR, self._floor)

    def _elasticity(self, penalty: float, residual_norm: float) -> float:
        """Return the share of ‖r‖² that is owed to the penalty. Without a secant it is 1, which never overshoots."""
        if self._last is None or self._last[0] == penalty or residual_norm == 0:
            return 1.0
        last_penalty, last_norm = self._last
        secant = ((last_norm / residual_norm) ** 2 - 1) / ((last_penalty / penalty) ** 2 - 1)
        return min(max(secant, _LEAST_ELASTICITY), 1.0)
