"""Projections of points, approximate products, and the distortion of a sketch."""

import numpy as np
from scipy.spatial.distance import pdist

import sketchsense as ss

from . import bank
from .bank import pick
from .harness import Study, bound, estimate, exact
from .regression import EPS, tall, unit_columns

norm = np.linalg.norm


def squared_distances(X):
    return pdist(np.hstack([X.real, X.imag]) if X.dtype.kind == "c" else X, "sqeuclidean")


def project(rng):
    X, unit = bank.matrix(rng, pick(rng, [20, 40, 40, 40, 280]), 300, real_share=0)
    if rng.random() < 0.3:  # differences with two equal entries are the worst for a sparse operator
        X = (np.eye(*X.shape) * unit).astype(X.dtype)
    goal = pick(rng, [{"eps": 0.5}, {"eps": 0.9}, {"dimension": 100}])
    delta, method = 0.1, pick(rng, ["auto", "gaussian", "sparse"])
    result = ss.embedding.project(bank.disguised(rng, X), **goal, delta=delta, method=method, rng=rng)

    truth = bank.doubled(X) / unit
    before = squared_distances(truth)
    apart = before > 0

    def distortion(points):
        return np.abs(squared_distances(points)[apart] / before[apart] - 1).max(initial=0)

    # `eps` leaves out rounding, so it is held against the operator, on the pairs that double precision resolves.
    seen = distortion(bank.doubled(result.points) / unit)
    check = exact if result.pairs == len(before) else bound
    pair = (result.distortion, seen) if check is exact else (seen, result.distortion)
    yield check("`project`: distortion", *pair, 1e-7 * (1 + seen))  # it finds distances to eight digits
    apart = before > 1e-20 * norm(truth) ** 2
    yield bound("`project`: eps", result.eps, distortion(truth @ (result.operator @ np.eye(300)).T), fails=delta)


def matmul(rng):
    A, unit = bank.matrix(rng, 1000, pick(rng, [3, 20, 45]), real_share=0)
    B = A if rng.random() < 0.5 else bank.matrix(rng, 1000, pick(rng, [5, 40]), [A.dtype], real_share=0)[0]
    B = B / 2.0 ** int(np.frexp(np.abs(B).max())[1])
    eps, method = pick(rng, [0.2, 0.5]), pick(rng, ["sample", "sketch"])
    result = ss.embedding.matmul(
        bank.disguised(rng, A.conj().T), bank.disguised(rng, B), eps, delta=0.1, method=method, rng=rng
    )
    left, right = bank.doubled(A).conj().T / unit, bank.doubled(B)
    truth = norm(left @ right - bank.doubled(result.product) / unit) / (norm(left) * norm(right))
    # The figure leaves out rounding: about an eps each for the scaled factors, the sums and the probes' product.
    check = exact if B.shape[1] <= 32 or result.method == "exact" else estimate
    yield check("`matmul`: error", result.error, truth, 4 * bank.epsilon(A))
    yield bound("`matmul`: eps", eps, truth, fails=0.1)


def distortion(rng):
    A, _, truth = tall(rng, 300, pick(rng, [2, 8, 20]), 0)
    kind = pick(rng, [ss.operators.Gaussian, ss.operators.SparseSign, ss.operators.SubsampledDCT])
    S = kind(pick(rng, [15, 60, 150]), 300, rng=rng)
    reported = ss.embedding.distortion(S, bank.disguised(rng, A))

    # Directions at the rounding level of the columns do not count. Within a factor 4 of it they may or may not.
    (U, s), dense = unit_columns(truth), S.toarray()
    level = max(2 * bank.epsilon(A) * norm(s), 10 * len(A) ** 0.5 * EPS * s[0])
    ranks = [int(np.count_nonzero(s > factor * level)) for factor in (4, 0.25)]
    images = (dense @ U[:, :rank] for rank in ranks)
    low, high = (np.abs(np.linalg.eigvalsh(Y.conj().T @ Y) - 1).max() for Y in images)
    rounding = 4 * EPS * s[0] / s[ranks[0] - 1]  # "up to about 1e-16 times the condition number"
    yield exact("`distortion`", reported, float(np.clip(reported, low, high)), rounding)


STUDIES = [Study("project", project, 200), Study("matmul", matmul, 350), Study("distortion", distortion, 200)]
