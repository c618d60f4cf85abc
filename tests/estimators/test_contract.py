"""scikit-learn's conventions, for every estimator."""

import inspect
import pickle
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from problems import assert_close
from sklearn import decomposition, exceptions, kernel_approximation, kernel_ridge, linear_model, random_projection
from sklearn.base import clone, is_regressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import sketchsense as ss
from sketchsense import estimators as ours

SMALL = [
    ours.PCA(3, random_state=0),
    ours.TruncatedSVD(3, random_state=0),
    ours.RandomProjection(3, random_state=0),
    ours.Nystroem(n_components=3, random_state=0),
    ours.CURSelector(3, random_state=0),
    ours.KernelPCA(3, kernel="rbf", n_landmarks=20, random_state=0),
    ours.GaussianRandomProjection(3, random_state=0),
    ours.SparseRandomProjection(3, random_state=0),
    ours.IncrementalPCA(3),
    ours.LinearRegression(),
    ours.Ridge(random_state=0),
    ours.RidgeCV(),
    ours.Lasso(0.01),
    ours.ElasticNet(0.01),
    ours.LassoCV(alphas=3, cv=2),
    ours.OrthogonalMatchingPursuit(n_nonzero_coefs=3),
    ours.BasisPursuit(),
    ours.KernelRidge(kernel="rbf"),
]
TRANSFORMERS = [model for model in SMALL if hasattr(model, "transform")]
CLASSES = [getattr(ours, each) for each in ours.__all__ if each[0].isupper()]


def name(model):
    return type(model).__name__


def answer(model, X):
    result = model.predict(X) if is_regressor(model) else model.transform(X)
    return result.toarray() if scipy.sparse.issparse(result) else result


@pytest.fixture
def problem(rng):
    X = rng.standard_normal((60, 8)) * (rng.random((60, 8)) < 0.6) * np.linspace(2, 1, 8)
    return X, X[:, :3] @ [1.0, -2.0, 3.0] + 4 + 0.1 * rng.standard_normal(60)


@pytest.mark.filterwarnings("ignore:n_components > n_samples")
@pytest.mark.parametrize("model", [*(each() for each in CLASSES), ours.RandomProjection(2)], ids=repr)
def test_check_estimator(model):
    results = check_estimator(model, on_fail=None, on_skip=None)
    assert [(each["check_name"], each["exception"]) for each in results if each["status"] == "failed"] == []


@pytest.mark.parametrize(
    "theirs",
    [
        decomposition.PCA,
        decomposition.IncrementalPCA,
        decomposition.KernelPCA,
        decomposition.TruncatedSVD,
        random_projection.GaussianRandomProjection,
        random_projection.SparseRandomProjection,
        linear_model.LinearRegression,
        linear_model.Ridge,
        linear_model.RidgeCV,
        linear_model.Lasso,
        linear_model.LassoCV,
        linear_model.ElasticNet,
        linear_model.ElasticNetCV,
        linear_model.OrthogonalMatchingPursuit,
        kernel_approximation.Nystroem,
        kernel_ridge.KernelRidge,
    ],
)
def test_parameters_and_attributes_are_scikit_learns(theirs, problem):
    mine = getattr(ours, theirs.__name__)
    for parameter in inspect.signature(theirs).parameters.values():
        twin = inspect.signature(mine).parameters[parameter.name]
        assert (twin.default, twin.kind) == (parameter.default, parameter.kind)
    options = {"n_components": 3} if "n_components" in theirs().get_params() else {}
    expected, model = theirs(**options).fit(*problem), mine(**options).fit(*problem)
    for attribute, value in vars(expected).items():
        if attribute.endswith("_") and value is not None:
            assert np.shape(getattr(model, attribute)) == np.shape(value), attribute


