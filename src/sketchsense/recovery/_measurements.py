"""What every recovery solver starts from and ends with: checked measurements, and the report."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, linalg
from .._core.caching import cached_property
from .._core.inputs import as_linear_map, as_matrix, as_vectors, by_name, column_names, is_ours, right_factor, same_rows
from .._core.matrix import Matrix, product, product_epsilon, rough_column_norms
from .._core.messages import naming
from .._core.results import warn_unconverged
from .._core.threads import serial_blas
from .._core.types import Array, DType, MatrixLike, double, epsilon, single
from ._plan import gathers_columns
from ._result import Recovery

# Solvers divide by the squares of column norms. For them, overstating a norm only shortens a step.
_LEAST_NORM = 2.0**-400
# A is rescaled if its longest column, raised to this power, would leave the range of its type.
_SAFE_POWER = 8
# The default tolerances, and the machine epsilon below which data count as double precision.
_DOUBLE_TOL = 1e-8
_SINGLE_TOL = 1e-4
#: Data with a smaller machine epsilon than this count as double precision.
DOUBLE_PRECISION_THRESHOLD = 1e-10


@dataclass
class Proof:
    """A dual certificate: a feasible dual point y, the relative duality gap, and the stage that found it."""

    y: Array
    gap: float
    certified: bool
    stage: str


@dataclass
class Outcome:
    """The answer for one right-hand side, in the units of the `Signal` that it belongs to."""

    x: Array
    residual_norm: float
    converged: bool
    method: str
    steps: int
    #: What went wrong and what to do about it, if it did not converge.
    complaint: tuple[str, str] = ("", "")
    proof: Proof | None = None


@dataclass
class Signal:
    """One right-hand side in double precision, of norm near 1, and the matrix that measured it."""

    A: Matrix
    b: Array
    #: The norms of A's columns, rough for an operator; a zero column has the largest.
    norms: Array
    #: The user's b is `b` times this, and the user's A is `A` times `matrix_unit`.
    unit: float
    matrix_unit: float
    #: The type in which the answer is returned.
    dtype: DType
    #: The machine epsilon of the data.
    eps: float

    @cached_property
    def size(self) -> float:
        """‖b‖₂."""
        return linalg.norm(self.b)

    @property
    def safe_norms(self) -> Array:
        """The norms of the columns, raised where their squares would underflow."""
        return np.asarray(np.maximum(self.norms, _LEAST_NORM))

    @property
    def exponent(self) -> int:
        """The user's x is the solver's times two to this power."""
        return round(math.log2(self.unit) - math.log2(self.matrix_unit))

    def zeros(self) -> Array:
        """Return x = 0."""
        return np.zeros(self.A.shape[1], self.b.dtype)

    def residual(self, x: Array) -> Array:
        """Return b − A x, reading only the columns that count if they are few."""
        support = np.flatnonzero(x != 0)
        if gathers_columns(self.A.costs, len(support)):
            return np.asarray(self.b - self.A.columns(support) @ x[support])
        return np.asarray(self.b - self.A.apply(x)) if len(support) else self.b

    def coarse(self, Y: Array) -> Array:
        """Return an operand in A's own precision, which is enough to choose columns by, and saves converting A."""
        stored_in_single = self.A.costs.has_cheap_rows and self.A.dtype == single(self.A.dtype)
        return Y.astype(single(Y.dtype)) if stored_in_single else Y

    def rounded(self, x: Array) -> Array:
        """Return x as it will be returned, so that the figures describe that."""
        with np.errstate(over="ignore"):
            rounded = x.astype(self.dtype, copy=False).astype(self.b.dtype, copy=False)
        return rounded if np.isfinite(rounded).all() else x  # in the user's units it may be in range

    def users_entries(self, x: Array, indices: Array) -> Array:
        """Return some entries in the user's units and type. Underflow would falsify the figures, and is refused."""
        with np.errstate(over="ignore", under="ignore"):
            scaled = linalg.times_power_of_two(x, self.exponent).astype(self.dtype, copy=False)
        small = np.flatnonzero(np.abs(scaled) < np.finfo(self.dtype).tiny)
        lost = linalg.times_power_of_two(scaled[small].astype(x.dtype), -self.exponent) - x[small]
        if linalg.norm(lost * self.norms[indices[small]]) > epsilon(self.dtype) * self.size:
            raise ValueError(f"the result's x is too small for {self.dtype}; rescale the data")
        return scaled


