"""The special numbers of components, batches, the named projections, and the SVD as a function."""

import inspect
import pickle

import numpy as np
import pytest
import scipy.sparse
import scipy.stats
from problems import assert_close
from sklearn import decomposition
from sklearn.decomposition._pca import _assess_dimension
from sklearn.utils import extmath

from sketchsense import estimators as ours
from sketchsense.estimators._evidence import log_evidence


def test_the_evidence_is_scikit_learns(rng):
    variances = np.sort(rng.exponential(size=12))[::-1]
    assert_close(log_evidence(variances, 50), [_assess_dimension(variances, rank, 50) for rank in range(1, 12)], 1e-12)


@pytest.mark.parametrize("name", ["digits", "wine"])
def test_mle_is_scikit_learns(name, request):
    X, _ = request.getfixturevalue(name)
    model, expected = ours.PCA("mle").fit(X), decomposition.PCA("mle", svd_solver="full").fit(X)
    assert_close(model.explained_variance_, expected.explained_variance_, 1e-9)


@pytest.mark.parametrize("scale", [1, 1e-30])
def test_mle_finds_a_planted_rank_at_any_scale(scale, rng):
    X = scale * (rng.standard_normal((400, 4)) @ rng.standard_normal((4, 15)) + 0.3 * rng.standard_normal((400, 15)))
    model, expected = ours.PCA("mle").fit(X), ours.PCA(4).fit(X)
    for name in ("components_", "error_", "noise_variance_"):
        assert_close(getattr(model, name), getattr(expected, name), 1e-8)
    with pytest.raises(ValueError, match="at least as many samples"):
        model.fit(X.T)


@pytest.mark.parametrize("whiten", [False, True])
def test_no_components_leave_a_round_normal_distribution(whiten, digits):
    X = digits[0][:100]
    model = ours.PCA(0, whiten=whiten).fit(X)
    noise = decomposition.PCA(0).fit(X).noise_variance_
    assert (model.transform(X).shape, len(model.get_feature_names_out())) == ((100, 0), 0)
    assert_close(model.error_, 1, 1e-12)
    assert_close(model.inverse_transform(model.transform(X[:2])), [X.mean(axis=0)] * 2, 1e-14)
    assert_close(model.get_covariance(), noise * np.eye(64), 1e-12)
    assert_close(model.get_precision(), np.eye(64) / noise, 1e-12)
    assert_close(model.score_samples(X), scipy.stats.norm(X.mean(axis=0), noise**0.5).logpdf(X).sum(axis=1), 1e-12)


def test_batches_of_few_features_give_the_exact_components(digits):
    X = digits[0][:600] + 1e6
    model, expected = ours.IncrementalPCA(5), decomposition.PCA(5, svd_solver="full").fit(X)
    for batch in np.split(X, [10, 11, 300]):
        model.partial_fit(batch)
    for fitted in (model, ours.IncrementalPCA(5).fit(X)):
        assert_close(fitted.transform(X), expected.transform(X), 1e-8)
        assert_close(fitted.var_, X.var(axis=0), 1e-9)
    assert_close(model.fit(X[:300]).partial_fit(X[300:]).var_, X.var(axis=0), 1e-9)


def test_the_first_batch_sets_the_default_number_of_components(digits):
    X = digits[0]
    for library in (ours, decomposition):
        assert library.IncrementalPCA().partial_fit(X[:7]).partial_fit(X[7:50]).n_components_ == 7


@pytest.mark.parametrize("width", [20, 300])
def test_the_named_projections_differ_in_their_matrix_and_output(width, rng):
    X = scipy.sparse.random_array((30, width), density=0.1, rng=rng, format="csr")
    sparse = ours.SparseRandomProjection(20, random_state=0).fit(X)
    assert scipy.sparse.issparse(sparse.transform(X))
    assert sparse.density_ == pytest.approx(sparse.components_.nnz / (20 * width))
    assert_close(sparse.transform(X).toarray(), sparse.set_params(dense_output=True).fit_transform(X), 1e-14)
    gaussian = ours.GaussianRandomProjection(20, random_state=0)
    assert_close(gaussian.fit_transform(X), X.toarray() @ gaussian.components_.T, 1e-14)


@pytest.mark.parametrize("wide", [False, True])
def test_randomized_svd_is_scikit_learns(wide, digits):
    X = digits[0].T if wide else digits[0]
    factors = pickle.loads(pickle.dumps(ours.randomized_svd(X, 4, random_state=0, tol=1e-10)))
    for found, expected in zip(factors, extmath.randomized_svd(X, 4, n_iter=30, random_state=0), strict=True):
        assert_close(found, expected, 1e-6)
    U, s, Vt = factors
    assert_close(factors.error, np.linalg.norm(X - U * s @ Vt) / np.linalg.norm(X), 1e-9)
    assert len(ours.randomized_svd(X[:3], 10)[1]) == 3


def test_randomized_svd_has_scikit_learns_signature():
    mine = inspect.signature(ours.randomized_svd).parameters
    for name, parameter in inspect.signature(extmath.randomized_svd).parameters.items():
        assert (mine[name].default, mine[name].kind) == (parameter.default, parameter.kind)
