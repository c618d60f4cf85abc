"""The SVD, principal components, skeletons, and what is derived from them."""

import tempfile
from pathlib import Path

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import aslinearoperator

import sketchsense as ss

from . import bank
from .bank import pick
from .harness import Study, bound, estimate, exact, tolerance
from .regression import EPS, extended

SVD = "`svd`, `pca`"
METHODS = ["auto", "krylov", "krylov", "krylov", "power", "embed", "gram", "direct"]
norm = np.linalg.norm


def error_rounding(A):
    """Each entry of a product of stored factors is uncertain by about an eps for each of three factors and the sum."""
    return 4 * bank.epsilon(A)


def value_rounding(A, terms=0):
    """The truth and the answer each pass through sums of 100 to 900 terms: about √n unit roundoffs apiece.

    In sums of so many equal `terms`, the errors do not cancel, and average up to an eighth of an eps each.
    """
    return 16 * bank.epsilon(A) + terms / 8 * EPS


def problem(rng, probed=0.04, tall=False):
    """Return a matrix, its scale, the two divided, and the form to pass.

    Only an operator with both sides above 256 has its error estimated from probes.
    """
    large = rng.random() < probed
    sides = (rng.integers(450, 900), 40) if tall else (rng.integers(80, 160), rng.integers(60, 100))
    A, unit = bank.matrix(rng, *map(int, (270, 260) if large else rng.permutation(sides)), real_share=0.02)
    A = A[:900, :900] if min(A.shape) < 130 else A[:300, :260]
    return A, unit, bank.doubled(A) / unit, aslinearoperator(A) if large else bank.disguised(rng, A)


def error_claims(name, result, truth, rounding, max_error=None):
    yield (exact if result.error_exact else estimate)(f"{name}: error", result.error, truth, rounding)
    if result.converged and max_error is not None:
        yield tolerance(f"{name}: {'tol by position, ' * name.startswith(SVD)}max_error", max_error, truth, rounding)


def refined_values(A, count):
    """Return the leading singular values as Rayleigh quotients in extended precision.

    On repeated rows LAPACK's own values can be off by an eighth of an eps for each row, but its vectors will do.
    """
    V = extended(scipy.linalg.svd(A, full_matrices=False)[2][:count].conj().T)
    return np.sort(norm(extended(A) @ V, axis=0) / norm(V, axis=0))[::-1].astype(float)


def triplet_claims(name, result, A, truth, unit, left, s, Vh, tol, max_error, blur=0.0, terms=0):
    """`left` is U·diag(s). All but `result` and `A` are in double precision and without the scale."""
    values, residuals = scipy.linalg.svdvals(truth), result.residuals.astype(float) / unit
    if terms:
        values[: len(s)] = refined_values(truth, len(s))
    rounding, true = value_rounding(A, terms) * values[0], values[: len(s)]
    yield from error_claims(name, result, norm(truth - left @ Vh) / (norm(truth) or 1), error_rounding(A), max_error)
    yield bound(f"{name}: residuals, values", residuals, np.abs(s[:, None] - values).min(axis=1), rounding)
    # "Beyond rounding" none is too large. LAPACK's SVD drops off-diagonal entries of up to 50 eps (dbdsqr's TOL).
    yield bound(f"{name}: residuals, values", true, s, rounding + 50 * EPS * values[0] + blur)
    if result.converged:
        yield tolerance(f"{name}: tol by position, max_error", tol * true, np.abs(s - true), rounding + blur)


def options(rng):
    method, tol = pick(rng, METHODS), pick(rng, [1e-2, 1e-3, 1e-3, 1e-6, 1e-10])
    chosen = {"method": method, "tol": max(tol, 1e-3) if method == "power" else tol, "rng": rng}
    # "embed" sketches with 40 rows for each of the rank, and at least 400. On a smaller matrix it is LAPACK.
    rank = pick(rng, [1, 2, 5, 10] if method == "embed" else [1, 2, 5, 10, 20, 35])
    return chosen | {"sketch": pick(rng, [None, None, None, "gaussian", "sparse", "fft"])}, rank