@pytest.mark.parametrize("model", SMALL, ids=name)
@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 1e-4)])
def test_kinds_and_precisions_agree_and_pickle(model, wrap, dtype, tolerance, problem):
    X, y = problem
    given = wrap(X.astype(dtype))
    result = answer(pickle.loads(pickle.dumps(clone(model).fit(given, y))), given)
    assert result.dtype == dtype
    assert_close(result, answer(clone(model).fit(X, y), X), tolerance)


@pytest.mark.parametrize("model", TRANSFORMERS, ids=name)
def test_names_and_frames(model, problem):
    frame = pd.DataFrame(problem[0], columns=list("abcdefgh"), index=np.arange(60) + 7)
    model = clone(model).set_output(transform="pandas")
    result = model.fit_transform(frame)
    pd.testing.assert_frame_equal(result, clone(model).fit(frame).transform(frame), rtol=1e-12)
    expected = (
        frame.columns[model.support_]
        if name(model) == "CURSelector"
        else [f"{name(model).lower()}{i}" for i in range(3)]
    )
    assert list(result.columns) == list(model.get_feature_names_out()) == list(expected)
    assert result.index.equals(frame.index)
    with pytest.raises(ValueError, match="feature names"):
        model.transform(frame[list("hgfedcba")])


@pytest.mark.parametrize("model", [model for model in TRANSFORMERS if "random_state" in model.get_params()], ids=name)
def test_random_states(model, rng):
    X = rng.standard_normal((80, 20))
    first, second = (clone(model).set_params(random_state=np.random.RandomState(1)).fit_transform(X) for _ in "ab")
    assert_close(first, second, 0)
    with pytest.raises(TypeError, match="random_state must be an integer, got 'a'"):
        clone(model).set_params(random_state="a").fit(X)


def test_grid_search_over_a_pipeline(problem):
    grid = {"pca__n_components": [2, 8], "ridge__alpha": [0.1, 100]}
    mine, theirs = (
        GridSearchCV(make_pipeline(first(whiten=True), second()), grid, cv=3).fit(*problem).cv_results_
        for first, second in ((ours.PCA, ours.Ridge), (decomposition.PCA, linear_model.Ridge))
    )
    assert_close(mine["mean_test_score"], theirs["mean_test_score"], 1e-10)


@pytest.mark.parametrize(
    "model",
    [*TRANSFORMERS, ours.RandomProjection(), ours.Ridge(), ours.Lasso(1e-3), ours.OrthogonalMatchingPursuit(tol=1e9)],
    ids=name,
)
def test_sparse_input_is_not_made_dense(model, rng):
    m, n = 40_000, 500
    X = scipy.sparse.random_array((m, n), density=0.001, rng=rng, format="csr").multiply(1 / np.arange(1, n + 1))
    tracemalloc.start()
    try:
        clone(model).fit(X, X @ np.full(n, 10.0))
        assert tracemalloc.get_traced_memory()[1] < 8 * m * n / 3
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("category", [exceptions.ConvergenceWarning, ss.ConvergenceWarning])
def test_the_filters_of_both_libraries_catch_a_solvers_warning(category, problem):
    model = ours.KernelRidge(kernel="rbf", tol=1e-20)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", category)
        assert not model.fit(*problem).converged_
    with pytest.warns(category) as caught:
        model.fit(*problem)
    assert [each.filename for each in caught] == [__file__]
    assert isinstance(pickle.loads(pickle.dumps(caught[0].message)), category)


def test_outside_an_estimator_the_warning_is_the_librarys_alone(problem):
    with pytest.warns(ss.ConvergenceWarning) as caught:
        ss.kernels.ridge(*problem, ss.kernels.Gaussian(), 1.0, tol=1e-20)
    assert [each.category for each in caught] == [ss.ConvergenceWarning]


def test_without_scikit_learn_the_extra_is_named():
    script = (
        "import sys, sketchsense as ss; ss.estimators; assert 'sklearn' not in sys.modules\n"
        "sys.modules['sklearn'] = None; ss.estimators.PCA"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert "from the 'sklearn' extra" in run.stderr.splitlines()[-1]
