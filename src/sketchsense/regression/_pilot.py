"""A look at a few random rows, which tells the planner how much precision the Gram matrix needs.

It decides only what is tried first. A sample that misleads costs time, and never accuracy.
"""

import numpy as np

from .._core.cholesky import cholesky
from .._core.linalg import adjoint
from .._core.matrix import Matrix
from .._core.threads import one_thread
from .._core.types import Array, single
from ._plan import Pilot, pilot_columns

# The range of a byte, and the deviation of the error of unbiased random rounding to whole numbers, 1/√6.
_BYTE_RANGE = 255
_ROUNDING_DEVIATION = 0.41
# A column with fewer non-zeros in the sample may depend on the others by chance, and is left out.
_FEWEST_NONZEROS = 16
# The rows that are enough to tell bytes from other numbers.
_BYTE_ROWS = 64
# The sample is factored in single precision, which cannot tell a larger inflation from an infinite one.
_MAX_INFLATION = 1e5


def take_pilot(T: Matrix, rows: int, rng: np.random.Generator) -> Pilot:
    """Describe a sample of that many rows. If they are too few for all columns, the middle ones stand for the rest."""
    n = T.shape[1]
    width = min(pilot_columns(rows), n)
    indices = rng.choice(T.shape[0], rows, replace=False)
    with np.errstate(all="ignore"):
        if _is_bytes(T.rows(indices[:_BYTE_ROWS])):
            return Pilot(is_bytes=True)
        sample = T.rows(np.sort(indices))[:, (n - width) // 2 :][:, :width]
        # Rough Gram matrices come from centered blocks, so their errors are relative to the deviations.
        columns = np.subtract(sample, sample.mean(axis=0), out=np.empty_like(sample, single(T.dtype)))
        ranges = np.ptp(columns.real, axis=0)
        common = ((sample != 0).sum(axis=0, dtype=np.int32) >= _FEWEST_NONZEROS) & (ranges > 0)
        if not common.any():
            return Pilot()
        columns /= ranges
        columns = columns if common.all() else columns.compress(common, axis=1)
        G = adjoint(columns) @ columns
        inflation = _variance_inflation(G, rows)
        if inflation is None or not inflation.max() < _MAX_INFLATION:
            return Pilot()
        noise = (_ROUNDING_DEVIATION / _BYTE_RANGE) ** 2 / (G.diagonal().real / rows)
        return Pilot(inflation=float(inflation.max()), byte_noise=float(noise @ inflation) * n / width)


def _is_bytes(sample: Array) -> bool:
    is_whole = sample.dtype.kind == "f" and np.array_equal(sample, np.rint(sample))
    return bool(is_whole and np.ptp(sample, axis=0).max() <= _BYTE_RANGE)


def _variance_inflation(G: Array, rows: int) -> Array | None:
    """Return 1/sin² of the angle between each column and those before it, or None if one depends on them."""
    with one_thread():  # BLAS's threads would go on spinning, and slow the pass that follows
        R = cholesky(G, clean=False)
    if R is None:
        return None
    # In a sample, j columns explain the share j / rows of any other by chance.
    return np.asarray((1 - np.arange(len(G)) / rows) * G.diagonal().real / R.diagonal().real ** 2)
