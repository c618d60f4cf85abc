"""Lasso paths, the elastic net and `basis=` against duality in extended precision; `lasso_cv` against new rows."""

import numpy as np
import scipy.linalg

import sketchsense as ss

from .bank import DTYPES, disguised, normal, pick
from .harness import Study, bound, certificate, estimate, exact
from .recovery import EPS, REAL, Problem, extended, length

#: The chosen penalty's error on new rows may exceed the least on the path by this share.
CHOICE_MARGIN = 0.15
NEW_ROWS = 3000


def true_gap(A, b, x, y, lam, ridge=0.0, weights=1.0, nonnegative=False):
    """Return the relative gap that y proves by Fenchel duality, and the rounding error of a gap in double precision."""
    A, b, x, y = map(extended, (A, b, x, y))
    r = b - A @ x
    primal = np.sum(weights * np.abs(x)) + (length(r) ** 2 + ridge * length(x) ** 2) / 2 / lam
    pull = A.conj().T @ y
    pull = pull.real if nonnegative else np.abs(pull)
    beyond = np.sum(np.maximum(pull - weights, 0) ** 2) / ridge if ridge else 0
    y = y if ridge else y / max(np.max(pull / weights), 1)
    dual = np.vdot(y, b).real - lam * (length(y) ** 2 + beyond) / 2
    blur = length(np.abs(b) + np.abs(A) @ np.abs(x))
    size = primal or 1
    rounding = 4 * EPS * (primal + np.abs(y) @ np.abs(b) + length(r) / lam * blur) / size
    return max(float((primal - dual) / size), 0), float(rounding)


def correlated(rng, m, n):
    """Return columns that are correlated with their neighbors or all with each other, and perhaps unequal in size."""
    A = rng.standard_normal((m, n))
    rho = pick(rng, [0, 0.7, 0.95, 0.999])
    if rng.random() < 0.5:
        return (1 - rho) ** 0.5 * A + rho**0.5 * rng.standard_normal((m, 1))
    for j in range(1, n):
        A[:, j] = rho * A[:, j - 1] + (1 - rho**2) ** 0.5 * A[:, j]
    return A * 10.0 ** (pick(rng, [0, 0, 1]) * rng.uniform(-1, 1, n))