def stored(rng, A, folder):
    """Return the matrix on Dask or, more often, on disk."""
    if rng.random() < 0.1:
        import dask.array

        return dask.array.from_array(A, chunks=(len(A) // 2 + 1, -1))
    np.save(path := Path(folder) / "A.npy", A)
    return ss.load(path, lazy=True)


def svd(rng, folder):
    chosen, rank = options(rng)
    A, unit, _, given = problem(rng, tall=chosen["method"] == "embed")
    if rng.random() < 0.04 and chosen["method"] != "power":
        given = stored(rng, A, folder)
    max_error = pick(rng, [0.9, 0.3, 1e-2, 1e-5, 1e-11]) if rng.random() < 0.25 else None
    result = ss.svd(given, None if max_error else min(rank, *A.shape), max_error=max_error, **chosen)
    yield from svd_claims(SVD, result, A, unit, chosen["tol"], max_error)


def svd_claims(name, result, A, unit, tol, max_error, terms=0):
    truth = bank.doubled(A) / unit
    U, s, Vh = bank.doubled(np.asarray(result.U)), result.s.astype(float) / unit, bank.doubled(result.Vh)
    yield from triplet_claims(name, result, A, truth, unit, U * s, s, Vh, tol, max_error, terms=terms)
    sizes = np.maximum(norm(truth @ Vh.conj().T - U * s, axis=0), norm(U.conj().T @ truth - s[:, None] * Vh, axis=1))
    reported = 1.01 * result.residuals.astype(float) / unit  # "exact" allows 1%
    yield bound(f"{name}: residuals, values", reported, sizes, value_rounding(A, terms) * s[0])


def pca(rng, folder):
    chosen, rank = options(rng)
    A, unit, truth, _ = problem(rng, 0.02, chosen["method"] == "embed")
    offsets = pick(rng, [0, 1, 1e3, 1e6 if bank.epsilon(A) < 1e-10 else 30]) * bank.normal(rng, A.shape[1], A.dtype)
    X = ((truth + offsets * norm(truth) / A.size**0.5) * unit).astype(A.dtype)
    given = stored(rng, X, folder) if rng.random() < 0.02 and chosen["method"] != "power" else bank.disguised(rng, X)
    variance = pick(rng, [0.5, 0.9, 0.999]) if rng.random() < 0.25 else None
    rank = None if variance else min(rank, *A.shape)
    result = ss.pca(given, rank, variance=variance, scale=rng.random() < 0.2, **chosen)
    yield from pca_claims(SVD, result, X, given, unit, chosen["tol"], variance)


def pca_claims(name, result, A, given, unit, tol, variance, terms=0):
    """`given` is the form in which A was passed."""
    # Taking off the first row is exact where the mean is large, so the truth does not feel the mean at all.
    X = bank.doubled(A) / unit
    truth = extended(X) - X[0]
    truth = (truth - truth.mean(axis=0)).astype(X.dtype)
    if result.scale is not None:
        # A column that varies by less than the rounding of its mean counts as constant.
        varies = norm(truth, axis=0) > EPS * norm(X, axis=0)
        factors, unit = np.divide(unit, result.scale.astype(float), out=np.zeros(len(varies)), where=varies), 1.0
        X, truth = X * factors, truth * factors
    # A sparse matrix or an operator is centered after each product, which rounds at the size of X as it came.
    blur = EPS * norm(X) * (hasattr(given, "matvec") or hasattr(given, "nnz"))
    left, s = bank.doubled(np.asarray(result.scores)) / unit, result.singular_values.astype(float) / unit
    Vh, max_error = bank.doubled(result.components), variance and (1 - variance) ** 0.5
    yield from triplet_claims(name, result, A, truth, unit, left, s, Vh, tol, max_error, blur, terms)


def decompositions(rng):
    with tempfile.TemporaryDirectory() as folder:
        yield from pick(rng, [svd, svd, pca])(rng, folder)


def goal(rng, A):
    if rng.random() < 0.35:
        return {"max_error": pick(rng, [0.7, 0.1, 1e-3, 1e-6, 1e-12])}
    return {"rank": min(pick(rng, [1, 3, 8, 15, 30]), *A.shape)}


def skeleton_claims(name, result, A, truth, unit, chosen):
    error = norm(truth - bank.doubled(result.toarray()) / unit) / (norm(truth) or 1)
    yield from error_claims(name, result, error, error_rounding(A), chosen.get("max_error"))


def skeletons(rng):
    A, unit, truth, given = problem(rng)
    chosen, kind = goal(rng, A), pick(rng, ["columns", "rows", "cur", "cur", "cross", "cross"])
    if kind == "cur":
        result = ss.lowrank.cur(given, **chosen, method=pick(rng, ["pivot", "pivot", "maxvol", "leverage"]), rng=rng)
    elif kind == "cross":
        pivoting = pick(rng, ["auto", "auto", "rook", "rook", "diagonal"])
        if pivoting == "diagonal":
            A = (truth.conj().T @ truth * unit).astype(A.dtype)
            truth, given = bank.doubled(A) / unit, bank.disguised(rng, A)
        result = ss.lowrank.cross(given, **chosen, pivoting=pivoting, rng=rng)
    else:
        result = ss.lowrank.interpolative(given, **chosen, axis=kind, rng=rng)
    yield from skeleton_claims("`interpolative`, `cur`, `cross`", result, A, truth, unit, chosen)


KERNELS = [
    lambda x, y: 1 / (0.01 + x + y),
    lambda x, y: np.exp(-(((x - y) / 0.1) ** 2)),
    lambda x, y: np.exp(-np.abs(x - y)),
    lambda x, y: np.log(1.001 + x - y),
    lambda x, y: np.cos(40 * x * y),
    lambda x, y: (1 + x * y) * ((x < 0.3) == (y < 0.3)),
]


def cross_function(rng):
    if rng.random() < 0.5:
        A, unit, truth, _ = problem(rng, 0)
    else:
        dtype, (x, y) = pick(rng, bank.DTYPES), (np.sort(rng.random(rng.integers(100, 300))) for _ in range(2))
        unit = bank.scale(rng, dtype)
        A = (pick(rng, KERNELS)(x[:, None], y) * unit).astype(dtype)
        truth = bank.doubled(A) / unit
    chosen = goal(rng, A)
    if chosen.get("max_error", 1) < 0.5 and np.linalg.matrix_rank(truth, rtol=chosen["max_error"]) > 25:
        chosen = {"rank": 20}  # every audit calls the function 500 times, and a matrix of full rank takes dozens
    result = ss.lowrank.cross(lambda i, j: A[i[:, None], j], **chosen, shape=A.shape, rng=rng)
    yield from skeleton_claims("`cross` of a function", result, A, truth, unit, chosen)


def maxvol(rng):
    A, unit = bank.matrix(rng, 150, pick(rng, [2, 8, 20]), real_share=0)
    truth, tol = bank.doubled(A) / unit, pick(rng, [1e-6, 0.01, 0.1])
    result = ss.lowrank.maxvol(bank.disguised(rng, A), tol=tol)
    # The weights are unique only at full rank. At any rank they must rebuild A, to the rounding of r terms a row.
    B = bank.doubled(result.coefficients)
    misfit = norm(truth - B @ truth[result.indices]) / norm(np.abs(B) @ np.abs(truth[result.indices]))
    truth /= np.maximum(norm(truth, axis=0), 1e-300)
    condition = np.linalg.cond(truth[result.indices])
    if condition < 1e12:
        B = np.linalg.solve(truth[result.indices].T, truth.T)
    dominance = np.abs(B).max() if misfit <= value_rounding(A) else np.inf
    yield exact("`maxvol`: dominance", result.dominance, dominance)


def perturbation(rng):
    A, _ = bank.matrix(rng, 90, 60, ["float64", "complex128"], real_share=0)
    A /= np.abs(A).max()
    U, values, Vh = np.linalg.svd(A, full_matrices=False)
    k = int(rng.integers(1, 8))
    # Random noise, or the worst: it turns vector k toward the next, or closes the gap between their values.
    worst = [U[:, [k, k - 1]] @ Vh[[k - 1, k]], U[:, [k, k - 1]] * [1, -1] @ Vh[[k, k - 1]]]
    E = pick(rng, [bank.normal(rng, A.shape, A.dtype), *worst])
    noise = values[0] * pick(rng, [1e-8, 1e-3, 0.03, 0.3])
    noisy = A + E * (noise / norm(E, 2))
    result = ss.svd(noisy, k + 1, method=pick(rng, METHODS), tol=pick(rng, [0.1, 1e-3]), rng=rng)
    bounds = ss.lowrank.perturbation_bounds(result, noise, rank=k)
    rounding, name = value_rounding(A) * values[0], "`perturbation_bounds`"
    yield bound(name, np.append(bounds.upper, values[: k + 1]), np.append(values[: k + 1], bounds.lower), rounding)
    if bounds.resolved:
        pairs = (U[:, :k], result.U[:, :k]), (Vh[:k].T, result.Vh[:k].T)
        sine = max(norm(found - true @ (true.conj().T @ found), 2) for true, found in pairs)
        yield bound(name, np.sin(bounds.angle), sine, rounding / (values[k - 1] - values[k]))


STUDIES = [
    Study("svd_pca", decompositions, 1500, quick=24),
    Study("skeletons", skeletons, 600, quick=10),
    Study("cross_function", cross_function, 100, quick=4),
    Study("maxvol", maxvol, 250),
    Study("perturbation_bounds", perturbation, 200),
]
