import numpy as np
import pytest
import scipy.sparse
from problems import assert_close
from sklearn import kernel_approximation, kernel_ridge
from sklearn.metrics.pairwise import pairwise_kernels, rbf_kernel
from sklearn.model_selection import cross_val_score

import sketchsense as ss
from sketchsense.estimators import KernelRidge, Nystroem

KERNELS = [
    {"kernel": "linear"},
    {"kernel": "rbf"},
    {"kernel": "rbf", "gamma": 0.2},
    {"kernel": "laplacian", "gamma": 0.1},
    {"kernel": "poly"},
    {"kernel": "polynomial", "degree": 2, "coef0": 0.5, "gamma": 0.3},
    {"kernel": "cosine"},
    {"kernel": "chi2", "gamma": 0.1},
]
kernels = pytest.mark.parametrize("options", KERNELS, ids=str)


@pytest.fixture
def few(digits):
    return digits[0][:150] / 16, digits[1][:150], digits[0][150:200] / 16


@kernels
@pytest.mark.parametrize("weighted", [False, True])
def test_kernel_ridge_is_scikit_learns(options, weighted, few):
    (X, y, new), alphas = few, np.array([0.1, 3])
    Y, weights = np.column_stack([y, y**2]), np.arange(150) % 4 * 0.7 if weighted else None
    model = KernelRidge(alphas, **options).fit(X, Y, weights)
    expected = kernel_ridge.KernelRidge(alphas, **options).fit(X, Y, weights)
    assert_close(model.dual_coef_, expected.dual_coef_, 1e-9)
    assert_close(model.predict(new), expected.predict(new), 1e-9)


@pytest.mark.parametrize("weights", [None, np.linspace(0.1, 2, 150)])
@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_the_residual_is_that_of_the_model(weights, wrap, few):
    X, y, _ = few
    model = KernelRidge(0.1, kernel="rbf").fit(wrap(X.astype(np.float32)), y, weights)
    w, a = np.ones(150) if weights is None else weights, model.dual_coef_.astype(float)
    true = np.linalg.norm(w**0.5 * (y - rbf_kernel(X) @ a - 0.1 * a / w)) / np.linalg.norm(w**0.5 * y)
    assert true <= model.residual_ <= true + 1e-10
    assert model.predict(X.astype(np.float32)).dtype == np.float32


def test_weights_on_a_single_precision_matrix(few):
    X, y, _ = few
    K, weights = (X @ X.T / 7).astype(np.float32), np.linspace(0.1, 2, 150)
    model = KernelRidge(kernel="precomputed").fit(K, y, weights)
    w, a = weights, model.dual_coef_
    assert np.linalg.norm(w**0.5 * (y - K @ a - a / w)) / np.linalg.norm(w**0.5 * y) <= model.residual_


def test_other_ways_to_give_a_kernel(few):
    X, y = few[0][:30], few[1][:30]
    expected = cross_val_score(kernel_ridge.KernelRidge(kernel="rbf", gamma=0.5), X, y, cv=2)
    by_rows = KernelRidge(kernel=lambda a, b, c: np.exp(-c * np.sum((a - b) ** 2)), kernel_params={"c": 0.5})
    for model, given in [
        (by_rows, X),
        (KernelRidge(kernel=ss.kernels.Gaussian(1.0)), X),
        (KernelRidge(kernel="precomputed"), rbf_kernel(X, gamma=0.5)),
    ]:
        assert_close(cross_val_score(model, given, y, cv=2), expected, 1e-10)


@kernels
def test_nystroem_reports_the_error_of_its_features(options, few):
    X, _, new = few
    model = Nystroem(**options, n_components=30, random_state=0).fit(X)
    given = {name: value for name, value in options.items() if name != "kernel"}
    Z, K = model.transform(X), pairwise_kernels(X, metric=options["kernel"], **given)
    assert_close(model.error_, np.trace(K - Z @ Z.T) / np.trace(K), 1e-9)
    assert_close(model.frobenius_error_, np.linalg.norm(K - Z @ Z.T) / np.linalg.norm(K), 1e-9)
    # On the same landmarks, scikit-learn's features differ by a rotation.
    W = kernel_approximation.Nystroem(**options, n_components=30, random_state=0).fit(model.components_).transform(new)
    assert_close(model.transform(new) @ model.transform(new).T, W @ W.T, 1e-9)


