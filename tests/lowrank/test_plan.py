"""The choices of the planners, which need no data. A change of a rate or a rule shows here."""

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

import sketchsense as ss
from sketchsense._core.inputs import as_matrix
from sketchsense._core.matrix import PassCosts, SparseCosts
from sketchsense._core.types import Precision
from sketchsense.lowrank._skeleton._plan import choose_pivoting, plan_pivot_sketch
from sketchsense.lowrank._svd._plan import Attempt, plan_svd

# The kind, the shape, the rank; and the attempts with their limits, at a tolerance too tight for narrow products.
SVD_CHOICES = [
    ("dense", (60, 40), 5, "direct"),
    ("dense", (300, 100), 10, "gram, direct"),
    ("dense", (2000, 200), 10, "gram, krylov 0.0108s, direct"),
    ("dense", (1000, 1000), 10, "krylov 0.0937s, gram, krylov 0.394s, direct"),
    ("dense", (1000, 1000), 250, "direct"),
    ("dense", (1000, 1000), 249, "krylov 0.169s, gram, krylov 0.394s, direct"),
    ("sparse", (10000, 500), 10, "krylov 0.0161s, gram, krylov 0.176s, direct"),
    ("sparse", (100000, 800), 5, "krylov 0.0582s, gram, krylov 3.07s, direct"),
    ("sparse", (20000, 4096), 20, "krylov 4.03s, gram, krylov 32.6s, direct"),
    ("sparse", (20000, 4100), 20, "krylov"),
    ("sparse", (200000, 50000), 100, "krylov"),
    ("sparse", (20000, 5000), 2500, "gram, direct"),
    ("operator", (60, 40), 5, "gram, krylov"),
    ("operator", (5000, 300), 10, "krylov 0.0543s, gram, krylov"),
    ("operator", (5000, 3000), 10, "krylov 2.15s, gram, krylov"),
    ("operator", (1000, 1000), 250, "krylov 0.192s, gram, krylov"),
    ("operator", (100000, 100000), 60, "krylov"),
    ("disk", (100000, 200), 10, "gram, direct"),
    ("disk", (20000, 1024), 20, "gram, direct"),
    ("disk", (20000, 3000), 20, "krylov"),
    ("disk", (2000, 2000), 500, "krylov"),
]

# Large and dense: the type, the shape, the rank, the tolerance, whether the processor multiplies bytes; the attempts.
PRECISION_CHOICES = [
    ("float64", (70000, 784), 50, 0.001, True, "gram bytes lanczos, gram double lanczos"),
    ("float64", (70000, 784), 50, 0.001, False, "gram single lanczos, gram double lanczos"),
    ("float64", (70000, 784), 50, 0.0001, True, "gram single, gram double"),
    ("float64", (70000, 784), 50, 1e-08, True, "gram double"),
    ("float64", (70000, 784), None, 0.001, True, "gram bytes, gram double"),
    ("float32", (70000, 784), 50, 0.001, True, "gram bytes lanczos, gram single lanczos"),
    ("float32", (70000, 784), 50, 0.0001, True, "gram single"),
    ("float32", (70000, 784), 392, 0.001, True, "gram single"),
    ("uint8", (70000, 784), 50, 0.001, True, "gram double lanczos"),
    ("uint8", (10000, 2000), 20, 0.001, True, "krylov single, gram double lanczos"),
    ("float32", (400000, 784), 16, 0.001, True, "gram bytes lanczos, gram single lanczos"),
    ("float32", (400000, 784), 16, 0.001, False, "sample single, krylov single, gram single lanczos"),
    ("float32", (200000, 4000), 20, 0.001, True, "krylov single, gram bytes lanczos, gram single lanczos"),
    ("float64", (20000, 3000), 50, 0.001, True, "gram bytes lanczos, gram double lanczos"),
    ("float64", (20000, 3000), 50, 0.001, False, "krylov single, gram single lanczos, gram double lanczos"),
    ("float64", (4000, 4000), 20, 0.001, True, "krylov single, gram bytes lanczos, gram double lanczos"),
    ("float64", (1000000, 20), 5, 0.001, True, "gram double"),
    ("float64", (1000000, 100), 10, 0.001, True, "gram bytes, gram double"),
    ("float64", (70000, 784), 2, 0.001, True, "gram bytes lanczos, gram double lanczos"),
    ("float64", (200000, 2000), 20, 0.001, True, "gram bytes lanczos, gram double lanczos"),
]


