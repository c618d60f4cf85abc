"""Batch-OMP on the inputs of sparse coding: coherent atoms, and signals that no few atoms explain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import DTYPES, assert_close, doubled, eps_of, normal

import sketchsense as ss
from sketchsense._core import cost
from sketchsense._core.threads import one_thread
from sketchsense.recovery import omp

pytestmark = pytest.mark.filterwarnings("ignore::sketchsense.ConvergenceWarning")
SIGNALS = cost.BATCH_OMP_SIGNALS


def textbook_omp(A, b, sparsity, noise=0.0):
    A, b = doubled(A), doubled(b)
    x, support = np.zeros(A.shape[1], A.dtype), []
    while len(support) < sparsity and np.linalg.norm(b - A @ x) > noise:
        support.append(np.argmax(np.abs(A.conj().T @ (b - A @ x)) / np.linalg.norm(A, axis=0)))
        x[support] = np.linalg.lstsq(A[:, support], b)[0]
    return x


def random_walks(rng, length, count, dtype=float):
    """Return columns that correlate strongly, as the patches of a picture do."""
    return normal(rng, (length, count), dtype).cumsum(axis=0)


def assert_figures_are_true(result, A, B):
    misses = result.residual_norm - np.linalg.norm(doubled(B) - doubled(A) @ doubled(result.x), axis=0)
    assert np.all(np.abs(misses) <= 1e-9 * np.linalg.norm(doubled(B), axis=0))
    assert [support.tolist() for support in result.support] == [np.flatnonzero(x).tolist() for x in result.x.T]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(("sparsity", "noise"), [(5, 0.0), (12, 3.0)])
def test_coherent_atoms_are_chosen_as_in_the_textbook(dtype, sparsity, noise, rng):
    A, B = random_walks(rng, 24, 70, dtype), random_walks(rng, 24, SIGNALS, dtype)
    result = omp(A, B, sparsity, noise=noise)
    expected = np.column_stack([textbook_omp(A, b, sparsity, noise) for b in B.T[::8]])
    assert_close(result.x[:, ::8], expected, max(eps_of(dtype), 1e-10))
    assert_figures_are_true(result, A, B)


@settings(max_examples=15)
@given(st.integers(4, 20), st.integers(4, 70), st.integers(1, 3), st.integers(0, 2**32))
def test_any_shape_and_any_scale_of_each_signal(m, n, sparsity, seed):
    rng = np.random.default_rng(seed)
    A, B = normal(rng, (m, n)), normal(rng, (m, SIGNALS)) * 10 ** rng.uniform(-100, 100, SIGNALS)
    result = omp(A, B, sparsity)
    for column in (0, -1):
        assert_close(result.x[:, column], textbook_omp(A, B[:, column], sparsity), 1e-8)
    assert_figures_are_true(result, A, B)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_flat_and_zero_patches(dtype, rng):
    A, B = random_walks(rng, 16, 40, dtype), random_walks(rng, 16, SIGNALS, dtype)
    A[:, 0] = 0
    A[:, 5] = 1
    B[:, :3] = [0, 0.3, -7]
    result = omp(A, B, 4)
    assert [support.tolist() for support in result.support[:3]] == [[], [5], [5]]
    assert_close(result.x[5, :3], B[0, :3], 10 * eps_of(dtype))
    assert_figures_are_true(result, A, B)


def test_a_signal_orthogonal_to_every_atom_gets_none(rng):
    A, B = normal(rng, (10, 30)), normal(rng, (10, SIGNALS))
    A[0] = 0
    B[:, 0] = np.eye(10)[0]
    result = omp(A, B, 3)
    assert (len(result.support[0]), result.residual_norm[0]) == (0, 1)


def test_atoms_too_close_for_the_gram_matrix(rng):
    A, B = normal(rng, (12, 3)), normal(rng, (12, SIGNALS))
    A[:, 2] = A[:, 1] + 1e-5 * A[:, 2]
    result = omp(A, B, 3)
    assert_close(result.x, np.linalg.lstsq(A, B)[0], 1e-9)
    assert_figures_are_true(result, A, B)


def test_one_warning_counts_the_unexplained_signals(rng):
    A, B = normal(rng, (12, 30)), normal(rng, (12, SIGNALS))
    B[:, :6] = A[:, :6]
    share = np.linalg.norm(B[:, 6] - A @ textbook_omp(A, B[:, 6], 2)) / np.linalg.norm(B[:, 6])
    with pytest.warns(ss.ConvergenceWarning, match=f"for {SIGNALS - 6} of {SIGNALS} .* leaves {share:.1e}") as caught:
        omp(A, B, 2)
    assert len(caught) == 1


def test_several_blocks_give_the_same_bits_on_one_thread(rng):
    A, B = normal(rng, (16, 300)), normal(rng, (16, 2000))
    result = omp(A, B, 3)
    with one_thread():
        np.testing.assert_array_equal(omp(A, B, 3).x, result.x)
    assert_figures_are_true(result, A, B)
