"""Every pass of every kind of matrix, against one line of NumPy."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from problems import DTYPES, KINDS, OUTSIDE, as_operator, assert_close, doubled, eps_of, normal
from scipy.sparse.linalg import LinearOperator

from sketchsense._core.inputs import as_matrix
from sketchsense._core.matrix import apply_sketch, approximation_error, centered, norm_is_exact, product, restricted
from sketchsense._core.matrix.conversion_kernels import converted
from sketchsense._core.matrix.dense_entries import entries_of
from sketchsense._core.matrix.dense_kernels import padded, sweep_block
from sketchsense._core.matrix.vector_kernels import sweep_vector
from sketchsense.operators import Gaussian, SparseSign, SubsampledDCT


def views(M, A, rng):
    """The matrix, and what can be derived from it, each with its dense equivalent."""
    mean, factors = doubled(normal(rng, A.shape[1], A.dtype)), rng.uniform(0.5, 2, A.shape[1])
    indices = rng.permutation(A.shape[1])[:19]
    yield M, A
    yield M.H, A.conj().T
    yield M.scaled(factors).H, (A * factors).conj().T
    yield centered(M, mean), A - mean
    yield centered(M, mean / 10, small=True).H, (A - mean / 10).conj().T
    yield centered(M, mean).scaled(factors).H.scaled(0.5), ((A - mean) * factors).conj().T / 2
    yield restricted(M.H, indices), A.conj().T[:, indices]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", KINDS)
def test_passes(kind, dtype, path, rng):
    check_passes(KINDS[kind], dtype, rng)


@pytest.mark.parametrize("dtype", ["float32", "complex128"])
@pytest.mark.parametrize("kind", OUTSIDE)
def test_passes_outside_memory(kind, dtype, rng):
    check_passes(OUTSIDE[kind], dtype, rng)


def check_passes(kind, dtype, rng):
    A = normal(rng, (61, 37), dtype) * (rng.random((61, 37)) < 0.6)
    A[5] = A[-1] = A[:, 3] = 0
    tolerance = 30 * eps_of(dtype)
    for M, expected in views(as_matrix(kind(A)), A, rng):
        m, n = expected.shape
        adjoint = expected.conj().T
        for width in (1, 19):
            X, Y = normal(rng, (n, width), dtype), normal(rng, (m, width), dtype)
            assert_close(M.times(X), expected @ X, tolerance)
            assert_close(M.adjoint_times(Y), adjoint @ Y, tolerance)
            assert_close(M.normal(X), adjoint @ (expected @ X), tolerance)
            R, G = M.residual(X, Y)
            assert_close(R, Y - expected @ X, tolerance)
            assert_close(G, adjoint @ (Y - expected @ X), tolerance)
        assert_close(M.gram(M.dtype), adjoint @ expected, tolerance)
        R = M.triangular_factor(M.dtype)
        assert_close(R.conj().T @ R, adjoint @ expected, tolerance)
        assert_close(M.columns(np.array([7, 2])), expected[:, [7, 2]], tolerance)
        assert_close(M.rows(np.array([7, 2])), expected[[7, 2]], tolerance)
        assert_close(M.row_block(slice(2, 9)), expected[2:9], tolerance)
        assert_close(M.moments()[0], expected.sum(axis=0), tolerance)
        assert_close(M.column_norms(), np.linalg.norm(expected, axis=0), tolerance)
        assert_close(M.norm, np.linalg.norm(expected), tolerance)
        assert_close(approximation_error(M, as_matrix(Y), X.T)[0], np.linalg.norm(expected - Y @ X.T), tolerance)
        for S in (SparseSign(11, m, rng=1), Gaussian(11, m, rng=1), SubsampledDCT(11, m, rng=1)):
            assert_close(apply_sketch(S, M, M.dtype), S.toarray() @ expected, tolerance)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("operand", ["float64", "complex128"])
def test_a_pass_takes_the_type_of_its_operand(kind, operand, path, rng):
    A, X = normal(rng, (40, 30), "float32"), normal(rng, (30, 4), operand)
    assert_close(as_matrix(KINDS[kind](A)).normal(X), doubled(A).T @ (doubled(A) @ X), 1e-14)


@given(st.integers(1, 500), st.integers(1, 600), st.integers(1, 70), st.sampled_from("CF"), st.booleans())
def test_dense_kernels_at_any_shape(m, n, width, order, in_place):
    rng = np.random.default_rng(m)
    A, X, Y = np.asarray(normal(rng, (m, n)), order=order), normal(rng, (n, width)), normal(rng, (m, width))
    W = np.empty_like(Y)
    Z = sweep_block(entries_of(A, ()), in_place, padded(X, A.dtype), Y, W, True)[:, :width]
    assert_close(W, Y + A @ X, 1e-13)
    assert_close(Z, A.T @ (Y + A @ X), 1e-13)
    y = Y[:, 0].copy()
    z = sweep_vector(entries_of(A, ()), in_place, X[:, 0].copy(), y, True)
    np.testing.assert_allclose(z, Z[:, 0], atol=1e-10)


@given(
    st.lists(st.tuples(st.sampled_from([np.subtract, np.multiply]), st.sampled_from([(1, 1), (7, 1), (1, 20)]))),
    st.sampled_from("CF"),
    st.sampled_from(["float64", ">f8", "uint8", "bool"]),
)
def test_conversion_follows_any_steps(kinds, order, dtype):
    rng = np.random.default_rng(len(kinds))
    A = np.asarray(rng.integers(0, 200, (7, 20)), dtype, order=order)
    steps = [(operation, rng.uniform(1, 2, shape)) for operation, shape in kinds]
    expected = A.astype(float)
    for operation, operand in steps:
        expected = operation(expected, operand)
    assert_close(converted(entries_of(A, steps), np.dtype(float)), expected, 1e-14)


@pytest.mark.parametrize("order", "CF")
def test_a_mean_in_two_parts_is_not_rounded_to_one(order, rng):
    A = np.asarray(1e6 + normal(rng, (40, 30)), np.float32, order=order)
    mean = A.mean(axis=0, dtype=float)
    assert_close(converted(centered(as_matrix(A), mean).entries(slice(None)), A.dtype), A - mean, 1e-6)


@pytest.mark.parametrize("format", ["coo", "lil", "dok", "dia", "bsr"])
def test_every_sparse_format(format):
    A = scipy.sparse.diags_array([[1, 2, 3], [4, 5]], offsets=[0, 1], dtype=int).asformat(format)
    assert_close(as_matrix(A).times(np.eye(3)), A.toarray(), 0)


def test_duplicate_entries_are_summed_without_changing_the_input():
    A = scipy.sparse.csr_array(([1.0, 2.0, 4.0], [1, 0, 1], [0, 3]), shape=(1, 2))
    assert as_matrix(A).norm == pytest.approx(29**0.5)
    assert A.indices.tolist() == [1, 0, 1]


def test_rows_of_a_large_csc_matrix(rng):
    A = normal(rng, (3000, 60)) * (rng.random((3000, 60)) < np.linspace(0, 1, 60))
    for rows in (slice(0, 1), slice(700, 1500), slice(2990, 3000)):
        assert_close(as_matrix(scipy.sparse.csc_array(A)).row_block(rows), A[rows], 0)


def test_arrays_are_not_copied(rng):
    A = normal(rng, (5, 4))
    S = scipy.sparse.csc_matrix(A)
    assert np.shares_memory(as_matrix(A).H.array, A)
    assert np.shares_memory(as_matrix(S).H.array.data, S.data)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("kind", KINDS)
def test_norms_at_extreme_scales(kind, scale, rng):
    A = normal(rng, (9, 5))
    M = as_matrix(KINDS[kind](A * scale))
    assert_close(M.column_norms() / scale, np.linalg.norm(A, axis=0), 1e-14)
    assert_close(M.norm / scale, np.linalg.norm(A), 1e-14)


def test_the_norm_of_a_large_operator_is_an_estimate(rng):
    A = np.outer(normal(rng, 400), normal(rng, 300))
    M = as_matrix(as_operator(A))
    assert not norm_is_exact(M)
    assert M.norm == pytest.approx(np.linalg.norm(A), rel=0.4)  # 4.5 standard deviations


def test_product(rng):
    A, B = normal(rng, (6, 5)), normal(rng, (5, 7), complex)
    assert_close(product(as_matrix(A), as_matrix(B)).H.columns(np.arange(6)), (A @ B).conj().T, 1e-14)


@pytest.mark.parametrize(
    ("A", "error", "message"),
    [
        (np.ones(3), ValueError, r"two-dimensional, got shape \(3,\)"),
        (np.ones((0, 3)), ValueError, "at least one row"),
        ([[1, 2], [3]], ValueError, "rectangular"),
        ([["a", "b"]], TypeError, "only numbers"),
        ([[1, None]], TypeError, "only numbers, got None"),
        (np.ma.masked_equal([[1, 2]], 1), ValueError, "1 masked"),
        (LinearOperator((2, 2), lambda x: x, dtype=float), TypeError, "without an adjoint"),
    ],
)
def test_bad_matrices(A, error, message):
    with pytest.raises(error, match=message):
        as_matrix(A)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_weighted_centering_forms_only_the_columns_that_cancel(unit, dtype, monkeypatch, rng):
    A = normal(rng, (200, 9), dtype) * (rng.random((200, 9)) < 0.2)
    A[:, 2] += 1e6
    A[:, 5] = 0
    roots, mean = rng.random(200), A.mean(axis=0)
    weighted = centered(as_matrix(scipy.sparse.csr_array(unit * A)), unit * mean).H.scaled(roots).H
    formed, columns = [], weighted.columns
    monkeypatch.setattr(weighted, "columns", lambda indices: formed.extend(indices) or columns(indices))
    sums, norms = weighted.moments()
    expected = roots[:, None] * (A - mean)
    assert formed == [2]
    np.testing.assert_allclose(norms / unit, np.linalg.norm(expected, axis=0), rtol=1e-9)
    np.testing.assert_allclose(sums / unit, expected.sum(axis=0), atol=1e-7)
