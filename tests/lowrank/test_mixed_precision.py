"""Large matrices are searched in low precision, and what is reported of them is as true as of small ones."""

from contextlib import ExitStack

import dask.array
import numpy as np
import pytest
import scipy.sparse
from problems import assert_close, normal, with_spectrum
from threadpoolctl import threadpool_limits

import sketchsense as ss
from calibration.mixed_precision import forced
from sketchsense._core import tiles
from sketchsense._core.types import Precision
from sketchsense.lowrank._svd._plan import Attempt

TOL = 1e-3
ROUTES = {
    "bytes": Attempt("gram", precision=Precision.BYTE, iterates=True),
    "single": Attempt("gram", precision=Precision.SINGLE),
    "double": Attempt("gram", precision=Precision.DOUBLE),
    "sample": Attempt("sample", precision=Precision.SINGLE),
    "krylov": Attempt("krylov", precision=Precision.SINGLE),
}


@pytest.fixture
def first():
    """Force a route until the test ends."""
    with ExitStack() as stack:

        def put_first(route):
            stack.enter_context(forced(ROUTES[route]))
            return ROUTES[route].method

        yield put_first


@pytest.fixture(scope="module")
def decaying():
    return with_spectrum(np.random.default_rng(0), 6000, 120, 1 / np.arange(1, 121))


def check(result, A):
    """Compare an SVD with LAPACK's, and measure its figures afresh."""
    eps = float(np.finfo(A.dtype).eps)
    A, U, s, Vh = (np.asarray(each, float) for each in (A, *result))
    assert result.converged
    np.testing.assert_allclose(s, np.linalg.svdvals(A)[: len(s)], rtol=TOL)
    assert_close(U.T @ U, np.eye(len(s)), 30 * eps)
    assert_close(Vh @ Vh.T, np.eye(len(s)), 30 * eps)
    residuals = np.maximum(np.linalg.norm(A @ Vh.T - U * s, axis=0), np.linalg.norm(A.T @ U - Vh.T * s, axis=0))
    assert np.all(residuals <= 1.001 * result.residuals + 16 * eps * s[0])
    assert np.all(result.residuals <= 2 * TOL * s)
    assert result.error == pytest.approx(np.linalg.norm(A - U * s @ Vh) / np.linalg.norm(A), rel=eps**0.5)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("route", ROUTES)
def test_each_route_is_measured_in_the_precision_of_the_data(route, dtype, first, decaying):
    method, A = first(route), decaying.astype(dtype)
    for matrix in (A, A.T):
        result = ss.svd(matrix, 5, rng=0)
        assert result.method == method
        assert result.U.dtype == dtype
        check(result, matrix)


@pytest.mark.skipif(not tiles.HAS_BYTE_PRODUCTS, reason="this processor does not multiply bytes")
def test_vectors_from_bytes_are_corrected(first, rng):
    first("bytes")
    A = with_spectrum(rng, 400, 200, np.arange(1, 201) ** -0.5)
    result = ss.svd(A, 20, rng=0)
    assert (result.method, result.iterations > 0) == ("gram", True)
    check(result, A)


@pytest.mark.parametrize("route", ["bytes", "single", "krylov"])
def test_values_that_narrow_products_lose_are_found_in_full_precision(route, first, rng):
    first(route)
    A = with_spectrum(rng, 2000, 60, 0.1 ** np.arange(60))
    result = ss.svd(A, 10, rng=0)
    assert result.converged
    np.testing.assert_allclose(result.s, 0.1 ** np.arange(10), rtol=TOL)


@pytest.mark.parametrize("seed", range(5))
def test_a_direction_in_one_row_is_not_missed_by_the_sample(seed, first, decaying):
    first("sample")
    # The other rows have no part in it, so the residuals of their vectors cannot show it.
    direction = normal(np.random.default_rng(seed), 120)
    direction /= np.linalg.norm(direction)
    A = decaying - np.outer(decaying @ direction, direction)
    A[seed] = 0.22 * direction
    check(ss.svd(A, 5, rng=seed), A)