def _drawn(rng, real):
    """Return A, b and the tolerance that their precision gets."""
    if rng.random() < 0.5:
        problem = Problem.drawn(rng, REAL if real else DTYPES, rng.random() < 0.7, rows=(8, 20, 20))
        return problem.A, problem.b, problem.tol
    m, n = pick(rng, [(30, 80), (60, 1100), (200, 40), (150, 150)])
    A, dtype = correlated(rng, m, n), pick(rng, REAL)
    b = A[:, :: n // 5] @ rng.standard_normal(5) + pick(rng, [0, 0.1, 3]) * rng.standard_normal(m)
    return A.astype(dtype), b.astype(dtype), 1e-8 if dtype == "float64" else 1e-4


def _claims(name, A, b, result, tol, **options):
    """Yield the claims about each point of a result."""
    X, Y = (np.reshape(each, (len(each), -1)) for each in (result.coefficients, result.dual))
    points = zip(X.T, Y.T, np.ravel(result.lam), strict=True)
    gaps, roundings = np.transpose([true_gap(A, b, x, y, lam, **options) for x, y, lam in points])
    worst = np.argmax(gaps - roundings - result.gap)
    yield bound(f"{name}: gap", np.ravel(result.gap)[worst], gaps[worst], roundings[worst])
    if result.certified:
        is_feasible = not options.get("nonnegative") or X.min() >= 0
        yield certificate(f"{name}: certified", is_feasible and np.all(gaps <= tol + roundings))
    r = extended(b) - extended(A) @ extended(X[:, -1])
    unit = length(extended(b)) or 1
    blur = 4 * EPS * length(np.abs(extended(b)) + np.abs(extended(A)) @ np.abs(X[:, -1]))
    reported = np.ravel(result.residual_norm)[-1]
    yield exact(f"{name}: residual_norm", float(reported / unit), float(length(r) / unit), float(blur / unit))


def _options(rng, n, real):
    weights = pick(rng, [np.ones(n), 10.0 ** rng.uniform(-1, 1, n)])
    return {"weights": weights, "nonnegative": real and rng.random() < 0.3}


def _top(A, b):
    return float(np.abs(extended(A).conj().T @ extended(b)).max()) or 1.0


def path(rng):
    real = rng.random() < 0.8
    A, b, tol = _drawn(rng, real)
    options = _options(rng, A.shape[1], real)
    grid = {"count": pick(rng, [3, 12]), "ratio": pick(rng, [0.05, 1e-3, 1e-5])}
    limit = pick(rng, [{}, {}, {}, {"max_iterations": 3}])
    result = ss.recovery.lasso_path(disguised(rng, A), b, **grid, **options, **limit)
    yield from _claims("`lasso_path`", A, b, result, tol, **options)


def elastic_net(rng):
    real = rng.random() < 0.7
    A, b, tol = _drawn(rng, real)
    options = _options(rng, A.shape[1], real)
    options["ridge"] = float(min(length(extended(A)).max() ** 2 * pick(rng, [1e-8, 1e-3, 0.1, 100]), 1e300))
    x0 = pick(rng, [None, None, normal(rng, A.shape[1], A.dtype)])
    limit = pick(rng, [{}, {}, {}, {"max_iterations": 3}])
    lam = _top(A, b) * pick(rng, [1.1, 0.3, 0.03, 1e-4])
    result = ss.recovery.lasso(disguised(rng, A), b, lam, x0=x0, **options, **limit)
    yield from _claims("`lasso` with a ridge", A, b, result, tol, **options)


def in_a_basis(rng):
    """The product of A and the basis is rounded differently here, so the matrices hold small whole numbers."""
    m, n = pick(rng, [(20, 32), (40, 64), (80, 32)])
    A = np.rint(4 * correlated(rng, m, n))
    steps, redundant = np.tri(n), np.hstack([np.eye(n), rng.integers(-2, 3, (n, n))])
    basis = pick(rng, [steps, redundant, scipy.linalg.hadamard(n, float)])
    b = A @ basis[:, ::11] @ rng.standard_normal(len(basis.T[::11])) + pick(rng, [0, 1]) * rng.standard_normal(m)
    options = {"ridge": pick(rng, [0.0, 0.0, 10.0]), **_options(rng, basis.shape[1], True)}
    given = disguised(rng, A), b
    if rng.random() < 0.5:
        result = ss.recovery.lasso_path(*given, count=10, basis=disguised(rng, basis), **options)
    else:
        lam = _top(A @ basis, b) * pick(rng, [0.3, 0.01])
        result = ss.recovery.lasso(*given, lam, basis=disguised(rng, basis), **options)
    yield from _claims("the lasso in a `basis`", A @ basis, b, result, 1e-8, **options)


def cross_validation(rng):
    m, n = pick(rng, [(200, 400), (300, 60), (600, 150)])
    rows = correlated(rng, m + NEW_ROWS, n)
    signal = rows[:, rng.choice(n, 8, replace=False)] @ rng.standard_normal(8)
    targets = signal + pick(rng, [0.05, 0.3, 1, 3]) * signal.std() * rng.standard_normal(len(rows))
    A, b = rows[:m], targets[:m]
    result = ss.recovery.lasso_cv(A, b, count=25, rng=rng)

    def new_errors(X):
        return length(targets[m:, None] - rows[m:] @ X) / length(targets[m:])

    error = new_errors(result.x[:, None])[0]
    least = new_errors(ss.recovery.lasso_path(A, b, result.lams, tol=1e-4).x).min()
    yield estimate("`lasso_cv`: held_out_error", result.held_out_error, error)
    yield bound("`lasso_cv`: within 15% of the best penalty", CHOICE_MARGIN, max(error / least - 1, 0), fails=0.01)


STUDIES = [
    Study("lasso: path", path, 300, quick=3),
    Study("lasso: elastic net", elastic_net, 300, quick=3),
    Study("lasso: basis", in_a_basis, 150, quick=2),
    Study("lasso: cross-validation", cross_validation, 100, quick=1),
]
