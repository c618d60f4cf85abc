"""A convex recovery problem, and the one place where answers to it are judged."""

from dataclasses import dataclass

import numpy as np

from .._core import linalg
from .._core.caching import cached_property
from .._core.types import Array, epsilon
from ._fits import Ball, Diamond, Fit
from ._measurements import Proof, Signal
from ._proximal import largest_eigenvalue
from ._support import EPS, Support, support_for


class InfeasibleError(Exception):
    """No x meets the constraint. `distance` is the least ‖A x − b‖₂, if known."""

    def __init__(self, distance: float | None = None) -> None:
        self.distance = distance


@dataclass
class Candidate(Proof):
    """A primal point with a proof, and the figures that were computed from them."""

    x: Array
    residual: Array
    #: The violation of the constraint, relative to ‖b‖.
    violation: float
    feasible: bool

    @property
    def shortfall(self) -> tuple[bool, float]:
        """Smaller is better."""
        return not self.certified, max(self.gap, self.violation)


@dataclass
class Program:
    """min Σ wⱼ|xⱼ| + F(b − A x), perhaps over x ≥ 0."""

    signal: Signal
    fit: Fit
    weights: Array
    nonnegative: bool
    tol: float
    #: If the rows were balanced, what turns them back into the user's.
    row_units: Array | None = None

    def __post_init__(self) -> None:
        self.A, self.b, self.norms = self.signal.A, self.signal.b, self.signal.norms
        self.exact = type(self.fit) is Fit
        self.free = np.flatnonzero(self.weights == 0)
        self.steps = 0
        self._supports: dict[type, Support] = {}
        #: Without noise, the largest ‖b − A x‖ that counts as a solution.
        self.allowed_residual = self.tol / 10 * self.signal.size
        self.allowed_violation = self.tol / 10 if self.exact else 0.0

    def aim(self, x: Array, y: Array, *, approaching: bool = False) -> Fit:
        """Return the fit for a solver near (x, y) to aim at: a constraint that holds after rounding too.

        A solver that is only `approaching` the boundary gets as much room as a quarter of the tolerance buys.
        """
        if not isinstance(self.fit, Ball | Diamond):
            return self.fit
        radius, eps, length = self.fit.radius, epsilon(self.signal.dtype), linalg.norm(x * self.norms)
        margin, blur = 2 * EPS * (self.signal.size + length), eps * length / 2
        # Rounding x moves the residual by `blur`, nearly at right angles to it, which the 2-norm hardly feels.
        margin = margin + blur**2 / radius if isinstance(self.fit, Ball) else (margin + blur) * len(y) ** 0.5
        # The objective rises by `price` for each unit that the radius shrinks.
        if (price := self.fit.conjugate(y) / radius) > 0:
            share = max(4 * eps, self.tol / 4 * approaching)
            margin += min(share * float(self.weights @ np.abs(x)) / price, radius / 100)
        return type(self.fit)(max(radius - margin, radius / 2))

    def support(self, size: int) -> Support:
        """Return a solver for about `size` columns, with whatever it has kept from earlier stages."""
        support = support_for(self.A, self.norms, size)
        return self._supports.setdefault(type(support), support)

    def inherit(self, earlier: "Program") -> None:
        """Take over what was computed for another problem on the same matrix."""
        self._supports = earlier._supports
        if "lipschitz" in vars(earlier):
            self.lipschitz = earlier.lipschitz

    def pull(self, correlations: Array) -> Array:
        """Return the part of Aᴴy that the dual constraint limits."""
        return np.maximum(correlations, 0) if self.nonnegative else np.abs(correlations)

    def shrink(self, v: Array, thresholds: Array | float) -> Array:
        """Return the proximal point of the penalty: soft thresholding."""
        if v.dtype.kind != "c":
            return np.maximum(v - thresholds, 0) if self.nonnegative else v - np.clip(v, -thresholds, thresholds)
        sizes = np.abs(v)
        kept = np.flatnonzero(sizes > thresholds)
        x = np.zeros_like(v)
        x[kept] = v[kept] * (1 - (thresholds[kept] if isinstance(thresholds, np.ndarray) else thresholds) / sizes[kept])
        return x

    @cached_property
    def lipschitz(self) -> float:
        """The squared spectral norm of A with unit columns, or slightly more."""
        norms = self.norms
        return largest_eigenvalue(lambda v: self.A.normal((v / norms)[:, None])[:, 0] / norms, len(norms), self.b.dtype)

    @cached_property
    def least_objective(self) -> float:
        """The size that the objective has at least, if it is not about zero."""
        prices = (self.weights / self.norms)[self.weights > 0]
        return self.signal.size * float(prices.min()) if len(prices) else 1.0

    def inward(self, indices: Array, y: Array) -> Array:
        """Return weights less the rounding error of Aᴴy, so that long columns do not force y to shrink."""
        lowered: Array = np.maximum(self.weights[indices] - 3 * EPS * self.norms[indices] * linalg.norm(y), 0)
        return lowered

    def feasible_dual(self, y: Array, correlations: Array | None = None) -> Array:
        """Return y, shrunk until it meets the dual constraints. `correlations` is Aᴴy, if known."""
        pull, pinned = (
            self.pull(self.A.adjoint_apply(y) if correlations is None else correlations),
            self.free[:0],
        )
        # No shrinking meets the constraint of an unpenalised column, so y is projected away from those.
        # What is left counts against the gap unseen, so more than a rounding error passes only after that.
        noise = EPS * self.norms[self.free] * linalg.norm(y)
        while len(violated := self.free[pull[self.free] > (100 if len(pinned) else 1) * noise]):
            if np.isin(violated, pinned).all():
                return np.zeros_like(y)
            pinned = np.union1d(pinned, violated) if self.nonnegative else self.free
            support = support_for(self.A, self.norms, len(pinned))
            support.choose(pinned)
            y = support.fit(y)[1]
            pull = self.pull(self.A.adjoint_apply(y))
        # Allowing for its rounding error keeps the bound proven even when y is huge.
        pull = pull + EPS * self.norms * linalg.norm(y)
        ratios = np.divide(pull, self.weights, out=np.zeros_like(pull), where=self.weights > 0)
        return y / max(float(ratios.max()), self.fit.dual_excess(y), 1.0)

    def bound(self, y: Array) -> float:
        """Return the dual objective, which for a feasible y no feasible x can undercut."""
        return float(np.vdot(y, self.b).real) - self.fit.conjugate(y)

    def judge(self, x: Array, y: Array, stage: str, correlations: Array | None = None) -> Candidate:
        """Compute the residual and the gap of a pair afresh, trusting nothing that a solver claims."""
        x = self.signal.rounded(np.maximum(x, 0) if self.nonnegative else x)
        residual = self.signal.residual(x)
        y = self.feasible_dual(y, correlations) if y.any() else y
        objective = float(self.weights @ np.abs(x)) + self.fit.cost(residual)
        violation = self.fit.violation(residual) / (self.signal.size or 1.0)
        if self.row_units is not None:
            size = linalg.norm(self.b * self.row_units) or 1.0
            violation = max(violation, linalg.norm(residual * self.row_units) / size)
        feasible = violation <= self.allowed_violation
        if feasible and objective == 0:  # no gap is small relative to that, but y = 0 leaves none
            y = np.zeros_like(y)
        gap = abs(objective - self.bound(y)) / (objective or 1.0)
        return Candidate(y, gap, feasible and gap <= self.tol, stage, x, residual, violation, feasible)
