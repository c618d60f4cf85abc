"""Cross-validation of the lasso, against folds that are fitted one by one."""

import numpy as np
import pytest
import scipy.sparse
import sklearn.linear_model
from problems import OUTSIDE, as_operator, assert_close, normal
from sklearn.model_selection import ShuffleSplit, TimeSeriesSplit

import sketchsense as ss
from sketchsense.recovery import lasso, lasso_cv


def regression(rng, m, n, dtype=float):
    A = normal(rng, (m, n), dtype) * (rng.random((m, n)) < 0.6)
    return A, A[:, :3] @ [3, -2, 1] + normal(rng, m, dtype)


@pytest.mark.parametrize(
    ("kind", "shape", "dtype", "ridge"),
    [
        (np.asarray, (61, 10), float, 0),
        (np.asarray, (31, 1100), float, 0),
        (np.asarray, (61, 10), float, 5),
        (np.asarray, (31, 10), complex, 0),
        (scipy.sparse.csr_array, (31, 1100), float, 5),
        (as_operator, (31, 50), float, 0),
        (OUTSIDE["disk"], (61, 10), float, 0),
    ],
)
def test_the_curve_is_that_of_separate_fits(kind, shape, dtype, ridge, rng):
    A, b = regression(rng, *shape, dtype)
    result = lasso_cv(kind(A), b, folds=3, count=10, ratio=0.03, ridge=ridge, tol=1e-10, rng=5)

    fold_of_row = np.random.default_rng(5).permutation(len(A)) % 3
    squares = np.empty((len(A), 10))
    for is_test in (fold_of_row == fold for fold in range(3)):
        share = 1 - is_test.mean()
        X = ss.recovery.lasso_path(A[~is_test], b[~is_test], share * result.lams, ridge=share * ridge, tol=1e-10).x
        squares[is_test] = np.abs(b[is_test, None] - A[is_test] @ X) ** 2
    errors = np.sqrt(squares.sum(axis=0)) / np.linalg.norm(b)
    assert_close(result.held_out_errors, errors, 1e-4)
    by_fold = [np.sqrt(squares[fold_of_row == fold].mean(axis=0) / np.mean(np.abs(b) ** 2)) for fold in range(3)]
    np.testing.assert_allclose(result.standard_errors, np.std(by_fold, axis=0, ddof=1) / 3**0.5, rtol=0.2)

    assert (result.lam, result.held_out_error) == (result.lams[errors.argmin()], result.held_out_errors.min())
    assert result.sparser_lam == result.lams[errors <= errors.min() + result.standard_errors[errors.argmin()]].max()
    assert result.certified
    assert_close(result.x, lasso(A, b, result.lam, ridge=ridge).x, 1e-4)


def test_recover_chooses_its_penalty_in_a_basis(rng):
    A, basis = ss.operators.Gaussian(80, 128, rng=rng), ss.operators.DCT(128)
    signal = basis @ (10 * np.eye(128)[[3, 40, 77]].sum(axis=0))
    b = A @ signal + 0.1 * normal(rng, 80)
    result = ss.recover(A, b, basis=basis, lam="auto", rng=1)
    assert result.lam == lasso_cv(A, b, basis=basis, rng=1).lam
    assert_close(result.x, signal, 0.05)


def test_nothing_to_predict():
    result = lasso_cv(np.eye(6), np.zeros(6), rng=0)
    assert (result.held_out_error, len(result.support), result.certified) == (0, 0, True)


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [
        (np.ones(6), {"folds": 1}, "folds"),
        (np.ones(6), {"folds": 7}, "at most the number of rows, 6"),
        (np.ones((6, 2)), {}, "one vector"),
        (np.ones(6), {"lams": [1, 0]}, "lams"),
    ],
)
def test_bad_input(b, options, message):
    with pytest.raises(ValueError, match=message):
        lasso_cv(np.eye(6), b, **options)


PRECISE = {"tol": 1e-12, "max_iter": 10**5}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("LassoCV", {}),
        ("LassoCV", {"fit_intercept": False, "positive": True}),
        ("LassoCV", {"cv": ShuffleSplit(3, random_state=0), "alphas": [0.1, 1, 0.3]}),
        ("ElasticNetCV", {"l1_ratio": [0.3, 1]}),
        ("ElasticNetCV", {"cv": TimeSeriesSplit(2), "l1_ratio": 0.7}),
    ],
)
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_the_estimators_choose_as_scikit_learn_does(kind, is_weighted, name, options, rng):
    X, y = regression(rng, 60, 12)
    X[:, 0] += np.linspace(0, 5, 60)  # so that the folds' means differ
    weights = rng.integers(0, 4, 60) if is_weighted else None
    options = {"alphas": 10, **PRECISE, **options}
    ours = getattr(ss.estimators, name)(**options).fit(kind(X), y + 7, weights)
    theirs = getattr(sklearn.linear_model, name)(**options).fit(X, y + 7, weights)
    for attribute in ("alphas_", "alpha_", "mse_path_", "coef_", "intercept_"):
        np.testing.assert_allclose(getattr(ours, attribute), getattr(theirs, attribute), rtol=1e-5, atol=1e-7)
    assert getattr(ours, "l1_ratio_", None) == getattr(theirs, "l1_ratio_", None)
    assert ours.certified_


def test_an_elastic_net_without_its_l1_part_is_a_ridge(rng):
    X, y = regression(rng, 60, 12)
    model = ss.estimators.ElasticNetCV(l1_ratio=0, alphas=[0, 0.1, 10], tol=1e-10).fit(X, y)
    assert_close(model.coef_, sklearn.linear_model.Ridge(60 * model.alpha_).fit(X, y).coef_, 1e-4)
    assert model.alpha_ < 10
    with pytest.raises(ValueError, match="pass the values"):
        ss.estimators.ElasticNetCV(l1_ratio=0).fit(X, y)


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet"])
def test_warm_start_starts_from_the_last_fit(name, rng):
    X, y = regression(rng, 60, 200)
    model = getattr(ss.estimators, name)(0.02, warm_start=True, tol=1e-10)
    cold_steps = model.fit(X, y).n_iter_
    model.set_params(alpha=0.0199).fit(X, y)
    assert model.n_iter_ <= cold_steps / 2
    assert_close(model.coef_, getattr(sklearn.linear_model, name)(0.0199, **PRECISE).fit(X, y).coef_, 1e-5)
    assert model.fit(X[:, :50], y).coef_.shape == (50,)
