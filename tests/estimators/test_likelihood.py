"""Probabilistic PCA where variances are tiny, or only rounding error."""

import numpy as np
import pytest
import scipy.sparse
from problems import assert_close, eps_of
from sklearn.datasets import load_breast_cancer, load_iris

from sketchsense.estimators import PCA


def dependent_iris(dtype, offset=0.0):
    X = load_iris().data + offset
    return np.column_stack([X, X[:, 0] + X[:, 1]]).astype(dtype)


@pytest.mark.parametrize("count", [4, 5])
@pytest.mark.parametrize(("dtype", "offset"), [("float64", 0), ("float64", 1e6), ("float32", 0), ("float32", 1e3)])
@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_a_dependent_column_has_no_density(count, dtype, offset, wrap, method):
    X = wrap(dependent_iris(dtype, offset))
    model = getattr(PCA(count), method)(X)
    for call in (lambda: model.score(X), lambda: model.score_samples(X), model.get_precision):
        with pytest.raises(ValueError, match=r"only rounding error.*lower n_components"):
            call()
    assert -10 < getattr(PCA(3), method)(X).score(X) < 0


@pytest.mark.parametrize(("dtype", "noise"), [("float64", 1e-6), ("float64", 1e-10), ("float32", 1e-3)])
@pytest.mark.parametrize("count", [4, 5])
def test_small_noise_does_not_cancel(dtype, noise, count, rng):
    X = (dependent_iris(float) + noise * rng.standard_normal((150, 5))).astype(dtype)
    U, s, _ = np.linalg.svd(X - X.mean(axis=0, dtype=float), full_matrices=False)
    expected = -(149 * (U**2).sum(axis=1) + np.log(2 * np.pi * s**2 / 149).sum()) / 2
    # Each residual is known to about a rounding error of the data.
    assert_close(PCA(count).fit(X).score_samples(X), expected, 10 * eps_of(dtype) / noise)


def test_the_precision_of_a_feature_in_large_units(rng):
    X = rng.standard_normal((200, 2)) * [1e9, 1]
    assert_close(PCA(1).fit(X).get_precision()[0, 0], np.linalg.inv(np.cov(X.T))[0, 0], 1e-6)


@pytest.mark.parametrize(("dtype", "offset"), [("float64", 0), ("float64", 1e6), ("float32", 0), ("float32", 1e3)])
def test_whitening_does_not_blow_up_rounding_errors(dtype, offset):
    X = dependent_iris(dtype, offset)
    model = PCA(whiten=True).fit(X)
    assert_close(model.transform(X).std(axis=0, ddof=1), [1, 1, 1, 1, 0], 1e-4)
    assert not model.transform(X + 1)[:, 4].any()


def test_small_variances_that_are_real_are_whitened():
    X = load_breast_cancer().data.astype(np.float32)  # the last deviation is 10 rounding errors of the first
    assert_close(PCA(whiten=True).fit_transform(X).std(axis=0, ddof=1), np.ones(30), 0.01)


def test_variances_that_underflow(rng):
    X = rng.standard_normal((50, 3)).astype(np.float32)
    model = PCA(whiten=True)
    assert_close(model.fit_transform(X * np.float32(2.0**-90)), model.fit_transform(X), 1e-5)


def test_mle_on_square_data_does_not_take_centering_for_a_lack_of_noise(rng):
    X = 3 * rng.standard_normal((60, 3)) @ rng.standard_normal((3, 60)) + rng.standard_normal((60, 60))
    assert PCA("mle").fit(X).n_components_ == 3
