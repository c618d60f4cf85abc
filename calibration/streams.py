"""The sketches of streams, fed in uneven batches and merged."""

import math

import numpy as np
import scipy.linalg

import sketchsense as ss

from . import bank
from .bank import pick
from .harness import Study, bound, estimate, exact
from .lowrank import error_rounding, value_rounding
from .regression import EPS, fit_claims, tall, targets

norm = np.linalg.norm


def fed(rng, empty, length, update):
    """Cut a stream into batches at random, give each to one of two sketches, and merge those."""
    sketches, cuts = [empty(), empty()], [0, *np.unique(rng.integers(1, length, size=4)), length]
    for part in map(slice, cuts, cuts[1:]):
        update(pick(rng, sketches), part)
    return sketches[0].merge(sketches[1])


def rows(rng, m, n):
    """Return `tall`, with the rows now and then in order of size, and within the norm that a stream accepts."""
    A, unit, truth = tall(rng, m, n)
    order = pick(rng, [np.arange(len(A)), np.argsort(norm(truth, axis=1)), np.argsort(-norm(truth, axis=1))])
    return A[order], unit, truth[order]


def frequent_directions(rng):
    A, unit, truth = rows(rng, 250, 50)
    d, size, center = A.shape[1], pick(rng, [2, 8, 20]), rng.random() < 0.3
    sketch = fed(
        rng,
        lambda: ss.stream.FrequentDirections(d, size, center=center),
        len(A),
        lambda each, part: each.update(bank.disguised(rng, A[part], operators=False)),
    )
    # Centring rounds at the size of the rows as they came.
    top, truth = norm(truth, 2), truth - center * truth.mean(axis=0)
    values, B, delta = scipy.linalg.svdvals(truth), bank.doubled(sketch.sketch) / unit, sketch.error_bound / unit / unit
    bounds, rounding = "`FrequentDirections`: error_bound, values, error", value_rounding(A) * top
    lost = np.linalg.eigvalsh(truth.conj().T @ truth - B.conj().T @ B)
    promised = min(norm(values[k:]) ** 2 / (size - k) for k in range(size))
    # These are squares, so a change δ in a value σ counts 2σδ.
    yield bound(bounds, [delta, 0, promised], [lost[-1], max(-lost[0], 0), delta], 2 * top * rounding)

    rank = int(rng.integers(min(size, d))) + 1
    result = sketch.svd(rank, pick(rng, [None, A]))
    s, Vh, reach = result.s.astype(float) / unit, bank.doubled(result.Vh), result.residuals.astype(float) / unit
    yield bound(bounds, np.append(s + reach, values[:rank]), np.append(values[:rank], s), rounding)
    error = norm(truth - truth @ Vh.conj().T @ Vh) / norm(truth)
    check, name = (exact, "`FrequentDirections`: error, second pass") if result.error_exact else (bound, bounds)
    yield check(name, result.error, error, error_rounding(A))


def streaming_svd(rng):
    A, unit, truth = rows(rng, 120, 60)
    rank, seed = min(pick(rng, [1, 3, 8]), A.shape[1]), rng.integers(2**32)
    sketch = fed(
        rng,
        lambda: ss.stream.StreamingSVD(A.shape, rank, rng=seed),
        len(A),
        lambda each, part: each.update(bank.disguised(rng, A[part], operators=False), start=part.start),
    )

    def distance(result):
        return norm(truth - bank.doubled(result.U) * (result.s.astype(float) / unit) @ bank.doubled(result.Vh))

    result, rounding = sketch.svd(), error_rounding(A)
    yield estimate("`StreamingSVD`: error, residuals", result.error, distance(result) / norm(truth), rounding)
    doubt, whole = float(result.residuals[0]) / unit, distance(sketch.svd(sketch.size))
    yield estimate("`StreamingSVD`: error, residuals", doubt, whole, rounding * norm(truth))


def streaming_lstsq(rng):
    A, unit, truth = rows(rng, pick(rng, [300, 2500]), pick(rng, [2, 6, 15]))
    b, ridge = targets(rng, truth, A.dtype), pick(rng, [0, 0, 1e-6])
    sketch = fed(
        rng, lambda: ss.stream.StreamingLstsq(A.shape[1]), len(A), lambda each, part: each.update(A[part], b[part])
    )
    fit = sketch.solve(ridge=ridge * unit**2)
    yield from fit_claims("`StreamingLstsq`", fit, truth, bank.doubled(b), bank.doubled(fit.x) * unit, ridge, 1.0)


