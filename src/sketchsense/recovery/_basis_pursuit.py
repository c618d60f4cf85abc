"""Basis pursuit, and basis pursuit denoising."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, cost, linalg
from .._core.matrix import rough_column_norms
from .._core.messages import naming
from .._core.types import Array, MatrixLike, epsilon
from ._convex import _scaling
from ._convex._data_terms import EqualityConstraint, L1Constraint, L2Constraint
from ._convex._dual_certificate import dual_certificate
from ._convex._judge import Judge
from ._convex._options import ConvexOptions
from ._convex._outcome import best_outcome
from ._convex._plan import MAX_STEPS, fits_highs
from ._convex._problem import InfeasibleError, Problem
from ._convex._stages import candidates, simplex_candidates
from ._convex._state import SolverState
from ._measurements import Measurements, Outcome, Signal
from ._result import Recovery

# A radius of up to this many rounding errors of b cannot be told from none.
_NEGLIGIBLE_RADIUS_ERRORS = 8


def basis_pursuit(
    A: MatrixLike,
    b: ArrayLike,
    *,
    noise: float = 0.0,
    norm: int = 2,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    basis: MatrixLike | None = None,
    method: str = "auto",
    tol: float | None = None,
    max_iterations: int = MAX_STEPS,
) -> Recovery:
    """Minimize ‖x‖₁ subject to ‖A x − b‖ ≤ noise, and prove the answer by a dual vector.

    Without noise this is basis pursuit, and with it basis pursuit denoising. It finds the minimizer on any
    matrix. A quick guess is tried first, then a first-order method (restarted PDHG), then an interior-point
    method. Each is polished by solving the KKT conditions on its support, and the first that is certified stands.
    With noise, the quick guess on a large matrix is a working-set method, which reads the matrix about ten times.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator of shape (m, n)
        The measurement matrix, real or complex. An operator is used matrix-free.
    b : array_like of shape (m,) or (m, k)
        The measurements. Each column is solved for by itself.
    noise : float, default 0
        A bound on the norm of the error in b, in the units of b. It holds strictly, unless only rounding
        separates it from 0 or, with ``norm=1``, from the least that any x leaves.
    norm : {2, 1}
        The norm of that bound. 1 suits expander matrices and gross outliers, and needs real data.
    weights : array_like of shape (n,), optional
        Minimize Σ weightsⱼ·|xⱼ| instead. A weight of 0 leaves its entry free.
    nonnegative : bool, default False
        Require x ≥ 0.
    basis : array_like, sparse matrix or LinearOperator with n rows, optional
        The signal is ``basis @ coefficients``, and the coefficients are what is sparse and penalized.
    method : {"auto", "lp"}
        "lp" hands the plain linear program to HiGHS: for small real problems, without noise or with ``norm=1``.
    tol : float, optional
        The relative duality gap to reach, by default 1e-8, and 1e-4 for single-precision data.
        Without noise, ‖A x − b‖/‖b‖ is at most a tenth of it.
    max_iterations : int, default 10,000
        The most steps of the first-order method. A lower limit also rules out an interior-point method that would
        take much longer than those steps. Without noise, a large problem whose solution is not sparse stops as soon
        as they are forecast not to suffice; a higher limit than the default turns that off.

    Returns
    -------
    Recovery
        With the minimizer ``x``, and the ``dual`` vector and ``gap`` that prove it if ``certified``.

    Raises
    ------
    ValueError
        If no x meets the constraint.

    See Also
    --------
    lasso : The same trade-off, given a penalty in place of a bound on the error.
    sqrt_lasso : For an unknown noise level.
    certify : Whether basis pursuit would recover a given x.

    References
    ----------
    Chen, Donoho and Saunders, "Atomic decomposition by basis pursuit", SIAM J. Sci. Comput. 20 (1998).

    Lu and Yang, "Restarted Halpern PDHG for linear programming", arXiv 2407.16144.

    Examples
    --------
    >>> A = np.random.default_rng(0).standard_normal((30, 100))
    >>> result = ss.recovery.basis_pursuit(A, 2 * A[:, 7] - A[:, 40])
    >>> result.support, result.x[result.support].round(12), result.certified
    (array([ 7, 40]), array([ 2., -1.]), True)
    """
    measurements = Measurements(A, b, basis)
    solver = BasisPursuitSolver(measurements, noise, norm, weights, nonnegative, method, tol, max_iterations)
    return measurements.solve(solver)


class BasisPursuitSolver(ConvexOptions):
    """The checked options of basis pursuit. Calling it solves for one signal."""

    def __init__(
        self,
        measurements: Measurements,
        noise: float = 0.0,
        norm: int = 2,
        weights: ArrayLike | None = None,
        nonnegative: bool = False,
        method: str = "auto",
        tol: float | None = None,
        max_iterations: int = MAX_STEPS,
    ) -> None:
        self.noise = checks.nonnegative("noise", noise)
        self.norm = checks.integer("norm", norm, 1, 2)
        super().__init__(measurements, weights, nonnegative, tol, max_iterations)
        self.lp = checks.choice("method", method, ("auto", "lp")) == "lp"
        self._row_norms: Array | None = None
        if self.norm == 1:
            measurements.require_real_samples("norm=1")
        if self.lp:
            self._check_linear_program(measurements, noise)

    def _check_linear_program(self, measurements: Measurements, noise: float) -> None:
        measurements.require_real(naming("`method='lp'`"))
        if self.noise and self.norm == 2:
            raise ValueError(
                naming("`method='lp'` needs `noise=0` or norm=1, got `noise={}`; use `method='auto'`", noise)
            )
        if not fits_highs(measurements.A.costs):
            m, n = measurements.shape
            limit = naming("`method='lp'` takes up to {:,} entries, got {} × {}", cost.SIMPLEX_ENTRIES, m, n)
            raise ValueError(limit + naming("; use `method='auto'`"))

    def problem(self, signal: Signal) -> tuple[Problem, Array | None]:
        """Return the problem for one signal, and the factors that its rows were multiplied by, if they were."""
        weights = _scaling.for_constraint(self.weights)
        m = len(signal.b)
        # From ‖b‖₁ upward every radius gives x = 0, and a huge one would overflow.
        radius = min(self.noise / signal.unit, 2.0 * m)
        negligible = _NEGLIGIBLE_RADIUS_ERRORS * epsilon(signal.dtype) * signal.size * m ** (1 / self.norm - 0.5)
        if radius > negligible:
            constraint = L2Constraint(radius) if self.norm == 2 else L1Constraint(radius)
            return Problem(signal, constraint, weights, self.nonnegative, self.tol), None

        if self._row_norms is None:
            self._row_norms = rough_column_norms(signal.A.H)
        factors = _scaling.row_factors(signal, self._row_norms)
        row_units = None
        if factors is not None:
            signal, row_units = _scaling.with_scaled_rows(signal, factors)
        return Problem(signal, EqualityConstraint(), weights, self.nonnegative, self.tol, row_units), factors

    def __call__(self, signal: Signal) -> Outcome:
        problem, factors = self.problem(signal)
        plan = self.plan(problem)
        state = SolverState(problem)
        judge = Judge.of(problem)
        found = simplex_candidates(state, judge) if self.lp else candidates(state, judge, plan)
        try:
            outcome = best_outcome(state, judge, plan, found, "lp" if self.lp else "basis_pursuit")
        except InfeasibleError as error:
            # A distance in scaled rows would mean nothing to the user.
            raise ValueError(self._infeasibility(signal, error.distance if factors is None else None)) from None
        return _for_users_rows(outcome, signal, factors)

    def _infeasibility(self, signal: Signal, distance: float | None) -> str:
        nearest = "" if distance is None else f" (the least ‖A x − b‖₂ is {distance * signal.unit:.3g})"
        which = "non-negative x" if self.nonnegative else "x"
        if self.noise:
            return naming("no {} fits b to within `noise={:g}`{}; raise `noise=`", which, self.noise, nearest)
        remedy = naming("pass `noise=` with a bound on its error")
        return f"no {which} gives A x = b: b is outside the range of A{nearest}; " + remedy

    def with_certificate(self, signal: Signal, outcome: Outcome) -> Outcome:
        """Add to another solver's answer the best dual that a short search finds. It need not be the ℓ1 minimizer."""
        problem, factors = self.problem(signal)
        judge = Judge.of(problem)
        zero = np.zeros_like(signal.b)
        dual = dual_certificate(SolverState(problem), outcome.x, zero) if outcome.x.any() else zero
        proof = judge.confirm(judge.check(outcome.x, dual, "active-set"))
        return _for_users_rows(replace(outcome, proof=proof), signal, factors)


def _for_users_rows(outcome: Outcome, signal: Signal, factors: Array | None) -> Outcome:
    """Return the outcome for the user's own rows, given that for the rows multiplied by `factors`."""
    if factors is None:
        return outcome
    assert outcome.proof is not None
    proof = replace(outcome.proof, y=outcome.proof.y * factors)
    return replace(outcome, proof=proof, residual_norm=linalg.norm(signal.b - signal.A.apply(outcome.x)))
