"""Certified points of a path: from the active-set method as far as it gets, and then from the solvers of `_convex`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._core import linalg
from ..._core.types import Array, Precision
from .._convex._judge import Judge
from .._convex._options import ConvexOptions
from .._convex._outcome import best_outcome
from .._convex._problem import Problem
from .._convex._stages import candidates
from .._convex._state import SolverState
from .._measurements import Outcome, Signal
from ._elastic_net import scaled_ridge, stacked, unstacked
from ._follow import PathFollower, working_set_for
from ._plan import PathPlan, plan_path
from ._task import Penalty, Task


def solve_path(
    options: ConvexOptions,
    signal: Signal,
    lams: Array,
    ridge: float = 0.0,
    start: Array | None = None,
    gram: Array | None = None,
    by_active_set: bool = True,
) -> list[Outcome]:
    """Solve for the user's penalties from the largest down, and answer in the given order.

    `start` is a guess at x for the largest, and `gram` is AᴴA if that is known. Both are in the signal's units.
    """
    order = np.argsort(-lams, kind="stable")
    ridge = scaled_ridge(signal, ridge)
    problems = options.lasso_problems(stacked(signal, ridge), lams[order])
    path = _Path(options, problems, _better_than_zero(problems[0], start))
    task = plain_task(options, signal, problems) if by_active_set else None
    penalties = [Penalty(problem.lam, ridge) for problem in problems]
    if task is not None and (plan := plan_for(task, penalties)) is not None:
        path.by_active_set(task, plan, penalties, gram)
        if plan.precision < Precision.DOUBLE and gram is None:
            path.by_active_set(task, replace(plan, precision=Precision.DOUBLE), penalties, None)
    path.outcomes.extend(path.by_convex_solvers())
    return [unstacked(path.outcomes[i], len(signal.b)) for i in np.argsort(order)]


def plain_task(options: ConvexOptions, signal: Signal, problems: list[Problem]) -> Task | None:
    """Return the task for the active-set method, which takes real data with an exact adjoint and no extreme scale."""
    weights = problems[0].scaled_weights
    is_moderate = weights.is_as_given and problems[-1].scaled_weights is weights and signal.matrix_unit == 1
    if not is_moderate or problems[0].is_complex or signal.A.mismatch or not weights.true.any():
        return None
    return Task(
        signal.A, signal.b, signal.safe_norms, weights.true, options.nonnegative, options.tol, options.max_steps
    )


def plan_for(task: Task, penalties: list[Penalty]) -> PathPlan | None:
    """Return the plan for falling penalties."""
    violating_share = float(np.mean(task.entry_penalties(task.right_side) > penalties[-1].lam))
    return plan_path(task.A.costs, len(penalties), task.tol, violating_share)


def _better_than_zero(problem: Problem, start: Array | None) -> Array:
    """Return the start, or zero if that has the smaller objective."""
    zero = problem.signal.zeros()
    if start is None:
        return zero
    x = np.maximum(start, 0) if problem.nonnegative else start
    with np.errstate(all="ignore"):
        penalty = float(problem.weights @ np.abs(x))
        at_zero = problem.data_term.value(problem.b)
        is_moderate = penalty < at_zero and linalg.norm(x * problem.norms) < 1 / np.finfo(float).eps
    return x if is_moderate and penalty + problem.data_term.value(problem.signal.residual(x)) < at_zero else zero


class _Path:
    """The problems of a path, the outcomes of the first ones, and the x from which to go on."""

    def __init__(self, options: ConvexOptions, problems: list[Problem], start: Array) -> None:
        self.options = options
        self.problems = problems
        self.outcomes: list[Outcome] = []
        self.x = start
        self.judge = Judge.of(problems[0])

    def by_active_set(self, task: Task, plan: PathPlan, penalties: list[Penalty], gram: Array | None) -> None:
        """Add outcomes until one is not certified."""
        done = len(self.outcomes)
        if done == len(penalties):
            return
        follower = PathFollower(task, plan, working_set_for(task, plan, gram), self.problems[0].evaluate)
        for problem, (point, steps) in zip(
            self.problems[done:], follower.follow(penalties[done:], self.x), strict=False
        ):
            self.judge = Judge.of(problem, earlier=self.judge)
            found = self.judge.check_evaluated(point, "active-set")
            if not found.certified:
                self.x = _better_than_zero(problem, point.x.copy())
                return
            self.outcomes.append(Outcome(found.x, linalg.norm(found.residual), True, "lasso", steps, proof=found))
        if len(self.outcomes) < len(penalties):
            self.x = _better_than_zero(self.problems[len(self.outcomes)], follower.x)

    def by_convex_solvers(self) -> Iterator[Outcome]:
        """Yield the other outcomes, each solved from the one before and with its factorizations."""
        state = None
        for problem in self.problems[len(self.outcomes) :]:
            plan = self.options.plan(problem)
            state = SolverState(problem, earlier=state)
            self.judge = Judge.of(problem, earlier=self.judge)
            outcome = best_outcome(state, self.judge, plan, candidates(state, self.judge, plan, self.x), "lasso")
            self.x = outcome.x
            yield outcome
