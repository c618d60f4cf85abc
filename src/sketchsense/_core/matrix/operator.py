"""A matrix known only by its products."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..caching import cached_property
from ..threads import serial_blas
from ..types import Array, DType, floating, single
from .base import BLOCK_ENTRIES, Matrix, complex_columns, real_columns

#: Up to this many entries, an operator is written out for a method that needs its rows.
_WRITTEN_ENTRIES = 8 * BLOCK_ENTRIES


@dataclass(eq=False)
class Operator(Matrix):
    """Two functions that multiply a block by the matrix and by its adjoint."""

    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    shape: tuple[int, int]
    dtype: DType
    name: str = "A"
    #: What a product costs, in entries of a dense matrix; by default about as much as a few FFTs.
    cost: int | None = None

    #: The norm that all columns have, if it is known.
    column_norm: float | None = None

    has_rows = False

    @cached_property
    def H(self) -> "Operator":
        return Operator(self.backward, self.forward, self.shape[::-1], self.dtype, self.name, self.cost)

    @property
    def entries(self) -> int:
        return min(self.shape[0] * self.shape[1], 100 * max(self.shape)) if self.cost is None else self.cost

    def seconds(self, width: int = 1) -> float:
        return super().seconds() * width

    def times(self, X: Array) -> Array:
        return self.forward(X)

    def rough_column_norms(self) -> Array:
        return super().rough_column_norms() if self.column_norm is None else np.full(self.shape[1], self.column_norm)

    def scaled(self, factors: Array | float) -> Matrix:
        column = np.reshape(factors, (-1, 1))
        return Operator(
            lambda X: self.forward((column * X).astype(X.dtype, copy=False)),
            lambda Y: (column * self.backward(Y)).astype(np.result_type(self.dtype, Y), copy=False),
            self.shape,
            self.dtype,
            self.name,
            self.cost,
        )

    @cached_property
    def _written_out(self) -> Array:
        m, n = self.shape
        if m * n > _WRITTEN_ENTRIES:
            raise ValueError(
                f"this method needs the entries of {self.name}, a {max(m, n):,} × {min(m, n):,} LinearOperator, "
                f"and at most {_WRITTEN_ENTRIES:,} are written out; use method='auto'"
            )
        return self.columns(np.arange(n)) if n <= m else self.rows(np.arange(m))

    def row_block(self, rows: slice) -> Array:
        return self._written_out[rows]


def is_ours(operator: Any) -> bool:
    """Tell whether it is one of our operators, whose products need no checks and take the operand's precision."""
    return getattr(operator, "_ours", False) is True


def from_linear_operator(operator: Any, name: str) -> Operator:
    """Wrap a SciPy ``LinearOperator``, checking everything that it returns."""
    dtype = floating(np.float64 if operator.dtype is None else operator.dtype)

    trusted = is_ours(operator)

    def guarded(multiply: Callable[[Array], Any], rows: int) -> Callable[[Array], Array]:
        def apply(X: Array) -> Array:
            wanted = np.result_type(single(dtype) if trusted else dtype, X)
            if wanted.kind != dtype.kind:  # a real operator need not cope with complex input
                return complex_columns(apply(real_columns(X)))
            if trusted:
                return np.asarray(multiply(X.astype(wanted, copy=False)))

            with serial_blas(False):
                # The copy protects us from an operator that returns, or changes, its argument.
                Y = np.asarray(multiply(X.astype(wanted)))
            if Y.shape != (rows, X.shape[1]):
                raise ValueError(f"{name} returned a product of shape {Y.shape}, not {(rows, X.shape[1])}")
            if Y.dtype.kind == "c" and wanted.kind != "c":
                raise TypeError(f"{name} has dtype {dtype} but returned complex numbers; give it a complex dtype")
            if not np.isfinite(Y).all():
                raise ValueError(f"{name} must be finite, but a product with it has NaN or infinity")
            return Y.astype(wanted)

        return apply

    m, n = map(int, operator.shape)
    try:
        if not trusted:
            operator.rmatvec(np.zeros(m, dtype))
    except NotImplementedError:
        try:
            operator.rmatmat(np.zeros((m, 1), dtype))
        except (NotImplementedError, TypeError):
            raise TypeError(f"{name} is a LinearOperator without an adjoint; give it rmatvec") from None
    norm = getattr(operator, "_column_norm", None) if trusted else None
    return Operator(guarded(operator.matmat, m), guarded(operator.rmatmat, n), (m, n), dtype, name, None, norm)


def product(A: Matrix, B: Matrix) -> Operator:
    """Return A B, unformed."""
    return Operator(
        lambda X: A.finite(A.times(B.finite(B.times(X)))),
        lambda Y: B.finite(B.adjoint_times(A.finite(A.adjoint_times(Y)))),
        (A.shape[0], B.shape[1]),
        np.result_type(A.dtype, B.dtype),
        A.name,
        A.entries + B.entries,
    )
