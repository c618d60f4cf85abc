"""Kernel approximations and kernel ridge regression against kernel matrices formed from their formulas."""

import functools

import numpy as np
import scipy.special
from scipy.spatial.distance import cdist

import sketchsense as ss

from .bank import doubled, epsilon, normal, pick, real_matrices, scale
from .harness import Study, bound, estimate, exact
from .recovery import EPS, REAL, extended, length

CLOUDS = ["normal", "heavy tails", "clusters", "outliers", "duplicates", "far from 0", "curve", "table", "table"]
KERNELS = ["Gaussian", "Gaussian", "Laplacian", "Matern", "Polynomial"]


def _points(rng, n):
    cloud, d = pick(rng, CLOUDS), pick(rng, [1, 2, 5, 12])
    X = normal(rng, (n, d))
    tables = [A for A in real_matrices() if len(A) >= 4000 and A.shape[1] < 20] if cloud == "table" else []
    if tables:
        X = rng.permutation(pick(rng, tables))[:n]
        X = X / pick(rng, [X.std(axis=0), X.std()])
    elif cloud == "heavy tails":
        X = rng.standard_t(2, (n, d))
    elif cloud == "clusters":
        X = pick(rng, [1e-6, 0.03]) * X + normal(rng, (60, d))[rng.zipf(1.5, n) % 60]
    elif cloud == "outliers":
        X[: n // 50] += 30 * normal(rng, (n // 50, d))
    elif cloud == "duplicates":
        X = X[rng.integers(pick(rng, [10, n // 2]), size=n)]
    elif cloud == "far from 0":
        X += 1e4
    elif cloud == "curve":
        X = np.cos(X[:, :1] * np.arange(1, d + 1))
    return X


def _distances(X, Y, order):
    if X.dtype == float:
        return cdist(X, Y, "euclidean" if order == 2 else "cityblock")
    total = sum(np.abs(x[:, None] - y) ** order for x, y in zip(X.T, Y.T, strict=True))
    return total if order == 1 else np.sqrt(total)


def _values(name, width, X, Y):
    """Return the kernel's matrix, in the precision of the points."""
    if name == "Polynomial":
        return (X / width @ Y.T / width + 1) ** 3
    r = _distances(X, Y, 1 if name == "Laplacian" else 2) / width
    if name == "Matern":
        r = r * np.sqrt(r.dtype.type(3))
        return (1 + r) * np.exp(-r)
    return np.exp(-r * r / 2 if name == "Gaussian" else -r)


def _kernel(name, width):
    return ss.kernels.Polynomial(3, scale=width**-2) if name == "Polynomial" else getattr(ss.kernels, name)(width)


def kernel_problem(rng, n):
    """Return points and a kernel at some scale, the same points without it, and the formula for those."""
    dtype, name = pick(rng, REAL), pick(rng, KERNELS)
    X, unit = _points(rng, n).astype(dtype), scale(rng, dtype)
    typical = np.abs(X).mean() if name == "Polynomial" else np.median(cdist(X[-30:], X[-60:-30])) or 1
    width = 2.0 ** (np.frexp(typical)[1] + pick(rng, [-5, -3, -1, 0, 2]))
    return X * unit, _kernel(name, width * unit), doubled(X), functools.partial(_values, name, width)


def nystrom(sizes, rng):
    given, kernel, X, formula = kernel_problem(rng, pick(rng, sizes))
    K, target = formula(X, X), pick(rng, [None, None, 0.1, 1e-3, 1e-6, 1e-12])
    pivoting = pick(rng, ["random", "random", "greedy", "uniform"])
    result = ss.kernels.nystrom(given, kernel, pick(rng, [3, 20, 60]), max_error=target, pivoting=pivoting, rng=rng)
    F = doubled(result.factor)
    rest = K - F @ F.T
    # An entry of K takes a sum and a power or an exponential, one of F Fᵀ another sum, and F has the points' type.
    error, rounding = abs(rest.trace()) / K.trace(), 8 * EPS + epsilon(given)
    frobenius = max(np.linalg.norm(rest) / np.linalg.norm(K), 64 * EPS)  # the least that it is stated to report
    if len(X) > 1024:
        yield estimate("`nystrom`: frobenius_error", result.frobenius_error, frobenius, rounding)
        return
    yield exact("`nystrom`: error, frobenius_error", result.error, error, rounding)
    yield exact("`nystrom`: error, frobenius_error", result.frobenius_error, frobenius, rounding)
    assert result.converged == (result.error <= (target or np.inf))


def _trace_error(K, landmarks):
    """Eliminate the landmarks. Also return by how much, on average, that magnifies errors in the entries."""
    rest, weights = K[:, landmarks].copy(), np.zeros((len(K), len(landmarks)), K.dtype)
    left = K.trace()
    for j, pivot in enumerate(landmarks):
        shares = rest[:, j] / rest[pivot, j]
        left -= shares @ rest[:, j]
        rest -= np.outer(shares, rest[pivot])
        weights += np.outer(shares, np.eye(len(landmarks))[j] - weights[pivot])
    return float(abs(left) / K.trace()), float(1 + (weights**2 @ K.diagonal()[landmarks]).sum() / K.trace())


def ridge(rng):
    given, kernel, X, formula = kernel_problem(rng, pick(rng, [80, 150, 250]))
    K, unit = formula(extended(X), extended(X)), scale(rng, given.dtype)
    y = pick(rng, [normal(rng, len(X)), normal(rng, len(X), complex), np.sin(X[:, 0]) + 0.1])
    y = y.astype(np.result_type(given, np.complex64 if y.dtype.kind == "c" else given))
    lam = float(K.diagonal().mean()) * pick(rng, [1, 1e-2, 1e-5, 1e-8, 1e-12])
    options = pick(rng, [{}, {"method": "cg"}, {"method": "cg", "tol": 1e-2}, {"rank": 5}, {"rank": 40}])
    # Only y or the cubic kernel can be extreme, if alpha is to fit its type.
    unit = 1.0 if isinstance(kernel, ss.kernels.Polynomial) else unit
    result = ss.kernels.ridge(given, y * unit, kernel, lam, **options, rng=rng)
    alpha, y, S = extended(result.alpha) / unit, extended(y), result.indices
    if "rank" in options:
        misfit = K[S] @ (y - K[:, S] @ alpha) - lam * K[np.ix_(S, S)] @ alpha
        truth = length(misfit) / length(K[S] @ y)
        error, growth = _trace_error(K, S)
        yield exact("kernel `ridge`: kernel_error", result.kernel_error, error, 8 * EPS * growth)
    else:
        truth = length(y - K @ alpha - lam * alpha) / length(y)
    # The figure claims to cover the rounding of K, so only that of subtracting from y is allowed for.
    yield bound("kernel `ridge`: residual", result.residual, float(truth), 4 * EPS)


def _quadrature(box, degrees, extra):
    """Return Gauss–Legendre points of the box, the roots of their weights, and the orthonormal polynomials there."""
    axes, roots, basis = [], np.ones(1), np.ones((1, 1))
    for (low, high), degree in zip(box, degrees, strict=True):
        t, weights = _gauss(3 * degree + extra)
        axes.append(low + (high - low) * (t + 1) / 2)
        roots = np.kron(roots, np.sqrt(weights))
        norms = np.sqrt((2 * np.arange(degree + 1) + 1) / (high - low))
        basis = np.kron(basis, np.polynomial.legendre.legvander(t, degree) * norms)
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(box)), roots, basis


_gauss = functools.cache(scipy.special.roots_legendre)


def expand(rng):
    d, name, unit = pick(rng, [1, 1, 1, 2]), pick(rng, KERNELS), scale(rng, "float32")
    box = pick(rng, [-0.5, 0, 100]) + np.outer(rng.uniform(0.5, 1, d), [0, 1])
    width = pick(rng, [0.01, 0.05, 0.3, 2] if d == 1 else [0.2, 0.5, 2])
    options = {"degree": pick(rng, [2, 10, 40, 100] if d == 1 else [1, 3, 6])}
    if d == 1 and rng.random() < 0.5:
        options = {"tol": pick(rng, {"Laplacian": [0.3, 0.1], "Matern": [0.1, 1e-2]}.get(name, [1e-2, 1e-6, 1e-10]))}
    result = ss.kernels.expand(_kernel(name, width * unit), box * unit, **options, rng=rng)
    # Two different rules, so that no pair lies on the kink of a rough kernel.
    (X, u, left), (Y, v, right) = (_quadrature(box, result.degree, (500 if d == 1 else 16) + odd) for odd in (0, 1))
    K, weights = _values(name, width, X, Y), np.outer(u, v)
    error = np.linalg.norm(weights * (K - left @ (result.alpha / unit**d) @ right.T)) / np.linalg.norm(weights * K)
    # The points are rounded to their size, and the kernel and a polynomial magnify that by their slopes.
    rounding = 4 * EPS * (np.abs(box).max() / width + max(result.degree) + 1)
    yield estimate("`expand`: error", result.error, error, rounding)


STUDIES = [
    Study("kernels: nystrom", functools.partial(nystrom, [70, 150, 300]), 300, quick=4),
    Study("kernels: nystrom, sampled", functools.partial(nystrom, [1030, 1100, 1300]), 150, quick=1),
    Study("kernels: ridge", ridge, 300, quick=4),
    Study("kernels: expand", expand, 120, quick=1),
]
