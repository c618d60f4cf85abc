"""The result of every recovery solver."""

from dataclasses import dataclass, field

from .._core.results import Result
from .._core.types import Array


@dataclass(frozen=True, repr=False, eq=False)
class Recovery(Result):
    """A recovered signal.

    For several right-hand sides, vectors become columns, figures become arrays, `support` is a tuple, and
    `certified` and `converged` speak of all of them.

    Attributes
    ----------
    x : ndarray
        The signal.
    coefficients : ndarray
        The sparse vector: x's coefficients in the basis, or without a basis x itself.
    support : ndarray of int
        Where `coefficients` is not zero, ascending.
    residual_norm : float
        ‖A x − b‖₂, exact.
    gap : float or None
        The relative duality gap, a proven bound: no feasible point has an objective below (1 − gap) times
        this one's. For basis pursuit it is |‖x‖₁ − Re⟨y, b⟩| / ‖x‖₁. None for solvers that have no dual.
    dual : ndarray or None
        The y that proves the gap. It has ‖Aᴴy‖∞ ≤ 1 (with weights, |Aᴴy| ≤ weights; with ``nonnegative``,
        Aᴴy ≤ weights; with a basis, A stands for A times the basis). It is in double precision even for
        single-precision data, since rounding it would break those constraints. Where a weight is 0, or smaller than
        the rounding error of Aᴴy, its constraint holds to that error, and `gap` allows for it.
    certified : bool
        Whether x is feasible and `gap` is within the tolerance, so that x is proven to solve the convex
        problem. That it is the signal which was measured also takes enough measurements.
    converged : bool
        For a convex solver, the same as `certified`. For the others, whether x explains b: whether
        `residual_norm` is at most `noise`, or `tol` times ‖b‖.
    method : str
        The solver that gave the answer; several are joined by "+".
    iterations : int
        The steps that the solver took; for several right-hand sides, the most.
    stage : str or None
        For a convex solver, the part of it that succeeded: "active-set", "working-set", "proximal",
        "primal-dual", "interior-point" or "lp".
    lam : float, ndarray or None
        The regularization parameter of a lasso; for `lasso_path`, all of them.
    ridge : float or None
        That of an elastic net, whose `dual` need meet no constraint; see `lasso`.
    """

    x: Array
    coefficients: Array = field(repr=False)
    support: Array | tuple[Array, ...]
    residual_norm: float | Array
    gap: float | Array | None
    dual: Array | None = field(repr=False)
    certified: bool
    converged: bool
    method: str
    iterations: int
    stage: str | None = field(default=None, repr=False)
    lam: float | Array | None = field(default=None, repr=False)
    ridge: float | None = field(default=None, repr=False)
