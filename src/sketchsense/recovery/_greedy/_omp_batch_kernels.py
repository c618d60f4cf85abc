"""The compiled steps of Batch-OMP.

Let wₜ be the part of the t-th chosen column that is orthogonal to those before it. Row t of H is Aᴴwₜ, which is a row
of the Gram matrix less multiples of the earlier rows of H. The chosen entries of H are the LDLᴴ factorization of the
chosen columns' Gram matrix, and the correlations with the residual change by a multiple of the newest row.
"""

import numpy as np

from ..._core.compiler import kernel
from ..._core.simd import STRIP_BYTES, aligned_zeros, fma, load, store
from ..._core.types import Array, DType

# The 13 lowest bits of a score, which give way to its position. The planner keeps n below 2**13.
_POSITION_BITS = 2**13 - 1
# A unit column whose squared distance from the chosen ones is below this is too dependent for the Gram matrix.
_MIN_PIVOT = 1e-6


def padded_rows(rows: int, n: int, dtype: DType) -> Array:
    """Return aligned zero rows of at least n entries, in whole pairs of strips."""
    pair = 2 * STRIP_BYTES // dtype.itemsize
    return aligned_zeros((rows, -(-n // pair) * pair), dtype)


def strips(rows: Array) -> Array:
    """Return `padded_rows` as a packed block, if they are real."""
    return rows if rows.dtype.kind == "c" else rows.reshape(len(rows), -1, STRIP_BYTES // rows.itemsize)


@kernel
def _argmax_abs(C: Array, s: int) -> int:
    """Return the position of the largest magnitude in row s. Of those that agree to 12 digits, it is the first."""
    # Squares order as their bits do. With the position in the lowest bits, one integer maximum, which vectorizes,
    # finds it.
    best = 0
    for j in range(C.shape[1]):
        square = np.float64((C[s, j] * C[s, j].conjugate()).real)
        best = max(best, (int(square.view(np.int64)) | _POSITION_BITS) - j)
    return _POSITION_BITS - (best & _POSITION_BITS)


@kernel
def pursue(
    G: Array,
    rows: tuple[Array, Array],
    packed: tuple[Array, Array],
    squares: Array,
    targets: Array,
    chosen: Array,
    values: Array,
    steps: Array,
    dependent: Array,
) -> None:
    """For each row of C, which holds Aᴴb, choose columns until ‖r‖² falls from `squares` to its target.

    `rows` is C and room for H, and `packed` is their `strips`. Row j of G, in strips too, is Aᴴaⱼ for unit columns.
    The outputs are `chosen`, `values`, their number of `steps`, and whether a signal met a `dependent` column.
    """
    C, H = rows
    packed_C, packed_H = packed
    sparsity = chosen.shape[1]
    L = np.empty((sparsity, sparsity), H.dtype)  # negated and conjugated
    inverse_pivots = np.empty(sparsity)
    for s in range(len(C)):
        square = squares[s]
        k = 0
        while k < sparsity and square > targets[s]:
            j = _argmax_abs(C, s)
            pivot = 1.0
            for t in range(k):
                L[k, t] = -H[t, j].conjugate() * inverse_pivots[t]
                pivot += (L[k, t] * H[t, j]).real
            if pivot < _MIN_PIVOT or C[s, j] == 0:
                dependent[s] = True
                break
            inverse_pivots[k] = 1 / pivot
            gain = C[s, j] * inverse_pivots[k]
            square -= (gain * C[s, j].conjugate()).real
            chosen[s, k] = j
            values[s, k] = gain
            if k + 1 < sparsity and square > targets[s]:
                # Two strips at a time give the processor four independent sums.
                for i in range(0, G.shape[1], 2):
                    left, right = load(G, j, i), load(G, j, i + 1)
                    for t in range(k):
                        factor = load(L, k, t)
                        left = fma(factor, load(packed_H, t, i), left)
                        right = fma(factor, load(packed_H, t, i + 1), right)
                    store(packed_H, k, i, left)
                    store(packed_H, k, i + 1, right)
                    store(packed_C, s, i, fma(-gain, left, load(packed_C, s, i)))
                    store(packed_C, s, i + 1, fma(-gain, right, load(packed_C, s, i + 1)))
            k += 1
        steps[s] = k
        for u in range(k - 1, 0, -1):  # back substitution
            for t in range(u):
                values[s, t] += L[u, t] * values[s, u]


@kernel
def write_entries(
    atoms: Array, norms: Array, units: Array, negligible: float, chosen: Array, values: Array, X: Array, R: Array
) -> None:
    """Put the values that are not negligible into X, and subtract their atoms from the rows of R.

    An entry is its value times its signal's unit, over its column's norm. What is subtracted is the entry as X holds
    it, after rounding and underflow.
    """
    for s in range(len(R)):
        for t in range(chosen.shape[1]):
            if abs(values[s, t]) >= negligible:
                j = chosen[s, t]
                factor = units[s] / norms[j]
                X[s, j] = values[s, t] * factor
                value = X[s, j] / factor
                for i in range(R.shape[1]):
                    R[s, i] -= value * load(atoms, j, i)


@kernel
def sort_supports(X: Array, chosen: Array, steps: Array, sizes: Array) -> None:
    """Move the chosen columns at which X is not zero to the front of each row, ascending, and count them."""
    for s in range(len(X)):
        size = 0
        for t in range(steps[s]):
            j = chosen[s, t]
            if X[s, j] != 0:
                # Insertion by minimum and maximum has no branch to mispredict.
                for u in range(size):
                    chosen[s, u], j = min(chosen[s, u], j), max(chosen[s, u], j)
                chosen[s, size] = j
                size += 1
        sizes[s] = size
