"""A matrix minus a rank-one term, for kinds that cannot subtract it from their entries."""

from dataclasses import dataclass, field

import numpy as np
import scipy.linalg

from .. import cost, linalg
from ..caching import cached_property
from ..threads import serial_blas, spans, split
from ..types import Array, DType, double, single
from .base import Matrix, Sketch
from .costs import PassCosts
from .probing import column_norms_by_products

#: A mean of up to this many times the spread loses at most a digit when it is subtracted after squaring.
SMALL_MEAN = 3


def _subtract_outer(Y: Array, column: Array, row: Array) -> Array:
    """Subtract the outer product from Y in place."""
    if Y.flags.c_contiguous and Y.flags.writeable and Y.size and Y.dtype == np.result_type(column, row):
        update = scipy.linalg.get_blas_funcs("geru" if Y.dtype.kind == "c" else "ger", (Y,))
        with serial_blas():
            return np.asarray(update(-1, row, column, a=Y.T, overwrite_a=True).T)

    def subtract(start: int, stop: int) -> None:
        for rows in spans(start, stop, cost.CACHE_ENTRIES // 4 // max(len(row), 1)):
            # NumPy's inner loop should run along the longer side.
            Y[rows] -= (row[:, None] * column[rows]).T if len(row) < 8 else column[rows, None] * row

    split(subtract, len(Y), 2 * Y.size)
    return Y


@dataclass(eq=False)
class Centered(Matrix):
    """A − u vᴴ. It works in double precision, because the two terms can cancel."""

    inner: Matrix
    u: Array
    v: Array
    #: Whether u vᴴ is known to be at most a few times as large as what is left.
    small: bool = False

    def __post_init__(self) -> None:
        self.name = self.inner.name
        self.shape = self.inner.shape
        self.dtype = double(self.inner.dtype)
        self.mismatch = self.inner.mismatch
        self.cancellation = linalg.norm(self.u) * linalg.norm(self.v) + self.inner.cancellation

    @classmethod
    def by_mean(cls, A: Matrix, mean: Array, small: bool, is_own_mean: bool) -> "Centered":
        """Do `centered` for any kind of matrix."""
        result = cls(A, np.ones(A.shape[0]), mean.conj(), small)
        if is_own_mean:  # then Aᴴu = m·v, which needs no pass
            result.cross_term = A.shape[0] / 2 * result.v
        return result

    @cached_property
    def H(self) -> "Centered":
        return Centered(self.inner.H, self.v, self.u, self.small)

    @cached_property
    def costs(self) -> PassCosts:
        return self.inner.costs

    def scaled(self, factors: Array | float) -> Matrix:
        parts = self.inner.scaled(factors), self.u, self.v * factors
        return _Rescaled(*parts, plain=self, factors=np.broadcast_to(factors, self.shape))

    def lowered(self) -> Matrix:
        if not self._cancels_little or (inner := self.inner.lowered()) is self.inner:
            return self
        return _Lowered(self, inner)

    def times(self, X: Array) -> Array:
        X = X.astype(double(X.dtype), copy=False)
        return _subtract_outer(self.inner.times(X), self.u, self.v.conj() @ X)

    @cached_property
    def cross_term(self) -> Array:
        """The w with (A − u vᴴ)ᴴ(A − u vᴴ) = AᴴA − w vᴴ − v wᴴ."""
        w: Array = self.inner.adjoint_times(self.u[:, None])[:, 0] - np.vdot(self.u, self.u) / 2 * self.v
        return w

    @cached_property
    def _cancels_little(self) -> bool:
        """Whether the mean is small enough to be subtracted after squaring, which keeps passes fused."""
        return self.costs.has_cheap_rows and (self.small or self.cancellation <= SMALL_MEAN * self.norm)

    def normal(self, X: Array) -> Array:
        if not self._cancels_little:
            return super().normal(X)
        X = X.astype(double(X.dtype), copy=False)
        w = self.cross_term
        Z: Array = self.inner.normal(X) - np.stack([w, self.v], axis=1) @ (np.stack([self.v, w]).conj() @ X)
        return Z

    def gram(self, dtype: DType) -> Array:
        if not self._cancels_little:
            return super().gram(self.dtype)
        correction = np.outer(self.cross_term, self.v.conj())
        G: Array = self.inner.gram(self.dtype) - correction - linalg.adjoint(correction)
        return G

    def row_block(self, rows: slice) -> Array:
        block: Array = self.inner.row_block(rows) - np.outer(self.u[rows], self.v.conj())
        return block

    def columns(self, indices: Array) -> Array:
        block: Array = self.inner.columns(indices) - np.outer(self.u, self.v[indices].conj())
        return block

    def add_sketch(self, S: Sketch, out: Array) -> None:
        self.inner.add_sketch(S, out)
        sketched = np.zeros((len(out), 1), out.dtype)
        S._add_product(sketched, self.u[:, None], 0)
        out -= sketched * self.v.conj()

    def moments(self, shift: Array | None = None) -> tuple[Array, Array]:
        if np.all(self.u == 1):
            return self.inner.moments(self.v.conj() if shift is None else self.v.conj() + shift)
        return self._expanded_moments() if shift is None and self.costs.is_sparse else super().moments(shift)

    def _expanded_moments(self) -> tuple[Array, Array]:
        """Expand ‖a − u v̄‖² for each sparse column a. Only where that cancels is the column formed."""
        sums, norms = self.inner.moments()
        length = linalg.norm(self.u)
        along_u = self.inner.adjoint_apply(self.u / (length or 1.0))
        subtracted = length * self.v
        with np.errstate(all="ignore"):
            sizes = np.hypot(norms, np.abs(subtracted))
            shares = 1 - 2 * (along_u / sizes * (subtracted / sizes).conj()).real
            norms = np.where(sizes > 0, sizes * np.sqrt(shares), 0)
        sums = sums - self.u.sum() * self.v.conj()
        cancelled = np.flatnonzero(shares < 1 / SMALL_MEAN**2)
        for part in spans(0, len(cancelled), max(cost.BLOCK_ENTRIES // len(self.u), 1)):
            columns = self.columns(cancelled[part])
            sums[cancelled[part]], norms[cancelled[part]] = columns.sum(axis=0), linalg.column_norms(columns)
        return sums, self.finite(norms)

    def column_norms(self) -> Array:
        return super().column_norms() if self.costs.has_cheap_rows else column_norms_by_products(self)

    def _norm(self) -> float:
        if not self.costs.has_cheap_rows:
            return super()._norm()
        return linalg.norm((self if np.all(self.u == 1) else self.H).moments()[1])

    def _reject_bad_entry(self) -> None:
        self.inner._reject_bad_entry()


@dataclass(eq=False)
class _Rescaled(Centered):
    """A scaled `Centered`. Its entries are scaled after the subtraction: before it, they would round at A's size."""

    plain: Centered = field(kw_only=True)
    #: One for each entry, as a view of a single row or column.
    factors: Array = field(kw_only=True)

    @cached_property
    def H(self) -> "_Rescaled":
        return _Rescaled(self.inner.H, self.v, self.u, plain=self.plain.H, factors=self.factors.T)

    def row_block(self, rows: slice) -> Array:
        return np.asarray(self.plain.row_block(rows) * self.factors[rows])

    def columns(self, indices: Array) -> Array:
        return np.asarray(self.plain.columns(indices) * self.factors[:, indices])


@dataclass(eq=False)
class _Lowered(Matrix):
    """A `Centered` whose products are in single precision.

    The rank-one term is subtracted after each of the two products in `normal`. After both, it would add rounding errors
    of the size of its square, which single precision has no digits for.
    """

    plain: Centered
    #: The lowered `plain.inner`.
    inner: Matrix

    def __post_init__(self) -> None:
        self.name = self.plain.name
        self.shape = self.plain.shape
        self.dtype = self.inner.dtype
        self.mismatch = self.plain.mismatch
        self.cancellation = self.plain.cancellation
        # Single precision may hold u vᴴ, but not a factor that has all of its scale. So u is brought near unit length.
        unit = linalg.power_of_two(linalg.norm(self.plain.u))
        self._u, self._v = (each.astype(single(each.dtype)) for each in (self.plain.u / unit, self.plain.v * unit))

    @cached_property
    def H(self) -> "_Lowered":
        return _Lowered(self.plain.H, self.inner.H)

    @cached_property
    def costs(self) -> PassCosts:
        return self.inner.costs

    def scaled(self, factors: Array | float) -> Matrix:
        return self.plain.scaled(factors).lowered()

    def times(self, X: Array) -> Array:
        return _subtract_outer(self.inner.times(X), self._u, self._v.conj() @ X)

    def normal(self, X: Array) -> Array:
        if self.costs.is_sparse:
            return super().normal(X)
        # Dense entries are read only once: R = u vᴴX − A X comes with AᴴR.
        R, Z = self.inner.residual(X, np.outer(self._u, self._v.conj() @ X))
        return -_subtract_outer(Z, self._v, self._u.conj() @ R)

    def gram(self, dtype: DType) -> Array:
        return self.plain.gram(dtype)

    def row_block(self, rows: slice) -> Array:
        return self.plain.row_block(rows).astype(self.dtype)

    def moments(self, shift: Array | None = None) -> tuple[Array, Array]:
        return self.plain.moments(shift)

    def _norm(self) -> float:
        return self.plain.norm

    def _reject_bad_entry(self) -> None:
        self.plain._reject_bad_entry()
