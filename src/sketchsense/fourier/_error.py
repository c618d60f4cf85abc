"""A Monte Carlo estimate of the sparse FFT's error, from fresh samples of the signal.

By Parseval's identity, the relative error of the spectrum is that of the signal which the tones synthesize. It is
measured at all sums of two sets of random times. Those samples are pairwise independent, and the tones' values there
are one small matrix product.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core import linalg
from .._core.threads import serial_blas
from ._hashing import phases
from ._peeling import DecodedTones
from ._samples import Samples

#: The size of each set of times. Its square is the 9,216 samples that `SparseSpectrum.error` states.
_TIMES = 96
#: A residual with this many times the energy that the buckets show has a part that their windows missed.
_MISSED_ENERGY_RATIO = 2


class ErrorEstimate(NamedTuple):
    """The relative error of the reported tones, and the largest amplitude that another could have, over `scale`."""

    error: float
    threshold: float
    #: That of the tones or, if they have none because every bucket was zero, that of the fresh samples.
    scale: float


def estimate_error(x: Samples, tones: DecodedTones, rng: np.random.Generator) -> ErrorEstimate:
    """Compare the strongest tones with the signal."""
    frequencies, amplitudes = tones.frequencies[tones.strongest], tones.amplitudes[tones.strongest]
    count = min(_TIMES, math.isqrt(x.n) + 8)  # a short signal has few distinct samples
    starts, offsets = rng.integers(x.n, size=(2, count))
    times = np.add.outer(starts - x.n, offsets).ravel()
    times += x.n * (times < 0)  # addition modulo n, without a division
    samples = x.read(times).reshape(count, count)
    scale = tones.scale or float(linalg.power_of_two(np.abs(samples).max()))

    start_phases, offset_phases = (phases(frequencies, each, x.n) for each in (starts, offsets))
    with serial_blas():  # waking its threads would take longer than the product
        residual = (start_phases.T * -amplitudes) @ offset_phases
        residual += samples * (1 / scale)
        residual_rms = linalg.norm(residual) / count
    error = residual_rms / (math.hypot(residual_rms, linalg.norm(amplitudes)) or 1.0)

    omitted = np.sort(np.abs(tones.amplitudes))[: len(tones.amplitudes) - len(amplitudes)]
    threshold = tones.detection_limit
    if residual_rms**2 > _MISSED_ENERGY_RATIO * (tones.residual_energy + omitted @ omitted):
        # Energy that the windows did not see, such as that of clicks, could be anywhere in the spectrum.
        threshold = max(threshold, residual_rms)
    return ErrorEstimate(error, float(omitted.max(initial=threshold)), scale)
