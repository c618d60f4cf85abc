import numpy as np
import pytest
import scipy.sparse
from problems import assert_close, with_spectrum
from scipy.spatial.distance import pdist
from sklearn import decomposition
from sklearn.exceptions import DataDimensionalityWarning

from sketchsense.estimators import PCA, CURSelector, RandomProjection, TruncatedSVD

SPECTRUM = ("components_", "singular_values_", "explained_variance_", "explained_variance_ratio_")


def true_error(model, X):
    rebuilt = model.inverse_transform(model.transform(X))
    return np.linalg.norm(X - rebuilt) / np.linalg.norm(X - getattr(model, "mean_", 0))


@pytest.mark.parametrize(("count", "whiten"), [(5, False), (5, True), (0.95, False)])
def test_pca_is_scikit_learns(count, whiten, real):
    X = real[0]
    model = PCA(count, whiten=whiten, random_state=0).fit(X)
    expected = decomposition.PCA(count, whiten=whiten, svd_solver="full").fit(X)
    for attribute in (*SPECTRUM, "mean_", "noise_variance_", "n_components_"):
        assert_close(getattr(model, attribute), getattr(expected, attribute), 1e-7)
    assert_close(model.transform(X), expected.transform(X), 1e-7)
    assert_close(model.error_, true_error(model, X), 1e-7)
    expected.whiten = False
    assert_close(model.get_covariance(), expected.get_covariance(), 1e-7)
    assert_close(model.get_precision(), expected.get_precision(), 1e-7)
    assert_close(model.score_samples(X), expected.score_samples(X), 1e-7)


def test_all_components(wine, gasoline):
    X = wine[0]
    assert_close(PCA().fit(X).score(X), decomposition.PCA(svd_solver="full").fit(X).score(X), 1e-7)
    model = PCA(whiten=True).fit(gasoline[0])
    assert model.components_.shape == (60, 401)
    assert true_error(model, gasoline[0]) < 1e-12
    with pytest.raises(ValueError, match="singular; lower n_components"):
        model.score(gasoline[0])


def test_constant_data():
    X = np.full((5, 8), 0.1)
    assert not PCA(2, whiten=True).fit_transform(X).any()
    assert not TruncatedSVD(1).fit(X).explained_variance_ratio_.any()


@pytest.mark.parametrize("kind", [PCA, TruncatedSVD])
@pytest.mark.parametrize("shape", [(500, 1200), (1200, 500)])
def test_a_rough_fit_reports_its_own_error(kind, shape, rng):
    X = with_spectrum(rng, *shape, np.arange(1, 501) ** -0.5)
    model = kind(5, tol=0.1, random_state=0)
    assert_close(model.fit_transform(X), model.transform(X), 1e-13)
    assert_close(model.error_, true_error(model, X), 1e-10)


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_partial_fit_is_fit_on_few_features(wrap, digits):
    X, model = digits[0], PCA(6, whiten=True)
    for batch in np.split(X, [3, 4, 500]):
        model.partial_fit(wrap(batch))
    expected = decomposition.PCA(6, whiten=True, svd_solver="full").fit(X)
    for attribute in (*SPECTRUM, "mean_", "noise_variance_", "n_samples_"):
        assert_close(getattr(model, attribute), getattr(expected, attribute), 1e-9)
    assert_close(model.transform(X), expected.transform(X), 1e-9)
    assert_close(model.error_, true_error(model, X), 1e-9)


@pytest.mark.parametrize("first", ["fit", "partial_fit"])
def test_partial_fit_bounds_its_error(first, rng):
    X = with_spectrum(rng, 900, 200, 1 / np.arange(1, 201)) + np.linspace(5, 5.01, 900)[:, None]
    model = getattr(PCA(5, random_state=0), first)(X[:300]).partial_fit(X[300:600]).partial_fit(X[600:])
    best = PCA(5, random_state=0).fit(X).error_
    assert best <= true_error(model, X) <= model.error_ <= 1.05 * best
    assert (model.n_samples_seen_, model.error_exact_) == (900, False)
    assert_close(model.mean_, X.mean(axis=0), 1e-14)
    assert model.fit(X[:50]).partial_fit(X[:10]).n_samples_seen_ == 60


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_truncated_svd_is_scikit_learns(wrap, real):
    X = real[0]
    model = TruncatedSVD(4, algorithm="arpack", random_state=0).fit(wrap(X))
    expected = decomposition.TruncatedSVD(4, algorithm="arpack", random_state=0).fit(X)
    for attribute in SPECTRUM:
        assert_close(getattr(model, attribute), getattr(expected, attribute), 1e-7)
    assert_close(model.error_, true_error(model, X), 1e-7)


@pytest.mark.parametrize("method", ["gaussian", "sparse"])
def test_projection_measures_its_own_map(method, rng):
    X = rng.standard_normal((50, 400))
    model = RandomProjection(eps=0.6, method=method, compute_inverse_components=True, random_state=0)
    Z = model.fit_transform(X)
    assert scipy.sparse.issparse(model.components_) == (method == "sparse")
    assert_close(Z, X @ model.components_.T, 1e-13)
    assert_close(model.transform(model.inverse_transform(Z)), Z, 1e-12)
    assert_close(model.distortion_, np.abs(pdist(Z, "sqeuclidean") / pdist(X, "sqeuclidean") - 1).max(), 1e-7)
    assert model.distortion_ <= model.eps_ == 0.6


def test_a_projection_that_saves_nothing_is_the_identity():
    X = scipy.sparse.eye_array(4, format="csr")
    assert scipy.sparse.issparse(RandomProjection().fit_transform(X))
    with pytest.warns(DataDimensionalityWarning):
        assert_close(RandomProjection(6, dense_output=True).fit_transform(X), np.eye(4, 6), 0)


@pytest.mark.parametrize(
    ("options", "count"), [({}, 32), ({"n_features_to_select": 0.25}, 16), ({"max_error": 0.2}, None)]
)
def test_the_selector_reports_the_error_of_its_columns(options, count, digits):
    X = digits[0]
    model = CURSelector(**options, random_state=0).fit(X)
    C = model.transform(X)
    assert C.shape[1] == count if count else model.error_ <= 0.2
    assert_close(model.coefficients_, np.linalg.lstsq(C, X)[0], 1e-10)
    assert_close(model.error_, np.linalg.norm(X - C @ model.coefficients_) / np.linalg.norm(X), 1e-10)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (PCA(9), "n_components must be between 1 and 4"),
        (PCA(1.5), "n_components must be above 0 and below 1"),
        (PCA("best"), "n_components must be .*'mle'"),
        (PCA(svd_solver="best"), "svd_solver must be one of"),
        (TruncatedSVD(9), "n_components must be between 1 and 4"),
        (RandomProjection("all"), "n_components must be an integer"),
        (CURSelector(2, max_error=0.1), "not both"),
    ],
)
def test_bad_parameters_are_named(model, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(np.eye(4))
