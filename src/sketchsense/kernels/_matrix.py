"""The kernel matrix of a set of points, whether the kernel is built in, a callable or precomputed."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from operator import iadd
from typing import Any, NoReturn, Self, TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse

from .._core import checks
from .._core.caching import cached_property
from .._core.cholesky import shifted_cholesky
from .._core.inputs import Names, as_array, square_by_name
from .._core.ordered import fold_parts, for_parts
from .._core.threads import spans
from .._core.types import Array, MatrixLike, epsilon
from ._functions import Kernel
from ._points import (
    BLOCK_SIDE,
    Entries,
    Index,
    Points,
    as_points,
    dense,
    for_each_block,
    point_names,
    require_finite,
    tabulate,
)

#: A built-in kernel, a function of two arrays of points, or "precomputed".
KernelLike: TypeAlias = Callable[[Array, Array], Any] | str

#: The relative error that the entries of K are taken to have.
ENTRY_ERROR = 4 * epsilon(np.float64)
#: A function is tested on all pairs of this many points, beyond the entries that a method reads anyway.
SPOT_CHECK_POINTS = 16
# A function gives its diagonal in square blocks, of which the rest is wasted. So the blocks are as small as this
# many calls allow, within these limits.
_DIAGONAL_CALLS = 256
_DIAGONAL_SIDES = (4, 64)
# Of a block on the diagonal one half repeats the other, so those of a `Costly` kernel are small.
_COSTLY_SIDE = 16


@dataclass(frozen=True)
class Costly:
    """A function of two arrays of points that takes its time for each entry, as a Python loop over pairs does."""

    function: Callable[[Array, Array], Any]

    def __call__(self, X: Array, Y: Array) -> Any:
        return self.function(X, Y)


class IndefiniteKernelError(ValueError):
    """The kernel has proved not to be symmetric and positive semidefinite."""


def reject_indefinite(evidence: str) -> NoReturn:
    """Raise the error for a kernel that is not symmetric and positive semidefinite."""
    raise IndefiniteKernelError(f"kernel must be symmetric and positive semidefinite, but is not: {evidence}")


def _checked_values(kernel: Callable[[Array, Array], Any], X: Array, Y: Array) -> Array:
    """Return the checked values of a user's function, in the type that it gave them."""
    values = as_array("the kernel's value", kernel(X, Y))
    if values.shape != (len(X), len(Y)) or values.dtype.kind == "c":
        raise ValueError(
            f"kernel(X, Y) must return a real matrix with an entry for each pair of rows, of shape {len(X), len(Y)}, "
            f"got {values.dtype} of shape {values.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError("kernel(X, Y) must be finite, but returned NaN or infinity")
    return values


def _precomputed_entries(K: Points) -> Entries:
    def entries(rows: Index, columns: Index) -> Array:
        if scipy.sparse.issparse(K):
            return dense(K[rows][:, columns])
        crossed = isinstance(rows, np.ndarray) and isinstance(columns, np.ndarray)
        return np.array(K[np.asarray(rows)[:, None] if crossed else rows, columns], np.float64)

    return entries


def entries_of(kernel: KernelLike, X: Points, Y: Points) -> Entries:
    """Return the entries k(x, y). With a precomputed kernel, X holds them already."""
    if isinstance(kernel, Kernel):
        return kernel._entries(X, Y)
    if isinstance(kernel, str):
        return _precomputed_entries(X)
    return lambda rows, columns: np.array(_checked_values(kernel, dense(X[rows]), dense(Y[columns])), np.float64)


class KernelMatrix:
    """K = [k(x, y)] over the rows of X, in float64 and a block at a time.

    With ``semidefinite=False`` only its symmetry is tested up front.
    """

    def __init__(self, X: MatrixLike, kernel: KernelLike, semidefinite: bool = True) -> None:
        self.precomputed = isinstance(kernel, str)
        if self.precomputed:
            checks.choice("kernel", kernel, ["precomputed"])
        elif isinstance(kernel, type) or not callable(kernel):
            raise TypeError(
                "kernel must be a kernel such as Gaussian(), a function of two arrays of points, or 'precomputed' "
                f"with the matrix as X, got {kernel!r:.60}"
            )
        X = square_by_name("X", X) if self.precomputed else X
        self.X = as_points("X", X)
        self.names = point_names(X)
        self.n: int = self.X.shape[0]
        if self.precomputed and self.X.shape[1] != self.n:
            raise ValueError(f"X must be square if the kernel is precomputed, got shape {self.X.shape}")
        self.kernel = kernel._fitted(self.X) if isinstance(kernel, Kernel) else kernel
        #: Built-in kernels need no test of definiteness. They alone are called from several threads.
        self.builtin = isinstance(kernel, Kernel)
        self.costly = isinstance(kernel, Costly)
        #: The side of the blocks in which a triangle of K is read.
        self.side = _COSTLY_SIDE if self.costly else BLOCK_SIDE
        self.entries = entries_of(self.kernel, self.X, self.X)
        with np.errstate(all="ignore"):
            self.diagonal, self.eps = self._diagonal()
            self.trace = float(require_finite(self.diagonal.sum()))
        #: A breach of symmetry or definiteness by less than this may be due to rounding.
        self.slack = self.eps ** (1 / 3) * float(np.abs(self.diagonal).max())
        #: The same for an eigenvalue, in which the rounding errors of all the entries can add up.
        self.eigenvalue_slack = self.slack + self.eps * self.trace
        self._semidefinite = semidefinite
        if semidefinite:
            self.require_nonnegative_diagonal()
        if not self.builtin:
            self._check_symmetry()

    def require_nonnegative_diagonal(self) -> None:
        """Make the cheapest test of definiteness."""
        if self.diagonal.min() < -self.slack:
            reject_indefinite(f"k(x, x) is {self.diagonal.min():.3g} at row {self.diagonal.argmin()}")

    def _diagonal(self) -> tuple[Array, float]:
        """Return the diagonal, and the precision of the entries."""
        if isinstance(self.kernel, Kernel):
            return self.kernel._diagonal(self.X), epsilon(np.float64)
        if isinstance(self.kernel, str):
            return dense(self.X.diagonal()), epsilon(self.X.dtype)
        side = 1 if self.costly else int(np.clip(self.n // _DIAGONAL_CALLS, *_DIAGONAL_SIDES))
        blocks = (dense(self.X[rows]) for rows in spans(0, self.n, side))
        diagonal = np.concatenate([_checked_values(self.kernel, block, block).diagonal().copy() for block in blocks])
        return dense(diagonal), epsilon(diagonal.dtype)

    def _check_symmetry(self) -> None:
        """Compare K with its transpose: all of it if it is at hand, and otherwise a sample."""
        if not self.precomputed:
            sample = np.arange(0, self.n, self.n // SPOT_CHECK_POINTS + 1)
            block = self.entries(sample, sample)
            self._require_equal(block, block.T)
        elif scipy.sparse.issparse(self.X):
            self._require_equal(self.X, self.X.T)
        else:
            for rows, columns in combinations_with_replacement(spans(0, self.n, BLOCK_SIDE), 2):
                self._require_equal(self.entries(rows, columns), self.entries(columns, rows).T)

    def require_semidefinite(self, residual: Array) -> None:
        """Test a user's kernel on the diagonal that elimination has left."""
        if not self.builtin and not residual.min() >= -self.slack:
            reject_indefinite(f"elimination leaves {residual.min():.3g} on the diagonal at row {residual.argmin()}")

    def _require_equal(self, block: Points, mirrored: Points) -> None:
        gap = abs(block - mirrored).max()
        # The diagonal of an indefinite matrix does not bound its entries.
        if gap > self.slack and (self._semidefinite or gap > self.eps ** (1 / 3) * abs(block).max()):
            reject_indefinite(f"k(x, y) and k(y, x) differ by {gap:.3g}")

    def require_symmetric(self, block: Array) -> None:
        """Test a function on a block that was read anyway, with the same points for rows and for columns."""
        if not (self.builtin or self.precomputed):
            self._require_equal(block, block.T)

    def _from_triangle(self) -> Array:
        """Return K from its blocks on and above the diagonal."""
        K = np.empty((self.n, self.n))
        pairs = list(combinations_with_replacement(spans(0, self.n, self.side), 2))

        def fill(start: int, stop: int) -> None:
            for rows, columns in pairs[start:stop]:
                with np.errstate(all="ignore"):
                    block = require_finite(self.entries(rows, columns))
                K[columns, rows] = block.T
                K[rows, columns] = block

        for_parts(fill, len(pairs), self.n**2 if self.builtin else 0)
        return K

    def symmetric_array(self) -> Array:
        """Return K, which may be indefinite."""
        from_triangle = self.builtin or self.costly
        K = self._from_triangle() if from_triangle else tabulate(self.entries, (self.n, self.n), threaded=False)
        if not (self.builtin or self.precomputed):
            for rows in spans(0, self.n, BLOCK_SIDE):
                self._require_equal(K[rows, rows.start :], K[rows.start :, rows].T)
        return K

    def toarray(self) -> Array:
        """Return K, after a full test of its definiteness."""
        K = self.symmetric_array()
        if not self.builtin and K.any() and shifted_cholesky(K, self.eigenvalue_slack) is None:
            reject_indefinite("its matrix has a negative eigenvalue")
        return K

    @cached_property
    def _blocks(self) -> list[slice]:
        return list(spans(0, self.n, self.side if self.builtin else 2 * self.side))

    def times(self, V: Array) -> Array:
        """Return K V. Each block of a function's values serves both sides of the diagonal."""
        blocks = self._blocks
        count = len(blocks)
        if self.precomputed:
            return np.vstack([self.X[rows].astype(np.float64, copy=False) @ V for rows in blocks])

        def part(start: int, stop: int) -> Array:
            out = np.zeros_like(V)
            for i in range(start, stop):
                for j in range(i, count):
                    block = self.entries(blocks[i], blocks[j])
                    out[blocks[i]] += block @ V[blocks[j]]
                    if j > i:
                        out[blocks[j]] += block.T @ V[blocks[i]]
                    else:
                        self.require_symmetric(block)
            return out

        return require_finite(fold_parts(part, iadd, count, self.n**2 if self.builtin else 0))


class Landmarks:
    """What a result keeps to evaluate its kernel at new points."""

    names: Names = None

    def __init__(self, K: KernelMatrix, indices: Array) -> None:
        self.names = K.names
        self.kernel = K.kernel
        self.indices = indices
        self.width = K.X.shape[1]
        self.points = None if K.precomputed else K.X[indices]

    @classmethod
    def of(cls, kernel: KernelLike, points: Points | None, indices: Array, width: int) -> Self:
        """Return the landmarks at some checked points. For a precomputed kernel, `indices` alone say which."""
        landmarks = cls.__new__(cls)
        vars(landmarks).update(kernel=kernel, points=points, indices=indices, width=width)
        return landmarks

    def mapped(self, Y: MatrixLike, weights: Array) -> Array:
        """Return k(Y, landmarks) @ weights, in double precision."""
        Y = as_points("Y", Y, self.width, self.names)
        out = np.zeros((Y.shape[0], *weights.shape[1:]), np.result_type(weights, np.float64))
        if len(self.indices):
            entries = entries_of(self.kernel, Y, self.points)

            def fill(rows: slice) -> None:
                for part in spans(0, len(self.indices), BLOCK_SIDE):
                    columns = self.indices[part] if self.points is None else part
                    out[rows] += entries(rows, columns) @ weights[part]

            for_each_block(fill, len(out), len(self.indices), isinstance(self.kernel, Kernel))
        return require_finite(out)
