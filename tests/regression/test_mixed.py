"""Least squares from rough Gram matrices, which are forced on small input."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import DTYPES, assert_close, doubled, eps_of, normal, true_backward_error, with_spectrum

import sketchsense as ss
from sketchsense._core.matrix import Dense, RoughGram
from sketchsense._core.types import Precision
from sketchsense.regression._factor import rank_cutoff
from sketchsense.regression._factorize import from_gram
from sketchsense.regression._intercept import lstsq_with_intercept
from sketchsense.regression._pilot import take_pilot
from sketchsense.regression._probe import Probe

BYTE, SINGLE, DOUBLE = Precision


@pytest.fixture
def attempts(monkeypatch):
    """Try every precision. Bytes are stood in for by 1% of noise, so that all processors take the same route."""
    tried = []

    def noisy_gram(T, precision):
        tried.append(precision)
        A = doubled(T.toarray())
        noise = {BYTE: 1e-2, SINGLE: 1e-6, DOUBLE: 0}[precision] * A.std(axis=0)
        A = A + noise * normal(np.random.default_rng(precision), A.shape)
        return RoughGram(A.conj().T @ A, precision)

    monkeypatch.setattr("sketchsense.regression._plan._pilot_rows", lambda T: 100)
    monkeypatch.setattr("sketchsense.regression._gram.gram_precisions", lambda *_: tuple(Precision))
    monkeypatch.setattr("sketchsense.regression._gram._gram", noisy_gram)
    return tried


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(("noise", "ridge"), [(0, 0), (1, 0), (1e4, 0), (1, 0.1)])
@pytest.mark.parametrize(("condition", "last"), [(10, BYTE), (3e3, SINGLE)])
def test_backward_stable_from_the_cheapest_factor_that_serves(dtype, noise, ridge, condition, last, attempts, rng):
    A = with_spectrum(rng, 1500, 20, np.geomspace(1, 1 / condition, 20), dtype)
    B = A @ normal(rng, (20, 2), dtype) + noise * normal(rng, (1500, 2), dtype) / 40
    fit = ss.lstsq(A, B, ridge=ridge, rng=0)
    assert (attempts[-1], fit.rank, fit.converged, fit.x.dtype) == (last, 20, True, dtype)
    np.testing.assert_allclose(fit.residual_norm, np.linalg.norm(B - doubled(A) @ fit.x, axis=0), atol=1e-13)
    stacked = np.vstack([A, ridge**0.5 * np.eye(20)]), np.append(B[:, 1], np.zeros(20))
    assert true_backward_error(*stacked, fit.x[:, 1]) < max(eps_of(dtype), 4 * eps_of(float))


@pytest.mark.parametrize("tol", [1e-4, 1e-9])
def test_the_backward_error_is_near_the_truth(tol, attempts, rng):
    A, b = with_spectrum(rng, 1500, 20, np.geomspace(1, 0.05, 20)), normal(rng, 1500)
    fit = ss.lstsq(A, b, tol=tol, rng=0)
    truth = true_backward_error(A, b, fit.x)
    assert attempts == [BYTE]
    assert 1e-15 < truth <= tol
    assert 0.5 < fit.backward_error / truth < 2


@pytest.mark.parametrize("tol", [None, 0.1])
def test_noise_in_the_factor_does_not_hide_a_dependency(tol, attempts, rng):
    A, b = normal(rng, (1500, 20)), normal(rng, 1500)
    A[:, 7] = A[:, 3] - A[:, 12]
    fit = ss.lstsq(A, b, tol=tol, rng=0)
    assert (attempts[-1], fit.rank) == (DOUBLE, 19)
    assert_close(fit.x, np.linalg.lstsq(A, b)[0], 1e-12)


@pytest.mark.parametrize(("gap", "rank"), [(0, 5), (1e-6, 6)])
def test_rounding_in_a_double_precision_gram_matrix_does_not_hide_a_dependency(gap, rank, rng):
    m = 20_000
    A = np.column_stack([0.1 * np.eye(5)[rng.integers(5, size=m)], 1 + gap * normal(rng, m)])
    R = np.linalg.qr(A, mode="r")
    G = R.T @ R
    G[-1, -1] *= 1 + (0 if gap else 2e-13)  # a twentieth of m·eps
    assert from_gram(Dense(A), G, rank_cutoff(m, eps_of(float))).rank == rank


@pytest.mark.parametrize("scale", [1, 1e-25, 1e25])
def test_zero_columns_and_odd_scales_need_no_finer_factor(scale, attempts, rng):
    A, b = normal(rng, (1500, 20)) * scale, normal(rng, 1500)
    A[:, [0, 5]] = 0
    fit = ss.lstsq(A, b, rng=0)
    assert (attempts, fit.rank) == ([BYTE], 18)
    assert_close(fit.x, np.linalg.lstsq(A, b)[0], 1e-13)


@pytest.mark.parametrize("oddity", ["sorted", "drift", "heavy rows", "bytes at first"])
def test_rows_that_mislead_the_pilot(oddity, monkeypatch, rng):
    monkeypatch.setattr("sketchsense.regression._plan._pilot_rows", lambda T: 150)
    monkeypatch.setattr("sketchsense._core.cost.FLOPS", 1e8)
    A, b = normal(rng, (4000, 12)), normal(rng, 4000)
    if oddity == "sorted":
        A = np.sort(A, axis=0)
    elif oddity == "drift":
        A += np.linspace(0, 1e4, 4000)[:, None]
    elif oddity == "heavy rows":
        A[[5, 3000]] *= 1e7
    else:
        A = np.rint(10 * A)
        A[-1] = 1e6 * np.pi
    fit = ss.lstsq(A, b, rng=0)
    assert (fit.rank, fit.converged) == (12, True)
    assert true_backward_error(A, b, fit.x) < 4 * eps_of(float)


@given(st.floats(0.51, 1), st.floats(0, 0.1), st.integers(0, 999))
def test_the_probe_does_not_pass_a_distortion_above_a_half(worst, others, seed):
    probe, squares = Probe(np.eye(30), np.random.default_rng(seed)), 1 - np.append(worst, np.full(29, others))
    for _ in range(30):
        probe.advance(squares[:, None] * probe.operand())
        assert not probe.passed
    assert probe.contraction == pytest.approx(worst)


def test_a_pilot_with_few_rows_looks_at_the_middle_columns(rng):
    A = normal(rng, (1000, 400))
    A[:, 201] = A[:, 200] + A[:, 201] / 30
    assert take_pilot(Dense(A), 300, rng).inflation == pytest.approx(901, rel=0.4)


def test_the_pilot_sees_bytes_and_collinearity(rng):
    A = normal(rng, (3000, 10))
    assert take_pilot(Dense(np.rint(20 * A) + 1000), 500, rng).is_bytes
    assert not take_pilot(Dense(np.rint(200 * A)), 500, rng).is_bytes
    A[:, 9] = A[:, 0] + A[:, 9] / 30
    A[:, 4] = 1
    assert take_pilot(Dense(A), 500, rng).inflation == pytest.approx(901, rel=0.3)
    A[:, 9] = A[:, 0]
    assert take_pilot(Dense(A), 500, rng).inflation == np.inf


@pytest.mark.parametrize("method", ["auto", "precondition", "direct", "sample"])
def test_an_intercept_without_a_copy(method, monkeypatch, rng):
    monkeypatch.setattr("sketchsense._core.matrix.ones_column.cost", SimpleNamespace(COMPILED_DENSE_ENTRIES=0))
    A, weights = normal(rng, (3000, 6)) + 5, rng.uniform(0.5, 2, 3000)
    fit = lstsq_with_intercept(A, A @ np.arange(6) - 7, weights=weights, method=method, rng=0)
    assert_close(np.append(fit.x, fit.intercept), np.append(np.arange(6), -7), 1e-11)
