"""Basis pursuit without noise."""

import re

import numpy as np
import pytest
import pywt
import scipy.linalg
import scipy.sparse
from problems import (
    DTYPES,
    FAMILIES,
    KINDS,
    as_operator,
    assert_close,
    doubled,
    eps_of,
    highs_minimum,
    measurement_matrix,
    normal,
    sparse_vector,
)

import sketchsense as ss
from sketchsense.recovery import basis_pursuit


def check_certificate(A, b, result, tol=1e-8):
    """Verify the proof from its parts."""
    A, b, x, y = map(doubled, (A, b, result.coefficients, result.dual))
    size = np.abs(x).sum()
    assert np.abs(A.conj().T @ y).max() <= 1 + tol / 100
    assert result.gap == pytest.approx(abs(size - np.vdot(y, b).real) / (size or 1), abs=tol / 100)
    assert result.residual_norm == pytest.approx(np.linalg.norm(A @ x - b), abs=1e-12 * np.linalg.norm(b))
    assert result.certified == (result.gap <= tol and result.residual_norm <= tol / 10 * np.linalg.norm(b))
    np.testing.assert_array_equal(result.support, np.flatnonzero(x))


def random_problem(family, seed, dtype=float):
    rng = np.random.default_rng(seed)
    m = int(rng.integers(1, 40))
    n = int(rng.integers(3 * m, 6 * m) if family == "cosines" else rng.integers(m // 2 + 1, 5 * m + 2))
    A = measurement_matrix(rng, family, m, n, dtype)
    return A, A @ sparse_vector(rng, n, int(rng.integers(1, min(m, n) + 1)), dtype)


@pytest.mark.parametrize("family", FAMILIES)
def test_agrees_with_highs(family):
    for seed in range(35):
        A, b = random_problem(family, seed)
        result = basis_pursuit(list(KINDS.values())[seed % len(KINDS)](A), b)
        check_certificate(A, b, result)
        rows = np.linalg.norm(A, axis=1) + ~A.any(axis=1)
        assert np.abs(result.x).sum() == pytest.approx(highs_minimum(A / rows[:, None], b / rows), rel=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_complex_problems_are_proven(family):
    for seed in range(6):
        A, b = random_problem(family, seed, complex)
        check_certificate(A, b, basis_pursuit(A, b))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_linear_program(family):
    A, b = random_problem(family, 0)
    result = ss.recover(A, b, method="lp")
    check_certificate(A, b, result)
    assert result.method == "lp"


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", KINDS)
def test_recovers_exactly(dtype, kind, rng):
    A, x = normal(rng, (80, 250), dtype), sparse_vector(rng, 250, 14, dtype)
    result = ss.recover(KINDS[kind](A), A @ x)
    assert_close(result.x, x, 20 * eps_of(dtype))
    np.testing.assert_array_equal(result.support, np.flatnonzero(x))
    check_certificate(A, A @ x, result, 1e-8 if eps_of(dtype) < 1e-10 else 1e-4)


def test_entries_over_twelve_orders_of_magnitude(rng):
    A, x = normal(rng, (100, 300)), np.append(np.logspace(0, -12, 13), np.zeros(287))
    np.testing.assert_allclose(ss.recover(A, A @ x).x, x, rtol=1e-3)


def test_tiny_rows_are_not_ignored(rng):
    A, x = normal(rng, (60, 150)), sparse_vector(rng, 150, 9)
    A[4:] *= 1e-11
    assert_close(ss.recover(A, A @ x).x, x, 1e-12)


@pytest.mark.parametrize("family", ["gaussian", "sparse", "duplicates"])
def test_a_growing_set_of_columns(family, rng):
    A = measurement_matrix(rng, family, 130, 4200)
    b = A @ sparse_vector(rng, 4200, 90)
    result = basis_pursuit(scipy.sparse.csr_array(A), b)
    check_certificate(A, b, result)
    assert result.stage == "interior-point"


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("k", [6, 25])
def test_the_first_order_method_alone(dtype, k, monkeypatch, rng):
    monkeypatch.setattr("sketchsense.recovery._convex._plan._quick_stage", lambda *_: ("none", 0))
    monkeypatch.setattr("sketchsense._core.cost.INTERIOR_POINT_EQUATIONS", 0)
    A = measurement_matrix(rng, "gaussian", 40, 100, dtype)
    b = A @ sparse_vector(rng, 100, k, dtype)
    result = basis_pursuit(A, b)
    check_certificate(A, b, result)
    assert result.stage == "primal-dual"


def test_out_of_steps_is_feasible_and_honest(monkeypatch, rng):
    monkeypatch.setattr("sketchsense._core.cost.INTERIOR_POINT_EQUATIONS", 0)
    A, b = normal(rng, (40, 100)), normal(rng, 40)
    with pytest.warns(ss.ConvergenceWarning, match="max_iterations"):
        result = basis_pursuit(A, b, max_iterations=20)
    check_certificate(A, b, result)
    assert result.residual_norm < 1e-12
    assert 1e-8 < 1 - highs_minimum(A, b) / np.abs(result.x).sum() <= result.gap


@pytest.mark.parametrize("make", [ss.operators.SubsampledDCT, ss.operators.SubsampledFourier])
@pytest.mark.parametrize(
    "basis", [ss.operators.DCT((64, 128)), ss.operators.Wavelet((64, 128))], ids=["dct", "wavelet"]
)
def test_a_signal_that_is_sparse_in_a_basis(make, basis, rng):
    A, coefficients = make(2000, 8192, rng=rng), sparse_vector(rng, 8192, 300)
    signal = basis @ coefficients
    result = ss.recover(A, A @ signal, basis=basis)
    assert_close(result.x, signal, 1e-12)
    assert_close(result.coefficients, coefficients, 1e-12)
    assert np.abs(basis.H @ (A.H @ result.dual)).max() <= 1 + 1e-12


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr("sketchsense._core.cost.INTERIOR_POINT_EQUATIONS", 0)
    monkeypatch.setattr("sketchsense.recovery._support.plan_support", lambda *_: "cg")
    monkeypatch.setattr("sketchsense._core.cost.TEDIOUS_PDHG_SECONDS", 0)


@pytest.mark.usefixtures("as_if_large")
def test_a_photograph_stops_early_with_advice_that_certifies(rng):
    picture = pywt.data.camera().reshape(64, 8, 64, 8).mean(axis=(1, 3)).ravel()
    A, basis = ss.operators.SubsampledDCT(1024, 4096, rng=rng), ss.operators.DCT((64, 64))
    with pytest.warns(ss.ConvergenceWarning, match="not A times a sparse vector") as caught:
        first = ss.recover(A, A @ picture, basis=basis)
    assert first.iterations < 1000
    for name in ("tol", "noise"):
        advised = float(re.findall(name + r"=([\d.e+-]+)", str(caught[0].message))[-1])
        result = ss.recover(A, A @ picture, basis=basis, **{name: advised})
        assert result.certified
        assert np.linalg.norm(result.x - picture) < 1.1 * np.linalg.norm(first.x - picture)


@pytest.mark.usefixtures("as_if_large")
def test_a_sparse_signal_near_the_limit_of_recovery_is_not_given_up(monkeypatch, rng):
    monkeypatch.setattr("sketchsense.recovery._convex._plan._quick_stage", lambda *_: ("none", 0))
    A, x = ss.operators.SubsampledDCT(1024, 4096, rng=rng), np.sign(sparse_vector(rng, 4096, 250))
    assert_close(ss.recover(A, A @ x).x, x, 1e-7)


def test_several_right_hand_sides(rng):
    A, X = normal(rng, (40, 90)), np.column_stack([sparse_vector(rng, 90, k) for k in (3, 0, 5)])
    result = ss.recover(A, A @ X)
    assert_close(result.x, X, 1e-13)
    assert [len(support) for support in result.support] == [3, 0, 5]
    assert (result.gap.shape, result.dual.shape, result.certified) == ((3,), (40, 3), True)


@pytest.mark.parametrize("method", ["auto", "lp"])
@pytest.mark.parametrize("wrap", [np.asarray, as_operator])
def test_b_outside_the_range(method, wrap, rng):
    for A in (normal(rng, (30, 5)), measurement_matrix(rng, "low rank", 20, 50), np.zeros((3, 4))):
        with pytest.raises(ValueError, match=r"outside the range of A.*noise="):
            ss.recover(wrap(A), normal(rng, len(A)), method=method)


@pytest.mark.parametrize(("m", "transition"), [(100, 0.189), (250, 0.267), (500, 0.386)])
def test_the_donoho_tanner_curve(m, transition, rng):
    """Success is above one half at 0.02 below the curve, and below one half at 0.02 above it."""
    # The transition sharpens as m grows, so fewer trials tell the two sides apart.
    trials = {100: 90, 250: 31, 500: 13}[m]

    def successes(k):
        for _ in range(trials):
            A, x = normal(rng, (m, 1000)), sparse_vector(rng, 1000, k)
            yield np.linalg.norm(ss.recover(A, A @ x).x - x) < 1e-9

    assert sum(successes(round((transition - 0.02) * m))) > trials / 2 > sum(successes(round((transition + 0.02) * m)))


def test_a_row_of_rounding_errors_is_no_constraint(rng):
    A, x = np.vstack([normal(rng, (40, 256)), np.sin(np.pi * np.arange(256))]), sparse_vector(rng, 256, 3)
    assert_close(ss.recover(A, np.append(A[:40] @ x, 0)).x, x, 1e-13)


def test_deconvolution_of_close_spikes():
    A, x = scipy.linalg.toeplitz(np.exp(-0.5 * (np.arange(200) / 2.5) ** 2)), np.zeros(200)
    x[[100, 102]] = 1
    result = ss.recover(A, A @ x)
    check_certificate(A, A @ x, result)
    assert np.abs(result.x).sum() == pytest.approx(2, rel=1e-7)


def test_b_outside_the_range_of_a_large_matrix(rng):
    A = ss.operators.SparseSign(7000, 20_000, rng=rng)._stored().tocsr()
    b = A @ sparse_vector(rng, 20_000, 50)
    with pytest.raises(ValueError, match=r"outside the range of A \(the least ‖A x − b‖₂ is 0.707\)"):
        ss.recover(scipy.sparse.vstack([A, A[:1]]), np.append(b, b[0] + 1))


def test_bad_arguments():
    with pytest.raises(ValueError, match="basis must have 3 rows"):
        ss.recover(np.eye(3), np.ones(3), basis=np.eye(4))
    with pytest.raises(TypeError, match="method='lp' needs real"):
        ss.recover(np.eye(3), 1j * np.ones(3), method="lp")
