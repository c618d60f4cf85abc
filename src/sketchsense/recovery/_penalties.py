"""The penalties of a path: the user's, or a geometric grid from the one at which the first entry appears."""

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.inputs import as_array
from .._core.types import Array
from ._convex._options import ConvexOptions
from ._measurements import Signal
from ._path._elastic_net import scaled_ridge, stacked
from ._support import support_for

_SMALLEST_PENALTY = float(np.finfo(float).smallest_subnormal)


def path_penalties(
    options: ConvexOptions, signals: list[Signal], lams: ArrayLike | None, count: int, ratio: float, ridge: float
) -> Array:
    """Check `lams` or, if there are none, return the default grid."""
    if lams is None:
        if not options.weights.all():  # the ridge acts on the unpenalized entries
            signals = [stacked(signal, scaled_ridge(signal, ridge)) for signal in signals]
        largest = in_range(max(largest_penalty(options, signal) for signal in signals) or 1.0)
        shares = np.geomspace(1, checks.fraction("ratio", ratio), checks.integer("count", count))
        return np.asarray(np.maximum(largest * shares, _SMALLEST_PENALTY))
    given = as_array("lams", lams)
    if given.ndim != 1 or given.size == 0:
        raise ValueError(f"lams must be a vector with at least one entry, got shape {given.shape}")
    return np.array([checks.positive("each of lams", lam) for lam in given.tolist()])


def largest_penalty(options: ConvexOptions, signal: Signal) -> float:
    """Return the least penalty at which all penalized entries are 0, by the KKT conditions there."""
    penalized = options.weights > 0
    free = support_for(signal.A, signal.norms, int(np.count_nonzero(~penalized)))
    free.choose(np.flatnonzero(~penalized))
    correlations = signal.A.adjoint_apply(free.fit(signal.b)[1])[penalized]
    magnitudes = correlations.real if options.nonnegative else np.abs(correlations)
    with np.errstate(over="ignore"):
        return float(np.max(magnitudes / options.weights[penalized], initial=0)) * signal.unit * signal.matrix_unit


def in_range(lam: float) -> float:
    """Return a default penalty, unless it overflowed or underflowed."""
    if not _SMALLEST_PENALTY <= lam < np.inf:
        raise ValueError("the default penalty is beyond the range of float64; rescale the data or the weights")
    return lam
