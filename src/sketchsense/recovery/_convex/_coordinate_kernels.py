"""The compiled loops of coordinate descent: its sweep over a real CSC array, and the search for its columns."""

from typing import Any

import numpy as np

from ..._core.compiler import kernel
from ..._core.simd import read
from ..._core.types import Array


@kernel
def sweep(entries: Any, order: Array, metric: Array, thresholds: Array, nonnegative: bool, x: Array, r: Array) -> None:
    """Minimize ½‖r‖² + Σ thresholdsⱼ|xⱼ| over each xⱼ of `order` in turn, keeping r = b − A x.

    `metric` is at least the squared norms of the columns. Both x and r are updated in place.
    """
    indptr, indices, data = entries
    for j in order:
        start, stop = np.intp(indptr[j]), np.intp(indptr[j + 1])
        correlation = x[j] * metric[j]
        for p in range(start, stop):
            correlation += read(data, p) * read(r, np.intp(read(indices, p)))
        new = max(correlation - thresholds[j], 0.0)
        if not nonnegative:
            new += min(correlation + thresholds[j], 0.0)
        new /= metric[j]
        change = new - x[j]
        if change != 0:
            x[j] = new
            for p in range(start, stop):
                r[np.uintp(read(indices, p))] -= change * read(data, p)


@kernel
def find_chosen(indices: Array, start: int, stop: int, chosen: Array, out: Array) -> int:
    """Write the positions p in that range with ``chosen[indices[p]]`` to `out`, and count them."""
    count = np.uintp(0)
    for p in range(start, stop):
        # Every position is written and only some are counted, which avoids a branch that cannot be predicted.
        out[count] = p
        count += np.uintp(read(chosen, np.intp(read(indices, p))))
    return np.intp(count)  # type: ignore[return-value]
