"""Masks, labels, and data on disk or on Dask."""

import itertools
import tracemalloc

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
import xarray as xr
from problems import OUTSIDE, assert_close, on_dask, on_disk, with_spectrum
from sklearn.base import clone, is_regressor

from sketchsense import estimators as ours

IN_BLOCKS = [
    ours.PCA(2, whiten=True, random_state=0),
    ours.PCA(5, random_state=0),
    ours.TruncatedSVD(2, random_state=0),
    ours.RandomProjection(3, random_state=0),
    ours.CURSelector(3, random_state=0),
    ours.LinearRegression(),
    ours.LinearRegression(positive=True),
    ours.Ridge(random_state=0),
]
IN_MEMORY = [
    ours.Nystroem(n_components=3, random_state=0),
    ours.Lasso(0.01),
    ours.ElasticNetCV(alphas=3, cv=2),
    ours.OrthogonalMatchingPursuit(n_nonzero_coefs=3),
    ours.BasisPursuit(),
    ours.KernelRidge(kernel="rbf"),
    ours.KernelPCA(2),
    ours.RidgeCV(),
]
each_model = pytest.mark.parametrize("model", [*IN_BLOCKS, ours.RandomProjection(), *IN_MEMORY], ids=repr)
NAMES = list("abcdefgh")


@pytest.fixture(autouse=True)
def _one_chunk_at_a_time():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def problem(rng):
    X = rng.standard_normal((60, 8)) * (rng.random((60, 8)) < 0.6) * np.linspace(2, 1, 8)
    return X, X[:, :3] @ [1.0, -2.0, 3.0] + 4 + 0.1 * rng.standard_normal(60)


def answer(model, X):
    return model.predict(X) if is_regressor(model) else model.transform(X)


def dense(result):
    return result.toarray() if scipy.sparse.issparse(result) else result


def peak_memory(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@each_model
@pytest.mark.parametrize("kind", OUTSIDE)
@pytest.mark.parametrize("wide", [False, True])
def test_blocks_give_the_answer_of_the_array(model, kind, wide, problem):
    X, y = problem
    X, y = (X.T, y[:8]) if wide else (X + 50 * (kind != "dask sparse"), y)
    expected, given = clone(model).fit(X, y), OUTSIDE[kind](X)
    model = clone(model).fit(given, on_dask(y))
    found = answer(model, given)
    assert type(found) is np.ndarray or (kind == "dask sparse" and scipy.sparse.issparse(found))
    assert_close(dense(found), answer(expected, X), 1e-9)
    if hasattr(model, "score"):
        assert_close(model.score(given, y), expected.score(X, y), 1e-9)
    if hasattr(model, "fit_transform"):
        assert_close(dense(clone(model).fit_transform(given)), answer(expected, X), 1e-9)
    for name in ("error_", "noise_variance_", "explained_variance_ratio_", "singular_", "coef_"):
        if getattr(model, name, None) is not None:
            assert_close(getattr(model, name), getattr(expected, name), 1e-8)


@pytest.mark.parametrize("model", [ours.LinearRegression(), ours.Ridge()], ids=repr)
@pytest.mark.parametrize("kind", OUTSIDE)
def test_weights_and_dummy_variables_in_blocks(model, kind, problem, rng):
    X = np.column_stack([problem[0] + 100, np.eye(3)[np.arange(60) % 3]])
    Y, weights = np.column_stack([problem[1], X[:, -1]]), rng.random(60)
    found = clone(model).fit(OUTSIDE[kind](X), on_dask(Y), on_dask(weights))
    assert_close(found.coef_, clone(model).fit(X, Y, weights).coef_, 1e-10)


@pytest.mark.parametrize("kind", OUTSIDE)
def test_partial_fit_takes_blocks(kind, problem):
    X = problem[0]
    model = ours.PCA(3).partial_fit(OUTSIDE[kind](X[:40])).partial_fit(OUTSIDE[kind](X[40:]))
    assert_close(model.transform(X), ours.PCA(3).fit_transform(X), 1e-10)


def lazy(array, rows):
    """Each chunk is a new array, so that holding on to them shows."""
    return da.from_array(array, chunks=(rows, -1), name=False) + 5


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        *itertools.product([IN_BLOCKS[0], *IN_BLOCKS[2:], IN_MEMORY[0], IN_MEMORY[1], IN_MEMORY[4]], ["dask", "disk"]),
        (ours.Ridge(), "xarray"),
    ],
    ids=repr,
)
@pytest.mark.usefixtures("_one_chunk_at_a_time")
def test_memory_follows_the_chunks(model, kind, rng):
    X = lazy(rng.standard_normal((50_000, 100)) / np.arange(1, 101), 2_000)
    y, few = X[:, 0].compute(), X[:50].compute()
    given = on_disk(X, memory=16_000_000) if kind == "disk" else xr.DataArray(X) if kind == "xarray" else X
    fitted = clone(model).fit(few, y[:50])
    if model not in IN_MEMORY:
        clone(model).fit(on_dask(few), y[:50])  # imports
        # The first fit at this size may compile a kernel.
        assert any(peak_memory(lambda: fitted.fit(given, y)) < X.nbytes / 2 for _ in range(2))
    assert peak_memory(lambda: answer(fitted, given)) < X.nbytes / 2
    if hasattr(model, "score"):
        assert peak_memory(lambda: fitted.score(given, y)) < X.nbytes / 2


