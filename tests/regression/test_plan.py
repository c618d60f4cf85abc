"""The planners' choices, as tables. A change of a rate or a formula that moves one shows here."""

import pytest
from planning import costs_of

from sketchsense._core.matrix import PassCosts, SparseCosts
from sketchsense._core.types import Precision
from sketchsense.regression._plan import Pilot, gram_before_qr, gram_precisions, plan_leverage, plan_lstsq

# The kind and shape of A, and the method asked for; then the method, sketch rows, diagonal steps and Gram attempt.
LSTSQ = [
    ("dense", (300, 20), "auto", ("direct", 0, 0, False)),
    ("dense", (20000, 10), "auto", ("direct", 0, 0, True)),
    ("dense", (100000, 100), "auto", ("precondition", 6400, 0, True)),
    ("dense", (1000000, 1000), "auto", ("precondition", 32000, 0, False)),
    ("dense", (8000, 2000), "auto", ("direct", 0, 0, True)),
    ("dense", (100, 50000), "auto", ("precondition", 6400, 0, True)),
    ("dense", (40000, 4000), "auto", ("precondition", 24000, 0, True)),
    ("dense", (60000, 6000), "auto", ("precondition", 36000, 0, True)),
    ("sparse", (300, 20), "auto", ("direct", 0, 0, False)),
    ("sparse", (20000, 10), "auto", ("direct", 0, 0, True)),
    ("sparse", (100000, 100), "auto", ("precondition", 3200, 0, False)),
    ("sparse", (1000000, 1000), "auto", ("precondition", 6000, 0, True)),
    ("sparse", (8000, 2000), "auto", ("direct", 0, 916, True)),
    ("sparse", (100, 50000), "auto", ("precondition", 3200, 0, True)),
    ("sparse", (40000, 4000), "auto", ("precondition", 24000, 1500, True)),
    ("sparse", (60000, 6000), "auto", ("iterative", 0, 0, False)),
    ("operator", (300, 20), "auto", ("precondition", 1280, 0, True)),
    ("operator", (20000, 10), "auto", ("precondition", 640, 0, True)),
    ("operator", (100000, 100), "auto", ("precondition", 6400, 0, False)),
    ("operator", (1000000, 1000), "auto", ("precondition", 8000, 0, False)),
    ("operator", (8000, 2000), "auto", ("precondition", 12000, 0, True)),
    ("operator", (100, 50000), "auto", ("precondition", 6400, 0, False)),
    ("operator", (40000, 4000), "auto", ("precondition", 24000, 0, True)),
    ("operator", (60000, 6000), "auto", ("iterative", 0, 0, False)),
    ("disk", (300, 20), "auto", ("direct", 0, 0, False)),
    ("disk", (20000, 10), "auto", ("direct", 0, 0, False)),
    ("disk", (100000, 100), "auto", ("direct", 0, 0, False)),
    ("disk", (1000000, 1000), "auto", ("direct", 0, 0, False)),
    ("disk", (8000, 2000), "auto", ("direct", 0, 0, False)),
    ("disk", (100, 50000), "auto", ("direct", 0, 0, False)),
    ("disk", (40000, 4000), "auto", ("direct", 0, 0, False)),
    ("disk", (60000, 6000), "auto", ("direct", 0, 0, False)),
    ("dense", (100000, 100), "precondition", ("precondition", 6400, 0, False)),
    ("dense", (100000, 100), "sketch", ("sketch", 1073, 0, False)),
    ("dense", (100000, 100), "sample", ("sample", 6400, 0, False)),
    ("dense", (100000, 100), "direct", ("direct", 0, 0, False)),
    ("dense", (100000, 100), "iterative", ("iterative", 0, 0, False)),
    ("dense", (100, 100000), "precondition", ("precondition", 6400, 0, False)),
    ("dense", (100, 100000), "sketch", ("precondition", 6400, 0, False)),
    ("dense", (100, 100000), "sample", ("precondition", 6400, 0, False)),
    ("dense", (100, 100000), "direct", ("direct", 0, 0, False)),
    ("dense", (100, 100000), "iterative", ("iterative", 0, 0, False)),
]

MILD = Pilot(inflation=50, byte_noise=0.5)
COLLINEAR = Pilot(inflation=3000, byte_noise=100)

