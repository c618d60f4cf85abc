"""The figures that only the estimators have, against explicit refits and whole kernel matrices."""

import numpy as np
import scipy.linalg
import scipy.sparse

import sketchsense as ss

from .bank import doubled, epsilon, matrix, normal, pick
from .harness import Study, bound, exact, tolerance
from .kernels import kernel_problem
from .recovery import EPS, REAL, extended, length
from .regression import backward_error


def _left_out_residual(X, y, alpha, row):
    """Fit without a row, by an orthogonal factorization in which the intercept is a column of its own."""
    m, n = X.shape
    others = np.arange(m) != row
    X = np.column_stack([np.ones(m), X])
    stacked = np.vstack([X[others], alpha**0.5 * np.eye(n + 1)[1:]])
    Q, R = np.linalg.qr(stacked)
    return y[row] - X[row] @ scipy.linalg.solve_triangular(R, Q[: m - 1].T @ y[others])


def ridge_cv(rng):
    given, unit = matrix(rng, *pick(rng, [(60, 5), (40, 30), (31, 30), (30, 30), (15, 60)]), REAL, real_share=0)
    given = given / given.dtype.type(unit)
    X = doubled(given)
    y = (X @ normal(rng, X.shape[1]) + pick(rng, [1e-3, 1]) * normal(rng, len(X))).astype(given.dtype)
    alphas = pick(rng, [1e-14, 1e-9, 1e-4, 1]) * np.array([1, 100])
    given = pick(rng, [np.asarray, scipy.sparse.csr_array])(given)
    model = ss.estimators.RidgeCV(alphas).fit(given, y)
    residuals = [_left_out_residual(X, doubled(y), model.alpha_, row) for row in range(len(X))]
    yield exact("`RidgeCV`: best_score_", -model.best_score_, float(np.mean(np.square(residuals))))

    model = ss.estimators.RidgeCV(alphas, fit_intercept=False, cv=pick(rng, [None, 2])).fit(given, y)
    x = doubled(model.coef_)
    truth = backward_error(X, extended(y) - extended(X) @ x, x, model.alpha_)
    # The Karlson–Waldén estimate is within √2 of the truth.
    yield bound("`RidgeCV`: √2 · backward_error_", 2**0.5 * model.backward_error_, truth, epsilon(given))


def kernel_pca(rng):
    given, kernel, X, formula = kernel_problem(rng, pick(rng, [150, 400, 700]))
    if isinstance(kernel, ss.kernels.Polynomial):  # the eigenvalues must fit the type of the points
        given = doubled(given)
    count, tol = pick(rng, [1, 3, 10]), pick(rng, [0.1, 1e-2, 1e-4])
    options = {"n_landmarks": pick(rng, [None, 20, 60, 140]), "tol": tol, "random_state": rng}
    model = ss.estimators.KernelPCA(count, kernel=kernel, **options).fit(given)

    K = formula(X, X)
    # Centering leaves the rounding errors of K, and eigenvalues below 1e-12 of the largest count as zero.
    rounding = 8 * EPS * K.trace() * len(X) ** 0.5
    K -= K.mean(axis=0)
    K -= K.mean(axis=1)[:, None]
    values, total = np.linalg.eigvalsh(K)[::-1][:count], K.trace()
    rounding += count * (1e-12 + epsilon(given)) * values[0]
    found = doubled(model.eigenvalues_)
    if total <= rounding:
        return
    kept = np.sum(doubled(model.transform(given)) ** 2)
    yield bound("`KernelPCA`: error_²", model.error_**2, max(1 - kept / total, 0), 4 * rounding / total)
    if options["n_landmarks"] is None:
        yield exact(
            "`KernelPCA`: error_², without landmarks", model.error_**2, 1 - values.sum() / total, rounding / total
        )
        return
    yield bound(
        "`KernelPCA`: kernel_error_", model.kernel_error_, abs(np.sum(values - found)) / total, rounding / total
    )
    if model.converged_:
        errors = np.maximum(np.abs(values - found) - rounding, 0) / np.maximum(values, rounding)
        yield tolerance("`KernelPCA`: converged_", tol, errors)


def stored_kernel_ridge(rng):
    _, _, X, formula = kernel_problem(rng, pick(rng, [70, 120]))
    K = formula(X, X)
    K = (K + K.T) / 2 - pick(rng, [0, 0, 0.5]) * K.diagonal().mean()
    alpha = 0.0 if K.min() >= 0 else pick(rng, [0, 1e-3]) * abs(K.trace())
    y = pick(rng, [normal(rng, len(K)), K[0]])
    model = ss.estimators.KernelRidge(alpha, kernel="precomputed").fit(K, y)
    dual = extended(model.dual_coef_)
    truth = length(y - extended(K) @ dual - alpha * dual) / (length(extended(y)) or 1)
    yield bound("`KernelRidge`, singular or indefinite: residual_", model.residual_, float(truth), 4 * EPS)


STUDIES = [
    Study("estimators: RidgeCV", ridge_cv, 300, quick=4),
    Study("estimators: KernelPCA", kernel_pca, 300, quick=3),
    Study("estimators: KernelRidge", stored_kernel_ridge, 200, quick=4),
]