@pytest.mark.usefixtures("_one_chunk_at_a_time")
def test_all_components_do_not_keep_all_the_scores(rng):
    X = lazy(rng.standard_normal((100_000, 40)), 4_000)
    assert peak_memory(lambda: ours.PCA().fit(X)) < X.nbytes / 4


@pytest.mark.parametrize("model", [ours.PCA(5, random_state=0), ours.TruncatedSVD(5, random_state=0)], ids=repr)
def test_a_memory_map_from_joblib_gives_the_same_seeded_fit(model, rng, tmp_path):
    X = with_spectrum(rng, 1500, 900, np.arange(1, 901) ** -1.0)
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert_close(clone(model).fit(mapped).components_, clone(model).fit(X).components_, 1e-13)


@each_model
@pytest.mark.parametrize("wrap", [on_dask, on_disk])
def test_a_bad_entry_in_a_block_is_located(model, wrap, problem):
    X, y = problem
    fitted, X = clone(model).fit(X, y), X.copy()
    X[50, 7] = np.nan
    for call in (lambda: clone(model).fit(wrap(X), y), lambda: answer(fitted, wrap(X))):
        with pytest.raises(ValueError, match=r"NaN at row 50, column 7|Input X contains NaN"):
            call()


@each_model
def test_masked_means_missing(model, problem):
    X, y = problem
    model, gaps, gap = clone(model).fit(X, y), np.ma.masked_greater(X, 2), np.ma.masked_greater(y, 5)
    calls = [lambda: clone(model).fit(gaps, y), lambda: answer(model, gaps)]
    if is_regressor(model):
        calls += [lambda: clone(model).fit(X, gap), lambda: model.score(X, gap), lambda: model.score(X, y, gap**2)]
    if hasattr(model, "inverse_transform"):
        calls += [lambda: model.inverse_transform(np.ma.masked_greater(model.transform(X), 0))]
    for call in calls:
        with pytest.raises(ValueError, match="masked entries"):
            call()


@each_model
@pytest.mark.parametrize(
    "wrap",
    [lambda frame: dd.from_pandas(frame, npartitions=2), xr.DataArray, pa.RecordBatch.from_pandas],
    ids=["dask", "xarray", "arrow"],
)
def test_feature_names_are_checked_in_every_container(model, wrap, problem):
    frame = pd.DataFrame(problem[0], columns=NAMES)
    model = clone(model).fit(wrap(frame), problem[1])
    assert list(model.feature_names_in_) == NAMES
    assert_close(answer(model, wrap(frame)), answer(model, frame), 1e-12)
    with pytest.raises(ValueError, match="same order as they were in fit"):
        answer(model, wrap(frame[NAMES[::-1]]))


@each_model
def test_numbered_columns_are_matched_by_label(model, problem):
    frame = pd.DataFrame(problem[0], columns=range(2000, 2008))
    model = clone(model).fit(frame, problem[1])
    assert_close(answer(model, frame.iloc[:, ::-1]), answer(model, problem[0]), 1e-12)


@pytest.mark.parametrize("model", IN_BLOCKS[:5], ids=repr)
def test_frames_out_and_back(model, problem):
    X, model = problem[0], clone(model).set_output(transform="pandas")
    Z = model.fit_transform(on_dask(X))
    assert list(Z.columns) == list(model.get_feature_names_out())
    assert_close(model.inverse_transform(Z.iloc[:, ::-1]), model.inverse_transform(Z.to_numpy()), 1e-14)


def test_rows_in_another_order_warn(problem):
    frame, y = pd.DataFrame(problem[0]), pd.Series(problem[1])
    model = ours.Ridge().fit(frame, y)
    for call in (model.score, ours.KernelRidge().fit, model.fit):
        with pytest.warns(UserWarning, match="y has the index of X in another order"):
            call(frame, y[::-1])
        with pytest.warns(UserWarning, match="sample_weight has the index of X in another order"):
            call(frame, y, y[::-1] ** 2)


def test_shuffled_dask_rows_stay_with_their_targets(rng):
    frame = pd.DataFrame(rng.standard_normal((4000, 3)), columns=list("abc"))
    frame = frame.assign(y=frame @ [1, 2, 3], k=rng.integers(5, size=4000))
    with dask.config.set(scheduler="threads"):
        shuffled = dd.from_pandas(frame, npartitions=8).sort_values("k")
        for model in (ours.LinearRegression(), ours.OrthogonalMatchingPursuit(n_nonzero_coefs=3)):
            assert_close(model.fit(shuffled[list("abc")], shuffled.y).coef_, [1.0, 2.0, 3.0], 1e-12)
            assert_close(model.score(shuffled[list("abc")], shuffled.y), 1.0, 1e-12)


@pytest.mark.parametrize("model", [IN_BLOCKS[0], IN_BLOCKS[4], ours.Ridge(), ours.RandomProjection()], ids=repr)
def test_a_frame_with_sparse_columns_is_not_made_dense(model, rng):
    m, n = 40_000, 300
    X = scipy.sparse.random_array((m, n), density=0.001, rng=rng, format="csc")
    frame = pd.DataFrame.sparse.from_spmatrix(X).fillna(0)
    frame[n] = np.arange(m) / m
    assert peak_memory(lambda: answer(clone(model).fit(frame, frame[n]), frame)) < 8 * m * n / 3


def test_text_that_spells_numbers_is_read_as_scikit_learn_does(problem):
    X, y = problem
    expected = ours.Ridge().fit(X, y).coef_
    for text in (X.astype(str), pd.DataFrame(X.astype(str))):
        assert_close(ours.Ridge().fit(text, y).coef_, expected, 1e-13)
