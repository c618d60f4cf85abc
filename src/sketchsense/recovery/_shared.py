"""What the packages above may use beyond the public names. It is no promise to users."""

from ._convex._options import ConvexOptions
from ._greedy._driver import GreedyDriver
from ._greedy._omp_qr import omp_outcome
from ._measurements import Measurements, Outcome, Signal
from ._path._cross_validation import CrossValidation, Curve, Split, warn_of_folds
from ._penalties import largest_penalty
from ._recover import METHODS as RECOVER_METHODS

__all__ = [
    "RECOVER_METHODS",
    "ConvexOptions",
    "CrossValidation",
    "Curve",
    "GreedyDriver",
    "Measurements",
    "Outcome",
    "Signal",
    "Split",
    "largest_penalty",
    "omp_outcome",
    "warn_of_folds",
]
