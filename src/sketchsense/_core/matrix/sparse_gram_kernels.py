"""A dense block of the Gram matrix of a real CSR array, from one pass over it."""

from typing import Any

import numpy as np

from ..compiler import kernel
from ..ordered import fold_parts
from ..simd import read
from ..types import Array
from .sparse_kernels import read_only
from .stored import add_into

# Each part of the rows sums into its own block, so there are few.
_MOST_PARTS = 2


@kernel
def _add_rows(entries: Any, first: int, last: int, places: Array, left_places: Array, out: Array) -> None:
    """Add the outer products of those rows. `places` gives a column's place among out's columns, or −1."""
    indptr, indices, data = entries
    chosen = np.empty(out.shape[1] + 1, np.uint32)
    values = np.empty(out.shape[1] + 1)
    for i in range(first, last):
        count = 0
        for p in range(indptr[i], indptr[i + 1]):
            place = read(places, read(indices, p))
            # Every entry is written and only some are counted, which avoids a branch that cannot be predicted.
            chosen[count] = max(place, 0)
            values[count] = read(data, p)
            count += place >= 0
        for a in range(count):
            row = left_places[chosen[a]]
            if row >= 0:
                target, factor = out[row], values[a]
                for b in range(count):
                    target[chosen[b]] += factor * values[b]


def gram_block(array: Any, left: Array, right: Array) -> Array:
    """Return array[:, left]ᵀ array[:, right], where `right` includes `left`."""
    places = np.full(array.shape[1], -1, np.int32)
    places[right] = np.arange(len(right))
    left_places = np.full(len(right), -1, np.int32)
    left_places[places[left]] = np.arange(len(left))
    entries = tuple(read_only(part) for part in (array.indptr, array.indices, array.data))

    def of_rows(start: int, stop: int) -> Array:
        out = np.zeros((len(left), len(right)))
        _add_rows(entries, start, stop, places, left_places, out)
        return out

    return fold_parts(of_rows, add_into, array.shape[0], array.nnz, _MOST_PARTS)