@pytest.fixture
def costs_of(tmp_path):
    def costs(kind, shape):
        m, n = shape
        if kind == "dense":
            A = np.broadcast_to(0.0, shape)
        elif kind == "sparse":  # five entries a row
            A = scipy.sparse.csr_array((np.ones(5 * m), np.arange(5 * m) % n, 5 * np.arange(m + 1)), shape)
        elif kind == "operator":
            A = scipy.sparse.linalg.LinearOperator(shape, lambda x: np.zeros(m), lambda y: np.zeros(n), dtype=float)
        else:
            A = ss.io.DiskArray(np.memmap(tmp_path / "unwritten", float, "w+", shape=shape), memory=2**26)
        return as_matrix(A).costs

    return costs


def in_words(attempt):
    return attempt.method if attempt.max_seconds == np.inf else f"{attempt.method} {attempt.max_seconds:.3g}s"


@pytest.mark.parametrize(("kind", "shape", "rank", "attempts"), SVD_CHOICES)
def test_the_choices_of_svd(kind, shape, rank, attempts, costs_of):
    costs = costs_of(kind, shape)
    assert ", ".join(map(in_words, plan_svd(costs, rank, "auto", 1e-8).attempts)) == attempts


@pytest.mark.parametrize(("dtype", "shape", "rank", "tol", "has_bytes", "expected"), PRECISION_CHOICES)
def test_the_precision_of_the_search(dtype, shape, rank, tol, has_bytes, expected):
    costs = PassCosts(
        shape,
        precision=Precision.of(dtype),
        is_real_array=True,
        holds_bytes=dtype == "uint8",
        has_byte_products=lambda: has_bytes,
    )
    names = {None: "", Precision.BYTE: " bytes", Precision.SINGLE: " single", Precision.DOUBLE: " double"}
    attempts = plan_svd(costs, rank, "auto", tol).attempts
    words = ", ".join(each.method + names[each.precision] + " lanczos" * each.iterates for each in attempts)
    assert words.removesuffix(", direct").removesuffix(", krylov") == expected
    assert attempts[-1].method == "direct"


@pytest.mark.parametrize("method", ["power", "embed", "gram", "direct"])
def test_a_named_method_is_planned_without_counting_nonzeros(method):
    costs = SparseCosts((10_000, 500), pytest.fail, pytest.fail)
    assert plan_svd(costs, 10, method, 1e-3).attempts == (Attempt(method),)


@pytest.mark.parametrize(
    ("kind", "shape", "pivoting"),
    [
        ("dense", (8192, 8192), "complete"),
        ("dense", (8193, 8192), "rook"),
        ("disk", (1000, 100), "complete"),
        ("sparse", (100, 5), "complete"),
        ("sparse", (100, 6), "rook"),
        ("operator", (20, 20), "rook"),
    ],
)
def test_the_pivoting_of_cross(kind, shape, pivoting, costs_of):
    assert choose_pivoting(costs_of(kind, shape)) == pivoting


@pytest.mark.parametrize(
    ("kind", "shape", "route"),
    [
        ("dense", (50, 900), "entries"),
        ("dense", (51, 900), "sketch"),
        ("operator", (900, 49), "sketch"),
        ("operator", (900, 50), "adjoint"),
    ],
)
def test_the_sketch_that_chooses_columns(kind, shape, route, costs_of):
    plan = plan_pivot_sketch(costs_of(kind, shape), 10)
    assert (plan.route, plan.rows) == (route, 50)
