"""The rounds of the sparse FFT, a peeling decoder after Hassanieh, Indyk, Katabi and Price (arXiv 1201.2501).

A round hashes the spectrum into buckets, less the tones that are known, and locates the tones that are alone in a
bucket. Unlike in the paper, all amplitudes are then fitted to the last few hashings together by least squares, and
tones that are not significant against the noise are dropped again.
"""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._core import linalg, progress
from .._core.types import Array
from ._hashing import Gram, Hashing
from ._plan import BUCKET_GROWTH, SparseFFTPlan, buckets_for
from ._samples import Samples

#: Relative to the signal, an amplitude below this is the window's truncation and rounding.
_AMPLITUDE_FLOOR = 1e-11
#: Noise of up to this many machine epsilons is the rounding of the samples.
_ROUNDING_EPSILONS = 10
#: A bucket holds a tone if its energy is this many times the median.
_DETECTION_RATIO = 4.0
#: A tone is kept if its amplitude is this many standard errors.
_SIGNIFICANCE = 6.0
#: Halfway between two buckets a tone shows exp(−0.25 / WIDTH²), a fifth, of its energy in each.
_SCALLOPING_LOSS = 5
#: A bucket with this many times less energy than the weakest reported tone cannot hide a stronger one.
_NEGLIGIBLE_RATIO = 2 * _SCALLOPING_LOSS
#: The ratio between successive delays. Phases unwrap more safely with the smaller, which is for noisy signals.
_DELAY_RATIO = 8
_NOISY_DELAY_RATIO = 3
#: After so many rounds without progress the buckets are multiplied or, if they cannot be, the search fails.
_STALLS_BEFORE_GROWTH = 2
_STALLS_BEFORE_FAILURE = 4
_MAX_ROUNDS = 40
#: The amplitudes are fitted to this many of the latest hashings.
_KEPT_HASHINGS = 6


@dataclass(frozen=True)
class DecodedTones:
    """The outcome of the rounds. Amplitudes are those of the time signal, divided by `scale`."""

    frequencies: Array
    amplitudes: Array
    #: The positions of the tones to report, strongest first.
    strongest: Array
    #: A power of two, or 0 if every bucket was zero.
    scale: float
    #: The largest amplitude that a tone could have and yet not show in the last round's buckets.
    detection_limit: float
    #: The energy per sample that the tones leave unexplained, according to the hashing that shows the most.
    residual_energy: float
    #: Whether nothing is left in the buckets that could be among the strongest tones.
    resolved: bool
    rounds: int


class _RoundOutcome(NamedTuple):
    tones_gained: int
    #: The largest and the median energy that is left in a bucket.
    peak: float
    noise: float


def peel(x: Samples, sparsity: int, plan: SparseFFTPlan, rng: np.random.Generator) -> DecodedTones:
    """Find the `sparsity` strongest tones of a signal."""
    decoder = _PeelingDecoder(x, sparsity, rng)
    resolved = decoder.run(plan)
    return DecodedTones(
        decoder.frequencies,
        decoder.amplitudes,
        decoder.strongest(),
        decoder.scale,
        decoder.detection_limit,
        max(hashing.total_energy() for hashing in decoder.hashings),
        resolved,
        decoder.rounds,
    )


def _energies_and_noise(hashing: Hashing) -> tuple[Array, float]:
    """Return the buckets' energies and their median, which is the noise's, since most buckets hold no tone."""
    energies = hashing.energies()
    middle = len(energies) // 2
    return energies, max(float(np.partition(energies, middle)[middle]), _AMPLITUDE_FLOOR**2)