# The shape of a dense A, the pilot, and whether the processor multiplies bytes; then the bits of the Gram matrices.
PRECISIONS = [
    ((70000, 784), MILD, True, (8, 32, 64)),
    ((70000, 784), MILD, False, (32, 64)),
    ((70000, 784), COLLINEAR, True, (32, 64)),
    ((70000, 784), Pilot(is_bytes=True), True, (8,)),
    ((70000, 784), Pilot(is_bytes=True), False, (32,)),
    ((20000, 2000), Pilot(is_bytes=True), True, (8, 64)),
    ((4000000, 4000), Pilot(is_bytes=True), False, ()),
    ((784, 70000), MILD, True, (64,)),
    ((1000000, 100), MILD, True, (64,)),
    ((1000000, 1000), MILD, True, (8, 32, 64)),
    ((1000000, 1000), Pilot(), True, ()),
]

# The kind, shape and eps; the sketch rows, projection width and non-zeros; and whether the Gram matrix precedes QR.
LEVERAGE = [
    ("dense", (2000, 20), 0.5, (None, None, 20), False),
    ("dense", (1000000, 100), 0.5, (None, None, 20), True),
    ("dense", (1000000, 2000), 0.5, (8000, 448, 20), True),
    ("dense", (1000000, 2000), 0.1, (12000, None, 100), True),
    ("dense", (4000000, 4000), 0.9, (16000, 160, 16), True),
    ("sparse", (2000, 20), 0.5, (None, None, 20), False),
    ("sparse", (1000000, 100), 0.5, (1000, None, 20), True),
    ("sparse", (1000000, 2000), 0.5, (None, 400, 20), True),
    ("sparse", (1000000, 2000), 0.1, (None, None, 100), True),
    ("sparse", (4000000, 4000), 0.9, (None, 160, 16), True),
    ("operator", (2000, 20), 0.5, (1000, None, 20), True),
    ("operator", (1000000, 100), 0.5, (1000, None, 20), True),
    ("operator", (1000000, 2000), 0.5, (8000, 448, 20), True),
    ("operator", (1000000, 2000), 0.1, (12000, None, 100), True),
    ("operator", (4000000, 4000), 0.9, (16000, 160, 16), True),
]


@pytest.mark.parametrize(("kind", "shape", "method", "expected"), LSTSQ)
def test_lstsq(kind, shape, method, expected):
    plan = plan_lstsq(costs_of(kind, (max(shape), min(shape))), method, 0.1, wide=shape[0] < shape[1], right_sides=1)
    assert (plan.method, plan.sketch_rows, plan.diagonal_steps, plan.try_gram) == expected


@pytest.mark.parametrize(("shape", "pilot", "has_bytes", "expected"), PRECISIONS)
def test_gram_precisions(shape, pilot, has_bytes, expected):
    T, wide = (
        PassCosts((max(shape), min(shape)), is_real_array=True, has_byte_products=lambda: has_bytes),
        shape[0] < shape[1],
    )
    plan = plan_lstsq(T, "auto", 0.1, wide=wide, right_sides=1)
    assert gram_precisions(T, plan, pilot, 2e-16, wide, 1) == tuple(map(Precision, expected))


@pytest.mark.parametrize(
    ("kind", "shape", "wide", "pilot_rows", "sparse_gram_entries"),
    [
        ("dense", (70000, 784), False, 982, 0),
        ("dense", (20000, 100), False, 0, 0),
        ("dense", (1000000, 10), False, 0, 0),
        ("dense", (8000, 2000), False, 1333, 0),
        ("dense", (3000, 2000), False, 0, 0),
        ("disk", (70000, 784), False, 0, 0),
        ("sparse", (2000000, 100000), False, 0, 12000000),
        ("sparse", (2000000, 100000), True, 0, 0),
        ("operator", (2000000, 100000), False, 0, 0),
    ],
)
def test_attempts_that_look_at_the_data(kind, shape, wide, pilot_rows, sparse_gram_entries):
    plan = plan_lstsq(costs_of(kind, shape), "auto", 0.1, wide=wide, right_sides=1)
    assert (plan.pilot_rows, plan.sparse_gram_entries) == (pilot_rows, sparse_gram_entries)


@pytest.mark.parametrize(("kind", "shape", "eps", "expected", "gram"), LEVERAGE)
def test_leverage(kind, shape, eps, expected, gram):
    plan = plan_leverage(costs_of(kind, shape), eps)
    assert (plan.sketch_rows, plan.projection_width, plan.nonzeros) == expected
    assert gram_before_qr(costs_of(kind, shape)) == gram


@pytest.mark.parametrize("method", ["direct", "iterative", "sketch"])
def test_a_method_without_a_choice_counts_no_entries(method):
    costs = SparseCosts((100_000, 100), pytest.fail, pytest.fail)
    assert plan_lstsq(costs, method, 0.1, wide=False, right_sides=1).method == method