def counts(rng, signed):
    """Return the distinct keys, a stream of them with its weights, and their counts, correctly rounded."""
    length, distinct = 3000, pick(rng, [30, 300, 1000])
    popularity = np.arange(1, distinct + 1) ** -pick(rng, [0.0, 0.7, 1.2, 2.0])
    stream = pick(rng, [np.asarray, np.sort])(rng.choice(distinct, length, p=popularity / popularity.sum()))
    weights = pick(rng, [np.ones(length), rng.random(length), 10 ** rng.uniform(-6, 6, length)])
    weights = weights * bank.scale(rng, float) * (rng.choice([-1, 1, 1], length) if signed else 1)
    keys = pick(rng, [np.arange(distinct), np.arange(distinct) << 40, rng.integers(-(2**63), 2**63 - 1, distinct)])
    keys = keys.astype(str) if rng.random() < 0.15 else keys
    groups = np.split(weights[np.argsort(stream)], np.cumsum(np.bincount(stream, minlength=distinct))[:-1])
    return keys, keys[stream], weights, np.array([math.fsum(group) for group in groups])


def misra_gries(rng):
    (keys, stream, weights, truth), counters = counts(rng, signed=False), pick(rng, [1, 10, 100, 2000])
    sketch = fed(
        rng, lambda: ss.stream.MisraGries(counters), len(stream), lambda each, at: each.update(stream[at], weights[at])
    )
    lower, upper = sketch.bounds(keys)
    # The bounds include rounding, and get no allowance. That on their width has the rounding of a sum of all weights.
    reported = [*upper, *truth, sketch.error_bound, truth.sum() * (1 / (counters + 1) + 2 * len(stream) * EPS)]
    true = [*truth, *lower, np.abs(sketch.estimate(keys) - truth).max(), sketch.error_bound]
    yield bound("`MisraGries`: error_bound, bounds", reported, true)


def count_sketch(rng):
    keys, stream, weights, truth = counts(rng, signed=True)
    shape, seed = (pick(rng, [64, 256, 1024]), pick(rng, [1, 3, 4, 5])), rng.integers(2**32)
    sketch = fed(
        rng,
        lambda: ss.stream.CountSketch(*shape, rng=seed),
        len(stream),
        lambda each, part: each.update(stream[part], weights[part]),
    )
    # The probabilities are for each key, and keys share a table, so each run is asked about one.
    one, name = int(rng.integers(len(keys))), "`CountSketch`: error_bound, bounds"
    yield bound(name, sketch.error_bound, abs(sketch.estimate(keys[[one]])[0] - truth[one]), fails=0.01)
    # A string that cannot be spelled comes back as its code, unless it is among the candidates.
    found = sketch.recover(pick(rng, [1, 5, 40]), candidates=keys if keys.dtype.kind == "U" else None)
    left = dict(zip(keys.tolist(), truth, strict=True))
    if len(found.keys):
        one = int(rng.integers(len(found.keys)))
        lower, upper, count = found.lower[one], found.upper[one], left.get(found.keys.tolist()[one], 0.0)
        yield bound(name, (upper - lower) / 2, abs(count - (upper + lower) / 2), 2 * EPS * abs(count), fails=0.01)
    for key, value in zip(found.keys.tolist(), found.values, strict=True):
        left[key] = left.get(key, 0.0) - value
    error = math.hypot(*left.values())
    yield bound(name, found.error_bound, error, fails=0.01)
    # Each cell is a sum of weights in floating point.
    yield estimate("`CountSketch`: error of `recover`", found.error, error, EPS * np.abs(weights).sum())


STUDIES = [
    Study("frequent_directions", frequent_directions, 400),
    Study("streaming_svd", streaming_svd, 300),
    Study("streaming_lstsq", streaming_lstsq, 250),
    Study("misra_gries", misra_gries, 200),
    Study("count_sketch", count_sketch, 300),
]