def test_nystroem_keeps_its_width_at_low_rank(rng):
    X = rng.standard_normal((40, 3))
    model = Nystroem("linear", n_components=10, random_state=0).fit(X)
    Z = model.transform(X)
    assert len(set(model.component_indices_)) == 10
    assert_close(Z, X @ model.components_.T @ model.normalization_.T, 1e-12)
    assert_close(Z @ Z.T, X @ X.T, 1e-12)


INDEFINITE = [
    {"kernel": "sigmoid", "gamma": 0.1},
    {"kernel": "additive_chi2"},
    {"kernel": "poly", "coef0": -1},
    {"kernel": lambda a, b: np.sin(a @ b)},
]


@pytest.mark.filterwarnings("ignore:Singular matrix in solving dual problem")
@pytest.mark.parametrize("options", [*INDEFINITE, {"kernel": "laplacian", "alpha": 0}])
@pytest.mark.parametrize("weights", [None, np.linspace(0.1, 2, 40)])
def test_kernel_ridge_without_definiteness_or_penalty_is_scikit_learns(options, weights, few):
    X, y, new = few[0][:40], few[1][:40], few[2][:5]
    model = KernelRidge(**options).fit(X, y, weights)
    assert_close(model.predict(new), kernel_ridge.KernelRidge(**options).fit(X, y, weights).predict(new), 1e-9)
    assert model.converged_


def test_singular_equations_get_the_solution_of_least_norm(rng):
    X, y = rng.standard_normal((50, 4)), rng.standard_normal(50)
    with pytest.warns(ss.ConvergenceWarning, match="singular"):
        model = KernelRidge(0).fit(X, y)
    inverse = np.linalg.pinv(X)
    assert_close(model.dual_coef_, inverse.T @ inverse @ y, 1e-10)
    assert_close(model.residual_, np.linalg.norm(y - X @ inverse @ y) / np.linalg.norm(y), 1e-10)
    assert KernelRidge(0).fit(X, X[:, 0]).converged_


@pytest.mark.parametrize("options", INDEFINITE)
def test_nystroem_of_an_indefinite_kernel_is_scikit_learns_without_figures(options, few):
    X, _, new = few
    model = Nystroem(**options, n_components=20, random_state=0).fit(X)
    expected = kernel_approximation.Nystroem(**options, n_components=20, random_state=0).fit(model.components_)
    assert_close(model.transform(new)[:, expected.component_indices_], expected.transform(new), 1e-8)
    assert (model.error_, model.frobenius_error_) == (None, None)


def test_nystroem_of_an_indefinite_matrix(few):
    K = pairwise_kernels(few[0], metric="sigmoid", gamma=0.1)
    model = Nystroem("precomputed", n_components=20, random_state=0)
    assert_close(model.fit_transform(K), model.fit(K).transform(K), 0)
    Z = model.transform(K)[model.component_indices_]
    landmarks = K[np.ix_(model.component_indices_, model.component_indices_)]
    assert_close(Z @ Z.T @ Z @ Z.T, landmarks @ landmarks, 1e-10)
    assert model.error_ is None


def test_a_late_proof_of_indefiniteness_withdraws_both_figures():
    def kernel(a, b):
        return float(a[0] == b[0]) + 2.0 * ({a[0], b[0]} == {101, 102})

    model = Nystroem(kernel, n_components=2, random_state=0).fit(np.arange(200.0)[:, None])
    assert model.error_ is not None
    assert (model.frobenius_error_, model.error_) == (None, None)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (KernelRidge(-1), "alpha must be finite and at least 0"),
        (KernelRidge(kernel="gauss"), "kernel must be one of"),
        (KernelRidge(kernel=lambda a, b: a @ np.roll(b, 1)), "must be symmetric"),
        (Nystroem(gamma=-1, n_components=2), "gamma must be finite and at least 0"),
        (Nystroem("precomputed", gamma=1, n_components=2), "takes no gamma"),
    ],
)
def test_bad_parameters_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(np.eye(4), np.arange(4))


def test_kernel_pca_says_when_a_huge_mean_swamps_the_kernel(rng):
    with pytest.warns(ss.ConvergenceWarning, match="center X"):
        assert not ss.estimators.KernelPCA(2).fit(rng.standard_normal((50, 3)) + 1e8).converged_
