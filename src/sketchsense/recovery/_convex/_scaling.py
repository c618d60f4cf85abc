"""Scaling by powers of two: the penalty and the weights into a range where they can be squared, and the rows alike.

The lasso depends only on the products lam·wⱼ, so a power of two can move from lam to the weights without rounding.
Products that are still extreme are clipped for the solvers. Answers are judged by the weights before clipping.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core import linalg
from ..._core.matrix import rough_column_norms
from ..._core.types import Array
from .._measurements import Signal
from .._support import EPS

# All limits are exponents of two. Weights whose median is within this of 1 are left as they are.
_MODERATE = 40
# A relative penalty lam·wⱼ / (‖aⱼ‖‖b‖) below this is lost in rounding.
_NEGLIGIBLE = -70
# Limits for each relative penalty. From 1 upward it makes xⱼ zero; the rest allows for an operator's rough norms.
_PENALTY_LIMITS = (-110, 20)
# Limits for the weights of a constrained problem, relative to their median.
_WEIGHT_LIMITS = (-100, 100)
# The weights that answers are judged by keep clear of underflow, and of overflow in the objective.
_TRUE_LIMITS = (2.0**-1022, 2.0**600)
# Rows are equilibrated if their norms differ by at least this factor. A heuristic.
_UNEQUAL_ROWS = 30


@dataclass(frozen=True)
class Weights:
    """The user's weights, divided by 2**exponent."""

    true: Array
    #: What the solvers work with. It differs from `true` only where that is extreme.
    clipped: Array
    exponent: int

    @property
    def is_as_given(self) -> bool:
        """Whether they are neither scaled nor clipped."""
        return self.exponent == 0 and np.array_equal(self.true, self.clipped)


def read_only(array: Array) -> Array:
    """Forbid writing to an array, and return it."""
    array.setflags(write=False)
    return array


def for_constraint(weights: Array) -> Weights:
    """Scale the weights of basis pursuit."""
    logs = np.log2(weights[weights > 0])
    median = _median(logs)
    clipped_logs = np.clip(logs, median + _WEIGHT_LIMITS[0], median + _WEIGHT_LIMITS[1])
    return _scaled(weights, _typical_exponent(logs), logs, clipped_logs)


def for_penalty(weights: Array, lam: float, signal: Signal, *, squared: bool) -> tuple[Weights, float]:
    """Scale the weights and the penalty of a lasso, or without `squared` of a square-root lasso."""
    # The penalty has the units of A, and for the squared loss also those of b.
    signal_exponent = math.log2(signal.unit) if squared else 0.0
    unit_exponent = round(math.log2(signal.matrix_unit) + signal_exponent)
    log_lam = math.log2(lam) - unit_exponent
    logs = np.log2(weights[weights > 0])
    # The weight at which lam·wⱼ is the norm of the column.
    decisive = np.log2(signal.safe_norms[weights > 0]) - log_lam
    # Penalties that are all negligible are raised together, since their ratios still choose among exact fits.
    lift = max(_NEGLIGIBLE - float((logs - decisive).max()), 0.0) if len(logs) else 0.0
    clipped_logs = np.clip(logs + lift, decisive + _PENALTY_LIMITS[0], decisive + _PENALTY_LIMITS[1])
    # If every weight is 0 the penalty does not matter, and it is brought near 1.
    exponent = _typical_exponent(clipped_logs if len(logs) else np.array([-log_lam]))
    return _scaled(weights, exponent, logs, clipped_logs), math.ldexp(lam, exponent - unit_exponent)


def _median(logs: Array) -> float:
    return float(np.median(logs)) if len(logs) else 0.0


def _typical_exponent(logs: Array) -> int:
    median = round(_median(logs))
    return median if abs(median) > _MODERATE else 0


def _scaled(weights: Array, exponent: int, logs: Array, clipped_logs: Array) -> Weights:
    """Divide by 2**exponent. `logs` and `clipped_logs` are log₂ of the positive weights."""
    positive = np.flatnonzero(weights)
    true = np.zeros(len(weights))
    with np.errstate(over="ignore", under="ignore"):
        true[positive] = np.clip(np.ldexp(weights[positive].astype(float), -exponent), *_TRUE_LIMITS)
    extreme = clipped_logs != logs
    clipped = true.copy()
    clipped[positive[extreme]] = np.exp2(clipped_logs[extreme] - exponent)
    return Weights(read_only(true), read_only(clipped), exponent)


def row_factors(signal: Signal, row_norms: Array) -> Array | None:
    """Return powers of two that give the equations A x = b rows of similar norm, or None if they have them.

    Otherwise a tolerance relative to ‖b‖ would let the small rows be ignored.
    """
    rounding = max(16 * signal.eps, max(1000, 4 * len(signal.norms)) * EPS)
    # A row that is zero but for rounding, such as the sine at the Nyquist frequency, says nothing.
    significant = row_norms > rounding * row_norms.max()
    if not significant.any() or row_norms.max() < _UNEQUAL_ROWS * row_norms[row_norms > 0].min():
        return None
    factors = np.ones(len(row_norms))
    factors[significant] = linalg.power_of_two(row_norms.max()) / linalg.power_of_two(row_norms[significant])
    factors[~significant & (np.abs(signal.b) <= rounding * signal.size)] = 0
    return factors


def with_scaled_rows(signal: Signal, factors: Array) -> tuple[Signal, Array]:
    """Return the signal with its rows multiplied by the factors, and the factors that undo that."""
    A = signal.A.H.scaled(factors).H
    norms = rough_column_norms(A)
    scaled = replace(signal, A=A, b=signal.b * factors, norms=np.where(norms > 0, norms, norms.max()))
    return scaled, read_only(np.divide(1, factors, out=np.zeros_like(factors), where=factors > 0))