class Measurements:
    """The checked input of a solver. `A` is the user's A times the basis, and `B` has one right-hand side a column."""

    def __init__(self, A: MatrixLike, b: ArrayLike, basis: MatrixLike | None = None) -> None:
        A, b = same_rows(A=A, b=b)
        self.A, self.form = as_linear_map(A)
        self.form.require_real_unknowns("sparse recovery")
        given_rows = self.form.users_shape(self.A.shape)[0]
        targets = self.form.matrix_samples("b", as_vectors("b", b, given_rows, "row of A"))
        #: What the coefficients are called, if A or the basis is a data frame.
        self.names = column_names(A if basis is None else basis)
        #: Whether b was one vector.
        self.single = targets.ndim == 1
        self.B = targets.reshape(len(targets), -1)
        self.basis = None if basis is None else as_matrix(right_factor("A", A, "basis", basis), "basis")
        # Our operators have no precision of their own, and take that of b.
        given = [(self.A, A)]
        if self.basis is not None:
            given.append((self.basis, basis))
        dtypes = [single(M.dtype) if is_ours(raw) else M.dtype for M, raw in given]
        self.dtype = np.result_type(targets, *dtypes)
        self.eps = epsilon(targets.dtype, *(M.dtype for M, _ in given))
        if self.basis is not None:
            if self.basis.shape[0] != self.A.shape[1]:
                raise ValueError(
                    naming(
                        "`basis` must have {} rows, one for each column of A, got shape {}",
                        self.A.shape[1],
                        self.basis.shape,
                    )
                )
            if self.form.real_linear and self.basis.dtype.kind == "c":
                raise TypeError("A takes only real signals, but basis is complex; use a real one, such as the DCT")
            self.A = product(self.A, self.basis)
        self.eps = max(self.eps, product_epsilon(self.A))
        self.shape = self.A.shape

    def require_real(self, what: str) -> None:
        """Refuse complex data."""
        if self.dtype.kind == "c":
            raise TypeError(what + f" needs real A and b, got {self.dtype}")

    def require_real_samples(self, what: str) -> None:
        """Refuse complex data, and also complex samples of a real signal."""
        self.require_real(what)
        if self.form.complex_samples:
            raise TypeError(what + " needs real A and b, but A gives complex samples")

    def tolerance(self, tol: float | None) -> float:
        """Check `tol`. The default suits the precision of the data."""
        if tol is None:
            return _DOUBLE_TOL if self.eps < DOUBLE_PRECISION_THRESHOLD else _SINGLE_TOL
        return checks.fraction("tol", tol)

    @cached_property
    def scaled(self) -> tuple[Matrix, Array, float]:
        """A divided by a unit that makes it safe to square, the norms of its columns, and that unit."""
        norms = rough_column_norms(self.A)
        largest = float(norms.max()) or 1.0
        norms = np.where(norms > 0, norms, largest)
        if abs(np.log2(largest)) < np.finfo(self.A.dtype).maxexp / _SAFE_POWER:
            return self.A, norms, 1.0
        unit = max(float(linalg.power_of_two(largest)), float(np.finfo(self.A.dtype).tiny))
        return self.A.scaled(1 / unit), norms / unit, unit

    def signal(self, column: int) -> Signal:
        """Return one right-hand side."""
        A, norms, matrix_unit = self.scaled
        b = self.B[:, column].astype(double(self.dtype))
        unit = float(linalg.power_of_two(linalg.norm(b)))
        return Signal(A, b / unit, norms, unit, matrix_unit, self.dtype, self.eps)

    def signals(self) -> list[Signal]:
        """Return all right-hand sides."""
        return [self.signal(column) for column in range(self.B.shape[1])]

    def starts(self, x0: ArrayLike | None, signals: Sequence[Signal]) -> list[Array | None]:
        """Check the user's guess at the coefficients, and return it for each signal in that signal's units."""
        if x0 is None:
            return [None] * len(signals)
        X = as_vectors("x0", by_name("x0", x0, self.names), self.shape[1], "coefficient").reshape(self.shape[1], -1)
        if X.shape[1] not in (1, len(signals)):
            raise ValueError(f"x0 must have one column, or one for each of the {len(signals)} of b, got {X.shape[1]}")
        if X.dtype.kind == "c" and self.dtype.kind != "c":
            raise TypeError(f"x0 must be real, as A and b are, got {X.dtype}")
        columns = np.broadcast_to(X.T.astype(double(self.dtype)), (len(signals), len(X)))
        with np.errstate(over="ignore", under="ignore"):
            return [linalg.times_power_of_two(x, -each.exponent) for x, each in zip(columns, signals, strict=True)]

    def solve(self, solver: Callable[[Signal], Outcome]) -> Recovery:
        """Run a solver on each right-hand side, and report."""
        with serial_blas():
            signals = self.signals()
            outcomes = [solver(signal) for signal in signals]
        return self.report(signals, outcomes)

    def report(self, signals: Sequence[Signal], outcomes: Sequence[Outcome]) -> Recovery:
        """Undo the scaling, warn once if anything did not converge, and assemble the result."""
        units = np.array([signal.unit for signal in signals])
        matrix_unit = signals[0].matrix_unit
        proofs = [outcome.proof for outcome in outcomes if outcome.proof is not None]
        X = np.zeros((self.shape[1], len(signals)), self.dtype, order="F")
        for column, signal, outcome in zip(X.T, signals, outcomes, strict=True):
            support = np.flatnonzero(outcome.x != 0)
            column[support] = signal.users_entries(outcome.x[support], support)
        result = self.assemble(
            X,
            np.array([outcome.residual_norm for outcome in outcomes]) * units,
            [outcome.complaint for outcome in outcomes if not outcome.converged],
            _joined(outcome.method for outcome in outcomes),
            max(outcome.steps for outcome in outcomes),
        )
        if len(proofs) < len(outcomes):
            return result
        # Rounded to single precision, y would miss its constraints by the rounding error times a condition number.
        duals = self.form.users_samples(np.stack([proof.y for proof in proofs]).T) / matrix_unit
        return replace(
            result,
            gap=proofs[0].gap if self.single else np.array([proof.gap for proof in proofs]),
            dual=duals[:, 0] if self.single else duals,
            certified=all(proof.certified for proof in proofs),
            stage=_joined(proof.stage for proof in proofs),
        )

    def assemble(
        self,
        X: Array,
        residual_norms: Array,
        complaints: Sequence[tuple[str, str]],
        method: str,
        steps: int,
        supports: tuple[Array, ...] = (),
    ) -> Recovery:
        """Build a result without a certificate from answers in the user's units, one a column.

        A solver that knows the `supports` of several answers saves the search for them.
        """
        if complaints:
            problem, remedy = complaints[0]
            share = "" if self.single else f"for {len(complaints)} of {X.shape[1]} right-hand sides, "
            warn_unconverged(share + problem, remedy)
        signals = X if self.basis is None else self.basis.times(X).astype(self.dtype, copy=False)
        one = self.single
        return Recovery(
            x=signals[:, 0] if one else signals,
            coefficients=X[:, 0] if one else X,
            support=np.flatnonzero(X) if one else supports or _supports(X),
            residual_norm=float(residual_norms[0]) if one else residual_norms,
            gap=None,
            dual=None,
            certified=False,
            converged=not complaints,
            method=method,
            iterations=steps,
        )


def _joined(names: Iterable[str]) -> str:
    return "+".join(dict.fromkeys(names))


def _supports(X: Array) -> tuple[Array, ...]:
    """Return the rows of the non-zeros of each column, without a loop over the columns."""
    n, count = X.shape
    columns, rows = np.divmod(np.flatnonzero(X.T != 0), n)
    sizes = np.bincount(columns, minlength=count)
    if sizes.min() == sizes.max():
        return tuple(rows.reshape(count, sizes[0]))
    return tuple(np.split(rows, np.cumsum(sizes)[:-1]))
