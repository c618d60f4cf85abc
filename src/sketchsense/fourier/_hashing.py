"""One hashing of the spectrum into buckets: permute, apply a window, alias, and take a short FFT.

This is HashToBins of Hassanieh, Indyk, Katabi and Price (arXiv 1201.2501), with a Gaussian window in place of their
flat one. `_hashing_kernels` has the formulas.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.types import Array
from . import _hashing_kernels as kernels
from ._samples import Samples

#: The mean of Σ g² over the buckets, for a tone at a random position.
_ENERGY_GAIN = math.sqrt(math.pi) * kernels.WIDTH
#: The number of random delays at which a located frequency is verified.
_CHECK_DELAYS = 2
#: Samples are scattered in memory, so each is requested this many samples before it is needed.
_PREFETCH_DISTANCE = 48
#: A frequency is accepted if one tone at it explains this share of its bucket's energy over all delays.
_EXPLAINED_SHARE = 0.7


@lru_cache(maxsize=8)
def _gaussian_window(buckets: int) -> Array:
    deviation = buckets / (2 * np.pi * kernels.WIDTH)
    t = np.arange(kernels.FOLDS * buckets) - kernels.FOLDS * buckets // 2
    return np.asarray(np.exp(-0.5 * (t / deviation) ** 2) / (deviation * math.sqrt(2 * math.pi)))


def _geometric_delays(n: int, buckets: int, ratio: float, rng: np.random.Generator) -> list[int]:
    """Return delays that grow by about `ratio`, each with a jitter of ±10%, for multiscale phase unwrapping."""
    # The shortest can unwrap an error of one bucket. At the longest, neighboring bins are a quarter turn apart.
    shortest = max(min(buckets / 2, n / 4), 1)
    longest = max(n / 4, 1)
    count = math.ceil(math.log(longest / shortest, ratio)) + 1
    delays = []
    for i, uniform in enumerate(rng.random(count).tolist()):
        delay = shortest * (longest / shortest) ** (i / max(count - 1, 1))
        delays.append(max(int(delay * (0.9 + 0.2 * uniform)), 1))
    return delays


def _aliased_samples(x: Samples, sigma: int, shifts: list[int], buckets: int) -> Array:
    """Return the windowed samples, summed modulo the number of buckets, with a row for each shift.

    For a shift τ they are those at τ + σ t mod n, for t from −3 B up to 3 B.
    """
    window = _gaussian_window(buckets)
    starts = np.array([(shift - sigma * (len(window) // 2)) % x.n for shift in shifts])
    if x.in_place is not None:
        folded = np.zeros((len(starts), buckets), complex)
        kernels.fold(x.in_place, sigma, starts, sigma * _PREFETCH_DISTANCE % x.n, window, folded)
        # A NaN among the samples shows in the sums, and `read` below then says where it is.
        if np.isfinite(folded).all():
            x.count += len(starts) * len(window)
            return folded
    indices = np.empty((len(starts), len(window)), np.int64)
    kernels.sample_indices(x.n, sigma, starts, indices)
    windowed = x.read(indices.ravel()).reshape(indices.shape) * window
    return np.asarray(windowed.reshape(len(windowed), -1, buckets).sum(axis=1))


def _footprints(n: int, sigma: int, shifts: Array, buckets: int, frequencies: Array) -> tuple[Array, Array, Array]:
    """Return, for each tone, the first bucket that it reaches, its response in each, and its phase at each shift."""
    first = np.empty(len(frequencies), np.int64)
    responses = np.empty((len(frequencies), kernels.FOOTPRINT_BUCKETS))
    phases = np.empty((len(frequencies), len(shifts)), complex)
    kernels.footprints(n, sigma, shifts, buckets, frequencies, first, responses, phases)
    return first, responses, phases


def phases(frequencies: Array, times: Array, n: int) -> Array:
    """Return exp(2πi f t / n), with a row for each frequency: the phases of a hashing with no permutation."""
    return _footprints(n, 1, times, 1, frequencies)[2]


class Gram(NamedTuple):
    """A Hermitian matrix with this diagonal, and with `products` at the positions `pairs`, which may repeat."""

    diagonal: Array
    pairs: Array
    products: Array

    def solve(self, right: Array) -> Array:
        """Return the x that this matrix maps to `right`."""
        vectors = np.zeros((len(kernels.CG_VECTORS), len(right)), complex)
        vectors[kernels.RESIDUAL] = right
        kernels.conjugate_gradients(*self, vectors)
        return np.asarray(vectors[kernels.SOLUTION])


class Hashing:
    """The buckets `Z`, with a column for each of several delays, less the tones that have been subtracted.

    A tone's footprint is what it adds to `Z` at unit amplitude. The noise in a bucket falls as 1/B, so inner products
    are weighted by the number of buckets B, and those of different hashings can be added.
    """

    def __init__(self, x: Samples, buckets: int, delay_ratio: float, rng: np.random.Generator) -> None:
        self.n = n = x.n
        self.buckets = buckets
        sigma, origin, *check_delays = (int(uniform * n) for uniform in rng.random(2 + _CHECK_DELAYS).tolist())
        while math.gcd(sigma, n) != 1:  # only then is t ↦ σ t a permutation
            sigma = int(rng.random() * n)
        self._sigma = sigma

        geometric = _geometric_delays(n, buckets, delay_ratio, rng)
        delays = [0, *geometric, *check_delays]
        self._delays = np.array(delays)
        shifts = [(origin + sigma * delay) % n for delay in delays]
        self._shifts = np.array(shifts)

        folded = _aliased_samples(x, sigma, shifts, buckets)
        self.Z: Array = np.empty((buckets, len(delays)), complex)
        with np.errstate(over="ignore", invalid="ignore"):  # the result is checked for overflow
            np.fft.fft(folded, out=self.Z.T)
        self._footprints: tuple[Array, Array, Array]
        self._gram: Gram | None = None

    def track(self, frequencies: Array) -> None:
        """Set the tones to which the methods below refer."""
        self._footprints = _footprints(self.n, self._sigma, self._shifts, self.buckets, frequencies)
        self._gram = None

    def subtract(self, amplitudes: Array) -> None:
        """Subtract the tracked tones, with these amplitudes."""
        kernels.subtract(self.Z, *self._footprints, amplitudes)

    def correlate(self, out: Array) -> None:
        """Add to `out` the inner product of each footprint with the buckets."""
        kernels.correlate(self.Z, *self._footprints, out)

    def gram(self) -> Gram:
        """Return the inner products of the footprints."""
        if self._gram is None:
            _, responses, _ = self._footprints
            self._gram = Gram(np.vecdot(responses, responses) * self.Z.size, *self._overlaps())
        return self._gram

    def energies(self) -> Array:
        """Return the mean squared magnitude of each bucket."""
        parts = self.Z.view(float)
        return np.asarray(np.vecdot(parts, parts) / self.Z.shape[1])

    def total_energy(self) -> float:
        """Estimate the mean squared sample of the signal less the subtracted tones."""
        return float(self.energies().sum()) / _ENERGY_GAIN

    def locate(self, energies: Array, threshold: float) -> list[int]:
        """Return the frequencies that dominate a bucket above the threshold, strongest first."""
        found = np.full(self.buckets, -1)
        kernels.unwrap_peaks(self.Z, energies, threshold, self.n, self._delays[:-_CHECK_DELAYS], found)
        peaks = (found >= 0).nonzero()[0]
        if not len(peaks):
            return []
        peaks = peaks[(-energies[peaks]).argsort()]
        permuted = found[peaks]
        amplitudes = np.vecdot(phases(permuted, self._delays, self.n), self.Z[peaks]) / len(self._delays)
        verified = permuted[np.abs(amplitudes) ** 2 > _EXPLAINED_SHARE * energies[peaks]]
        inverse = pow(self._sigma, -1, self.n)
        return [f * inverse % self.n for f in verified.tolist()]

    def _overlaps(self) -> tuple[Array, Array]:
        """Return the pairs of footprints that overlap, and their inner products."""
        tones = len(self._footprints[0])
        # This is about twice the mean number of pairs. If they are more, a second attempt knows how many.
        room = 2 * kernels.FOOTPRINT_BUCKETS * tones**2 // self.buckets + 1
        while True:
            links = np.full(tones + self.buckets, -1)
            pairs, products = np.empty((room, 2), np.int64), np.empty(room, complex)
            count = kernels.gram_off_diagonal(self.buckets, *self._footprints, links, pairs, products)
            if count <= room:
                return pairs[:count], products[:count]
            room = count