class _PeelingDecoder:
    """The tones found so far, and the latest hashings with those tones subtracted."""

    def __init__(self, x: Samples, sparsity: int, rng: np.random.Generator) -> None:
        self.x = x
        self.sparsity = sparsity
        self.rng = rng
        self.frequencies: Array = np.empty(0, np.int64)
        self.amplitudes: Array = np.empty(0, complex)
        self.hashings: list[Hashing] = []
        self.scale = 0.0
        self.detection_limit = 0.0
        self.rounds = 0
        # Both limits leave room for tones beyond those asked for, which would otherwise act as noise.
        self.max_located = 2 * sparsity + 16
        self.max_tones = 4 * sparsity + 32

    def run(self, plan: SparseFFTPlan) -> bool:
        """Search until nothing is left that could be among the strongest tones. Tell whether that was reached."""
        buckets = plan.buckets
        stalls = 0
        while self.rounds < _MAX_ROUNDS:
            self.rounds += 1
            has_grown = buckets != plan.buckets
            used = buckets if has_grown or stalls else self._buckets_for_missing_tones(buckets)
            outcome = self._round(used, _NOISY_DELAY_RATIO if has_grown else _DELAY_RATIO)
            progress.report("hashing", self.rounds)

            detectable = _DETECTION_RATIO * outcome.noise
            self.detection_limit = (_SCALLOPING_LOSS * max(outcome.peak, detectable)) ** 0.5
            only_noise = outcome.peak <= detectable
            if self._is_finished(outcome, only_noise):
                return True

            stalls = 0 if outcome.tones_gained > 0 and not only_noise else stalls + 1
            if used == buckets and (only_noise or stalls >= _STALLS_BEFORE_GROWTH):
                if BUCKET_GROWTH * buckets <= plan.max_buckets:
                    buckets *= BUCKET_GROWTH
                    stalls = 0
                elif only_noise or stalls >= _STALLS_BEFORE_FAILURE:
                    return only_noise
        return False

    def strongest(self) -> Array:
        """Return the positions of the tones to report."""
        return np.argsort(-np.abs(self.amplitudes))[: self.sparsity]

    def _buckets_for_missing_tones(self, buckets: int) -> int:
        """Return fewer buckets: known tones are subtracted, so while all goes well only the missing ones need any."""
        missing = max(self.sparsity - len(self.amplitudes), 0)
        # The known tones still enter the least-squares fit, so they must not be crowded into very few buckets.
        fewest = max(buckets // 8, buckets_for(len(self.amplitudes) // 7))
        return min(buckets, max(buckets_for(2 * missing), fewest))

    def _is_finished(self, outcome: _RoundOutcome, only_noise: bool) -> bool:
        """Tell whether only rounding is left, or nothing that could displace one of the strongest tones."""
        rounding = (_ROUNDING_EPSILONS * np.finfo(self.x.dtype).eps) ** 2 + _AMPLITUDE_FLOOR**2
        if only_noise and outcome.noise <= rounding:
            return True
        if len(self.amplitudes) < self.sparsity:
            return False
        weakest = float(np.abs(self.amplitudes[self.strongest()[-1]]))
        return outcome.peak < weakest**2 / _NEGLIGIBLE_RATIO and (only_noise or outcome.tones_gained == 0)

    def _round(self, buckets: int, delay_ratio: float) -> _RoundOutcome:
        """Hash, locate new tones, fit all amplitudes, and drop the tones that are not significant."""
        tones_before = len(self.amplitudes)
        hashing = self._hash(buckets, delay_ratio)
        self.hashings = [*self.hashings[1 - _KEPT_HASHINGS :], hashing]

        new = self._locate_new_tones(hashing)
        if len(new):
            self._set_tones(np.append(self.frequencies, new), np.append(self.amplitudes, np.zeros(len(new))))
        information = self._fit_amplitudes()
        energies, noise = _energies_and_noise(hashing)

        magnitudes = np.abs(self.amplitudes)
        significant = magnitudes**2 * information > _SIGNIFICANCE**2 * noise * buckets
        significant &= magnitudes > _AMPLITUDE_FLOOR
        significant[np.argsort(-magnitudes)[self.max_tones :]] = False
        if not significant.all():
            self._add_to_amplitudes(np.where(significant, 0, -self.amplitudes))
            self._set_tones(self.frequencies[significant], self.amplitudes[significant])
            self._fit_amplitudes()
            energies, noise = _energies_and_noise(hashing)
        return _RoundOutcome(len(self.amplitudes) - tones_before, float(energies.max()), noise)

    def _hash(self, buckets: int, delay_ratio: float) -> Hashing:
        """Hash fresh samples, and subtract the known tones."""
        hashing = Hashing(self.x, buckets, delay_ratio, self.rng)
        if not self.scale and hashing.Z.any():
            self.scale = float(linalg.power_of_two(np.abs(hashing.Z).max()))
        hashing.Z /= self.scale or 1.0
        hashing.track(self.frequencies)
        hashing.subtract(self.amplitudes)
        return hashing

    def _locate_new_tones(self, hashing: Hashing) -> Array:
        energies, noise = _energies_and_noise(hashing)
        found = hashing.locate(energies, _DETECTION_RATIO * noise)[: self.max_located]
        if self.x.dtype.kind != "c":  # the tones of a real signal come in conjugate pairs
            found += [-f % self.x.n for f in found]
        known = set(self.frequencies.tolist())
        return np.array([f for f in dict.fromkeys(found) if f not in known], np.int64)

    def _fit_amplitudes(self) -> Array:
        """Fit all amplitudes to all hashings by least squares, and return the diagonal of the Gram matrix.

        That diagonal is the Fisher information of each amplitude, but for the variance of the noise.
        """
        correlations = np.zeros(len(self.amplitudes), complex)
        for hashing in self.hashings:
            hashing.correlate(correlations)
        diagonals, pairs, products = zip(*(hashing.gram() for hashing in self.hashings), strict=True)
        gram = Gram(reduce(np.add, diagonals), np.concatenate(pairs), np.concatenate(products))
        self._add_to_amplitudes(gram.solve(correlations))
        return gram.diagonal

    def _add_to_amplitudes(self, changes: Array) -> None:
        self.amplitudes += changes
        for hashing in self.hashings:
            hashing.subtract(changes)

    def _set_tones(self, frequencies: Array, amplitudes: Array) -> None:
        self.frequencies, self.amplitudes = frequencies, amplitudes
        for hashing in self.hashings:
            hashing.track(frequencies)
