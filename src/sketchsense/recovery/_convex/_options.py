"""The options that all the convex front doors have, checked."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._core import checks
from ..._core.inputs import as_weights, by_name
from ..._core.types import Array
from .._measurements import Measurements, Signal
from . import _scaling
from ._data_terms import LassoLoss, SqrtLassoLoss
from ._inexact_adjoint import attainable_gap
from ._plan import Plan, plan_stages
from ._problem import Problem

# An inexact adjoint loosens the default tolerance, but not beyond this, which would certify too little.
_LOOSEST_GAP = 0.01
# A solver whose tolerance is far from attainable gets this many steps. More would not reduce the gap.
_FUTILE_STEPS = 300


class ConvexOptions:
    """The weights, the sign constraint, the tolerance and the limit on steps."""

    def __init__(
        self,
        measurements: Measurements,
        weights: ArrayLike | None,
        nonnegative: bool,
        tol: float | None,
        max_iterations: int,
    ) -> None:
        n = measurements.shape[1]
        weights = by_name("weights", weights, measurements.names)
        self.weights = np.ones(n) if weights is None else as_weights("weights", weights, n, "coefficient")
        self.nonnegative = checks.flag("nonnegative", nonnegative)
        if self.nonnegative:
            measurements.require_real("nonnegative=True")
        self.tol = measurements.tolerance(tol)
        if tol is None:
            self.tol = max(self.tol, min(attainable_gap(measurements.A), _LOOSEST_GAP))
        self.max_steps = checks.integer("max_iterations", max_iterations)
        if attainable_gap(measurements.A) > 10 * self.tol:
            self.max_steps = min(self.max_steps, _FUTILE_STEPS)

    def penalized_problem(self, signal: Signal, loss: type[LassoLoss | SqrtLassoLoss], lam: float) -> Problem:
        """Return the lasso or the square-root lasso for one signal, given the user's penalty."""
        weights, lam = _scaling.for_penalty(self.weights, lam, signal, squared=loss is LassoLoss)
        return Problem(signal, loss(lam), weights, self.nonnegative, self.tol)

    def lasso_problems(self, signal: Signal, lams: Array) -> list[Problem]:
        """Do `penalized_problem` for falling penalties. If neither end is extreme, all share their weights."""
        first = self.penalized_problem(signal, LassoLoss, float(lams[0]))
        last = first if len(lams) == 1 else self.penalized_problem(signal, LassoLoss, float(lams[-1]))
        if not (first.scaled_weights.is_as_given and last.scaled_weights.is_as_given):
            return [first, *(self.penalized_problem(signal, LassoLoss, lam) for lam in lams[1:].tolist())]
        exponent = math.frexp(first.lam)[1] - math.frexp(lams[0])[1]
        return [replace(first, data_term=LassoLoss(math.ldexp(lam, exponent))) for lam in lams.tolist()]

    def plan(self, problem: Problem) -> Plan:
        """Return the stages for one problem."""
        return plan_stages(problem.A.costs, type(problem.data_term), problem.is_complex, self.max_steps)
