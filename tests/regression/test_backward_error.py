"""The Karlson–Waldén estimate against its formula."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import normal, with_spectrum
from scipy.sparse.linalg import aslinearoperator

import sketchsense as ss
from calibration.regression import backward_error
from sketchsense.regression._backward_error import KarlsonWalden


@given(st.sampled_from([1, 1e3, 1e10]), st.sampled_from([float, complex]), st.integers(0, 999))
def test_many_columns_share_a_few_factors(condition, dtype, seed):
    rng = np.random.default_rng(seed)
    R = np.linalg.qr(with_spectrum(rng, 30, 30, np.geomspace(1, 1 / condition, 30), dtype), mode="r")
    _, s, Vh = np.linalg.svd(R)
    G = Vh.conj().T @ (s[:, None] ** rng.random(40) * normal(rng, (30, 40), dtype))
    x_norms, r_norms = 10 ** rng.uniform(-1, 1, 40), 10 ** rng.uniform(-12, 2, 40)
    expected = np.linalg.norm(Vh @ G / np.hypot(s[:, None] * x_norms, r_norms), axis=0) / np.linalg.norm(s)
    np.testing.assert_allclose(KarlsonWalden(R)(G, x_norms, r_norms), expected, rtol=0.0051)

    threshold = np.median(expected)
    rough = KarlsonWalden(R)(G, x_norms, r_norms, (threshold, threshold))
    assert np.all(rough >= 0.99 * expected)
    assert np.all(rough[expected < 0.99 * threshold] <= threshold)


def test_a_wide_matrix_that_is_singular_but_for_its_rounding(rng):
    A = np.outer(normal(rng, 16), normal(rng, 2000)).astype("float32")
    b = normal(rng, 16).astype("float32")
    fit = ss.lstsq(aslinearoperator(A), b, rng=rng)
    assert (fit.rank, fit.preconditioner) == (1, "gram")
    A, x = A.astype(float), fit.x.astype(float)
    assert fit.backward_error == pytest.approx(backward_error(A, b - A @ x, x, 0), rel=0.3)
