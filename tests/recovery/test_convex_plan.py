"""Which solvers a convex problem gets. A change here changes seeded results and speed, so make it on purpose."""

import pytest

from sketchsense._core.matrix import OperatorCosts, PassCosts, SparseCosts
from sketchsense.recovery._convex._data_terms import (
    EqualityConstraint,
    L1Constraint,
    L2Constraint,
    LassoLoss,
    SqrtLassoLoss,
)
from sketchsense.recovery._convex._plan import Plan, fits_highs, plan_stages, working_set_products


def dense(m, n):
    return PassCosts((m, n))


def sparse(m, n, per_column):
    return SparseCosts((m, n), lambda: n * per_column, lambda: pytest.fail("the plan needs no Gram matrix"))


def operator(m, n):
    return OperatorCosts((m, n))


PLANS = [
    (dense(25, 70), EqualityConstraint, float, Plan("stagewise", 40, False, "none", 0, 70, False)),
    (dense(25, 70), L2Constraint, float, Plan("sparsa", 1000, False, "none", 0, 70, False)),
    (dense(25, 70), L1Constraint, float, Plan("none", 0, False, "none", 0, 70, True)),
    (dense(25, 70), LassoLoss, float, Plan("working-set", 500, False, "none", 0, 70, False)),
    (dense(25, 70), SqrtLassoLoss, float, Plan("sparsa", 1000, False, "none", 0, 70, False)),
    (dense(2000, 20), EqualityConstraint, float, Plan("stagewise", 40, False, "none", 0, 20, False)),
    (dense(2000, 20), L1Constraint, float, Plan("simplex", 9000, False, "pdhg", 4679, 20, True)),
    (dense(2000, 20), LassoLoss, float, Plan("working-set", 500, False, "none", 0, 20, False)),
    (dense(300, 2000), EqualityConstraint, float, Plan("stagewise", 40, False, "none", 0, 900, False)),
    (dense(300, 2000), EqualityConstraint, complex, Plan("stagewise", 40, False, "pdhg", 190, 900, False)),
    (dense(300, 2000), L2Constraint, float, Plan("working-set", 632, False, "none", 0, 900, False)),
    (dense(300, 2000), L1Constraint, float, Plan("none", 0, False, "none", 0, 900, True)),
    (dense(300, 2000), LassoLoss, float, Plan("working-set", 632, False, "none", 0, 900, False)),
    (dense(2000, 8000), EqualityConstraint, float, Plan("stagewise", 40, False, "pdhg", 185, 8000, False)),
    (dense(2000, 8000), LassoLoss, float, Plan("working-set", 10000, False, "none", 0, 8000, False)),
    (dense(2000, 8000), SqrtLassoLoss, float, Plan("working-set", 3000, False, "pdhg", 185, 8000, False)),
    (dense(4000, 16000), L2Constraint, float, Plan("working-set", 3000, False, "pdhg", 373, 16000, False)),
    (dense(4000, 16000), L2Constraint, complex, Plan("working-set", 10000, False, "pdhg", 10000, 0, False)),
    (dense(4000, 16000), LassoLoss, complex, Plan("working-set", 10000, False, "none", 0, 0, False)),
    (dense(100000, 50), L2Constraint, float, Plan("working-set", 500, False, "none", 0, 50, False)),
    (dense(100000, 50), L1Constraint, float, Plan("none", 0, False, "pdhg", 10000, 0, False)),
    (sparse(500, 5000, 8), EqualityConstraint, float, Plan("stagewise", 40, False, "pdhg", 240, 1500, False)),
    (sparse(500, 5000, 8), L1Constraint, float, Plan("simplex", 3000, False, "pdhg", 240, 1500, True)),
    (sparse(500, 5000, 8), LassoLoss, float, Plan("working-set", 2199, False, "none", 0, 1500, False)),
    (sparse(160, 5000, 8), L1Constraint, float, Plan("none", 0, False, "none", 0, 480, True)),
    (sparse(7000, 50000, 8), L1Constraint, float, Plan("none", 0, False, "pdhg", 10000, 0, True)),
    (sparse(500, 5000, 8), L2Constraint, float, Plan("sparsa", 1000, False, "pdhg", 240, 1500, False)),
    (sparse(7000, 50000, 8), L2Constraint, float, Plan("working-set", 10000, False, "pdhg", 10000, 0, False)),
    (sparse(7000, 50000, 8), LassoLoss, float, Plan("working-set", 10000, False, "none", 0, 0, False)),
    (operator(40, 90), EqualityConstraint, float, Plan("stagewise", 40, False, "none", 0, 90, False)),
    (operator(40, 90), L1Constraint, float, Plan("none", 0, False, "none", 0, 90, False)),
    (operator(40, 90), LassoLoss, float, Plan("sparsa", 300, False, "none", 0, 90, False)),
    (operator(400, 20), L1Constraint, float, Plan("simplex", 2600, False, "none", 0, 20, False)),
    (operator(1000, 16383), L2Constraint, float, Plan("sparsa", 1000, False, "pdhg", 307, 3000, False)),
    (operator(1000, 16384), L2Constraint, float, Plan("sparsa", 1000, True, "pdhg", 307, 3000, False)),
    (operator(1000, 16384), LassoLoss, float, Plan("sparsa", 300, True, "fista", 307, 3000, False)),
    (
        operator(16384, 1048576),
        EqualityConstraint,
        complex,
        Plan("stagewise", 40, False, "pdhg", 10000, 0, False, True),
    ),
    (operator(16384, 1048576), LassoLoss, float, Plan("sparsa", 300, True, "fista", 10000, 0, False)),
]


