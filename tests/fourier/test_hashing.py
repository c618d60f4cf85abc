"""The steps of a hashing, against their definitions as dense matrices."""

import numpy as np
import pytest
from problems import assert_close, normal

from sketchsense.fourier._hashing import Hashing
from sketchsense.fourier._samples import Samples

N = 10_007
BUCKETS = 32


def hashed(x):
    return Hashing(Samples("x", x, N), BUCKETS, 8, np.random.default_rng(0))


def tone(frequency):
    return np.exp(2j * np.pi * (frequency * np.arange(N) % N) / N)


def test_an_array_and_a_function_fill_the_buckets_alike(rng):
    x = normal(rng, N, complex)
    assert_close(hashed(x).Z, hashed(x.__getitem__).Z, 1e-14)


# With a repeated frequency more pairs overlap than there is room for at first.
@pytest.mark.parametrize("frequencies", [np.arange(20) ** 3, np.full(9, 77)])
def test_the_gram_matrix_is_that_of_the_hashed_tones(frequencies):
    footprints = np.column_stack([hashed(tone(f)).Z.ravel() for f in frequencies])
    hashing = hashed(tone(0))
    hashing.track(frequencies)
    diagonal, pairs, products = hashing.gram()
    half = np.diag(diagonal / 2).astype(complex)
    np.add.at(half, tuple(pairs.T), products)
    assert_close(half + half.conj().T, BUCKETS * footprints.conj().T @ footprints, 1e-10)


def test_least_squares_finds_the_amplitudes_of_overlapping_tones(rng):
    frequencies, amplitudes = np.arange(12) ** 3, normal(rng, 12, complex)
    hashing = hashed(amplitudes @ np.array([tone(f) for f in frequencies]))
    hashing.track(frequencies)
    correlations = np.zeros(12, complex)
    hashing.correlate(correlations)
    assert_close(hashing.gram().solve(correlations), amplitudes, 1e-9)