@pytest.mark.parametrize("unit", [1e-100, 1e-30, 1e30, 1e100])
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("wide", [False, True])
def test_a_mean_beyond_the_range_of_single_precision(wide, kind, unit, first, decaying):
    first("krylov")
    X = (decaying[:400].T if wide else decaying[:400]) + 1e-3
    result = ss.pca(kind(unit * X), 5, rng=0)
    assert (result.method, result.converged) == ("krylov", True)
    np.testing.assert_allclose(result.singular_values / unit, np.linalg.svdvals(X - X.mean(axis=0))[:5], rtol=TOL)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("route", ["bytes", "krylov"])
def test_pca(route, wide, scale, first, decaying):
    method = first(route)
    X = (decaying.T if wide else decaying) + 1e-3
    X[:, 3] = 0.01
    result = ss.pca(X, 5, scale=scale, rng=0)
    centered = X - X.mean(axis=0)
    centered[:, 3] = 0
    if scale:
        centered /= np.where(np.arange(X.shape[1]) == 3, 1, X.std(axis=0, ddof=1))
    assert (result.method, result.converged) == (method, True)
    np.testing.assert_allclose(result.singular_values, np.linalg.svdvals(centered)[:5], rtol=TOL)
    assert_close(result.mean, X.mean(axis=0), 1e-12)
    if not wide:
        assert_close(result.scores, centered @ result.components.T, 1e-13)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("rank", [5, 119, 120])
def test_a_gram_matrix_in_double_settles_the_figures_of_pca(rank, dtype, first, rng):
    first("double")
    X = (with_spectrum(rng, 2000, 120, np.geomspace(1, 1e-3, 120)) + 0.01).astype(dtype)
    centered, eps = X - X.mean(axis=0, dtype=float), float(np.finfo(dtype).eps)
    result = ss.pca(X, rank, rng=0)
    shortfall = np.linalg.svdvals(centered)[:rank] - result.singular_values
    assert (result.method, result.converged) == ("gram", True)
    assert np.all((shortfall > -16 * eps) & (shortfall <= result.residuals))
    error = np.linalg.norm(centered - result.scores.astype(float) @ result.components) / np.linalg.norm(centered)
    assert result.error == pytest.approx(error, rel=1e-3, abs=16 * eps)


@pytest.mark.parametrize("route", ["bytes", "krylov"])
def test_max_error_takes_the_fewest_vectors(route, first, decaying):
    method = first(route)
    squares = 1 / np.arange(1, 121) ** 2
    result = ss.svd(decaying, max_error=(squares[6:].sum() / squares.sum()) ** 0.5 * (1 + 1e-5), rng=0)
    assert (result.method, result.rank) == (method, 6)
    check(result, decaying)


@pytest.mark.parametrize("where", ["disk", "dask"])
def test_pca_reads_the_data_twice(where, first, decaying, tmp_path):
    first("single")
    np.save(tmp_path / "X.npy", X := decaying + 0.01)
    stored = (
        ss.load(tmp_path / "X.npy", lazy=True, memory="2MB")
        if where == "disk"
        else dask.array.from_array(X, (1700, -1))
    )
    result = ss.pca(stored, 5, rng=0)
    assert (result.passes, result.converged) == (2, True)
    assert_close(np.asarray(result.scores), (X - X.mean(axis=0)) @ result.components.T, 1e-13)
    np.testing.assert_allclose(result.singular_values, np.linalg.svdvals(X - X.mean(axis=0))[:5], rtol=TOL)


@pytest.mark.parametrize("route", ROUTES)
def test_the_same_bits_on_one_thread(route, first, decaying):
    first(route)
    several = ss.pca(decaying, 5, rng=0)
    with threadpool_limits(1):
        one = ss.pca(decaying, 5, rng=0)
    np.testing.assert_array_equal(one.scores, several.scores)
    np.testing.assert_array_equal(one.residuals, several.residuals)


def test_many_components_of_a_small_matrix_are_settled_by_its_gram_matrix(monkeypatch, rng):
    monkeypatch.setattr("sketchsense.lowrank._svd._triplets._rayleigh_ritz", None)
    X = with_spectrum(rng, 5000, 200, 1 / np.arange(1, 201)) + 0.01
    centered = X - X.mean(axis=0)
    result = ss.pca(X, 150, rng=0)
    shortfall = np.linalg.svdvals(centered)[:150] - result.singular_values
    assert np.all((shortfall > -1e-14) & (shortfall <= result.residuals))
    assert_close(result.scores, centered @ result.components.T, 1e-13)
