"""Which solvers a convex problem gets, in what order, and for how many steps. Nothing here touches the data.

The order is from cheap to reliable: a quick method that works on incoherent matrices, a first-order method that
converges on any, and an interior-point method whose steps do not depend on coherence. The first answer that the judge
certifies ends the solve.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..._core import cost
from ..._core.matrix import PassCosts
from ._data_terms import DataTerm, EqualityConstraint, L1Constraint, LassoLoss

QuickMethod = Literal["stagewise", "simplex", "sparsa", "working-set", "none"]
FirstOrderMethod = Literal["pdhg", "fista", "none"]

#: The default of `max_iterations`.
MAX_STEPS = 10_000

# The limits below are heuristics. First the steps of the quick methods.
_STAGEWISE_ROUNDS = 40
_SPARSA_STEPS = 1000
_SPARSA_STEPS_BEFORE_FISTA = 300
_LEAST_WORKING_SET_STEPS = 500
_MOST_PENALTY_SEARCH_STEPS = 3000
_SIMPLEX_STEPS_PER_ROW = 4
_LEAST_SIMPLEX_STEPS = 1000
# A first-order method gets this share of the time that the interior-point method would take, if that buys enough steps.
_FIRST_ORDER_SHARE = 1 / 4
_LEAST_FIRST_ORDER_STEPS = 100
# The interior-point method takes all columns up to this many a row, and otherwise starts with this many a row.
_ALL_COLUMNS_PER_ROW = 4
_FIRST_COLUMNS_PER_ROW = 3
_INTERIOR_POINT_STEPS = 20
# Under a lowered limit on steps it may take as long as this many first-order steps for each one allowed.
_INTERIOR_POINT_ALLOWANCE = 3


@dataclass(frozen=True)
class Plan:
    """The stages of a solve, in their order."""

    quick_method: QuickMethod
    quick_steps: int
    #: Whether SpaRSA may take its first steps in single precision.
    single_precision: bool
    first_order_method: FirstOrderMethod
    first_order_steps: int
    #: The columns that the interior-point method starts with; 0 if it would not fit in memory.
    interior_columns: int
    #: Whether HiGHS ends by seeking an x on the very boundary of a bound on ‖r‖₁.
    final_simplex: bool
    #: Whether the first-order method stops once it is forecast to run out of steps.
    may_give_up: bool = False


def plan_stages(costs: PassCosts, term: type[DataTerm], is_complex: bool, max_steps: int) -> Plan:
    """Choose the stages for a problem with that data term. No first-order stage takes more than `max_steps`.

    A limit below the default bounds the time, so it also rules out an interior-point method that would take much
    longer. A limit above the default asks for patience, so all of it is used.
    """
    columns, interior_seconds = _interior_point_size(costs, term, is_complex)
    limit_seconds = max_steps * _first_order_step_seconds(costs)
    allowed_seconds = max(cost.NEGLIGIBLE_INTERIOR_POINT_SECONDS, _INTERIOR_POINT_ALLOWANCE * limit_seconds)
    if max_steps < MAX_STEPS and interior_seconds > allowed_seconds:
        columns, interior_seconds = 0, np.inf
    quick_method, quick_steps = _quick_stage(costs, term, interior_seconds, max_steps)

    # FISTA would do no better than the lasso's working sets, but the search for a penalty may fail where PDHG cannot.
    is_redundant = quick_method == "working-set" and term is LassoLoss
    steps = 0 if is_redundant else _first_order_steps(costs, interior_seconds, max_steps)
    first_order_method: FirstOrderMethod = "none"
    if steps:
        first_order_method = "fista" if term is LassoLoss else "pdhg"

    long_transform = not costs.has_cheap_rows and costs.shape[1] >= cost.SINGLE_PRECISION_TRANSFORM_COLUMNS
    is_tedious = not columns and max_steps <= MAX_STEPS and limit_seconds > cost.TEDIOUS_PDHG_SECONDS
    return Plan(
        quick_method=quick_method,
        quick_steps=quick_steps,
        single_precision=quick_method == "sparsa" and long_transform,
        first_order_method=first_order_method,
        first_order_steps=steps,
        interior_columns=columns,
        # A radius that equals the least possible ‖r‖₁, as the size of sparse outliers does, leaves no interior.
        final_simplex=term is L1Constraint and costs.has_cheap_rows and costs.entries <= cost.AUTO_SIMPLEX_ENTRIES,
        may_give_up=term is EqualityConstraint and is_tedious,
    )


def _quick_stage(
    costs: PassCosts, term: type[DataTerm], interior_seconds: float, max_steps: int
) -> tuple[QuickMethod, int]:
    if term is EqualityConstraint:
        return "stagewise", _STAGEWISE_ROUNDS
    if term is L1Constraint:
        if _suits_simplex(costs):
            return "simplex", _SIMPLEX_STEPS_PER_ROW * costs.shape[0] + _LEAST_SIMPLEX_STEPS
        return "none", 0
    is_lasso = term is LassoLoss
    if costs.has_cheap_rows and (is_lasso or costs.entries >= cost.WORKING_SET_ENTRIES):
        affordable = interior_seconds / cost.WORKING_SET_STEP_SECONDS
        if not is_lasso and interior_seconds < np.inf:
            affordable = min(affordable, _MOST_PENALTY_SEARCH_STEPS)
        return "working-set", int(min(max_steps, max(affordable, _LEAST_WORKING_SET_STEPS)))
    return "sparsa", min(max_steps, _SPARSA_STEPS_BEFORE_FISTA if is_lasso else _SPARSA_STEPS)


def _suits_simplex(costs: PassCosts) -> bool:
    """Tell whether the matrix is so tall or so sparse that a sparse simplex method beats dense linear algebra."""
    m, n = costs.shape
    if costs.entries > cost.AUTO_SIMPLEX_ENTRIES:
        return False
    tall = m > cost.SIMPLEX_ROWS_PER_COLUMN * n
    sparse = costs.has_cheap_rows and costs.density < cost.SIMPLEX_DENSITY and m <= cost.SPARSE_SIMPLEX_ROWS
    return tall or sparse


def _interior_point_size(costs: PassCosts, term: type[DataTerm], is_complex: bool) -> tuple[int, float]:
    """Return the columns to start with and the estimated time; 0 and infinity if they would not fit in memory."""
    m, n = costs.shape
    takes_all = n <= _ALL_COLUMNS_PER_ROW * m or m * m * n <= cost.INTERIOR_POINT_ALL_COLUMNS_WORK
    columns = n if takes_all else _FIRST_COLUMNS_PER_ROW * m
    # A rotation leaves at most one row more than there are columns, but the 1-norm does not survive it.
    rows = m if term is L1Constraint else min(m, columns + 1)
    equations = 2 * rows if is_complex else rows
    if equations > cost.INTERIOR_POINT_EQUATIONS or m * columns > cost.INTERIOR_POINT_ENTRIES:
        return 0, np.inf
    # Each step forms the normal equations and factors them.
    unknowns = columns * max(equations // m, 1)
    step_seconds = equations**2 * (unknowns + equations) / cost.FLOPS + cost.INTERIOR_POINT_STEP_OVERHEAD_SECONDS
    rounds = 1 if columns == n else 2
    return columns, _INTERIOR_POINT_STEPS * rounds * step_seconds


def _first_order_step_seconds(costs: PassCosts) -> float:
    vector_seconds = cost.FIRST_ORDER_COLUMN_SECONDS * costs.shape[1]
    return 2 * costs.normal_seconds() + vector_seconds + cost.FIRST_ORDER_STEP_OVERHEAD_SECONDS


def _first_order_steps(costs: PassCosts, interior_seconds: float, max_steps: int) -> int:
    """Return the steps that are worth trying before the interior-point method."""
    affordable = interior_seconds / _first_order_step_seconds(costs) * _FIRST_ORDER_SHARE
    if affordable < _LEAST_FIRST_ORDER_STEPS:
        return 0
    return int(min(affordable, max_steps))


def fits_highs(costs: PassCosts) -> bool:
    """Tell whether the matrix is small enough for ``method="lp"``. An operator is written out in full."""
    m, n = costs.shape
    return (costs.entries if costs.has_cheap_rows else m * n) <= cost.SIMPLEX_ENTRIES


def working_set_products(
    rows: int, columns: int, *, stored_in_single: bool, has_gram: bool
) -> Literal["single", "columns", "gram"]:
    """Choose how to multiply on a working set: by its columns in single or full precision, or by their Gram matrix."""
    if stored_in_single and rows > cost.UNCONVERTED_ROWS_PER_COLUMN * columns:
        return "single"
    small_gram = columns <= cost.CHEAP_GRAM_COLUMNS or cost.GRAM_ROWS_PER_COLUMN * columns <= rows
    return "gram" if has_gram and small_gram else "columns"


def begins_by_coordinates(costs: PassCosts) -> bool:
    """Tell whether the matrix is sparse, and so large that its passes load the compiler anyway."""
    return costs.is_sparse and costs.entries >= cost.COMPILED_SPARSE_ENTRIES


def solves_working_set_directly(columns: int) -> bool:
    """Tell whether a direct solve on a support of that size is cheap enough to polish a converged answer."""
    return columns <= cost.CHEAP_GRAM_COLUMNS