@pytest.mark.parametrize(("costs", "term", "kind", "expected"), PLANS)
def test_the_stages(costs, term, kind, expected):
    assert plan_stages(costs, term, kind is complex, 10_000) == expected


@pytest.mark.parametrize("costs", [dense(2000, 8000), operator(2**14, 2**20)])
@pytest.mark.parametrize("term", [L2Constraint, LassoLoss])
def test_the_limit_on_steps_holds_for_each_first_order_stage(costs, term):
    plan = plan_stages(costs, term, False, 7)
    assert plan.quick_steps == 7
    assert plan.first_order_steps <= 7


@pytest.mark.parametrize(
    ("costs", "max_steps", "expected"),
    [
        (dense(25, 70), 1, 70),
        (dense(300, 2000), 5, 0),
        (dense(300, 2000), 100, 900),
        (dense(2000, 8000), 50, 0),
        (dense(2000, 8000), 1000, 8000),
        (sparse(5000, 50000, 8), 1000, 0),
        (sparse(4000, 16000, 8), 10_000, 16000),
        (sparse(4000, 16000, 8), 1000, 0),
    ],
)
def test_a_low_limit_on_steps_rules_out_a_long_interior_point_method(costs, max_steps, expected):
    assert plan_stages(costs, LassoLoss, False, max_steps).interior_columns == expected


@pytest.mark.parametrize(
    ("costs", "term", "max_steps", "expected"),
    [
        (operator(2**14, 2**16), EqualityConstraint, 10_000, True),
        (operator(2**14, 2**16), EqualityConstraint, 10_001, False),
        (operator(2**14, 2**16), EqualityConstraint, 300, False),
        (operator(2**14, 2**16), L2Constraint, 10_000, False),
        (operator(2**10, 2**16), EqualityConstraint, 10_000, False),
    ],
)
def test_when_the_first_order_method_may_give_up(costs, term, max_steps, expected):
    assert plan_stages(costs, term, False, max_steps).may_give_up == expected


def test_what_highs_takes():
    assert fits_highs(dense(4096, 4096))
    assert fits_highs(sparse(5000, 5000, 8))
    assert not fits_highs(dense(4097, 4096))
    assert not fits_highs(operator(5000, 5000))


@pytest.mark.parametrize(
    ("rows", "columns", "single", "has_gram", "expected"),
    [
        (30_000, 40, True, True, "single"),
        (4000, 40, True, True, "gram"),
        (30_000, 40, False, True, "gram"),
        (30_000, 40, False, False, "columns"),
        (900, 400, False, True, "gram"),
        (900, 401, False, True, "columns"),
        (5000, 500, False, True, "gram"),
    ],
)
def test_the_products_on_a_working_set(rows, columns, single, has_gram, expected):
    assert working_set_products(rows, columns, stored_in_single=single, has_gram=has_gram) == expected
