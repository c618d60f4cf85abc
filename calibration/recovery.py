"""Sparse recovery against duality in extended precision and HiGHS; the diagnostics against brute force."""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np
import scipy.io
import scipy.sparse

import sketchsense as ss

from .bank import DATA, DTYPES, disguised, doubled, epsilon, normal, pick, scale
from .harness import Study, bound, certificate, exact
from .measurements import FAMILIES, highs_minimum, measurement_matrix, sparse_vector

EPS = float(np.finfo(float).eps)
REAL = ["float64", "float64", "float32"]
# HiGHS's tolerances are absolute, so it is a referee only where all the entries have one size.
WELL_SCALED = ["gaussian", "duplicates", "binary"]


def extended(x):
    return np.asarray(x, np.result_type(x, np.longdouble))


def length(x, order=2):
    return (np.abs(x) ** order).sum(axis=0) ** (1 / order)


@functools.cache
def _lp_e226():
    return scipy.io.mmread(DATA / "matrices/lp_e226.mtx").toarray()


@dataclass
class Problem:
    """b = A x + error, where `noise` is somewhat above the error's norm. `unit` is in A, b and `noise`."""

    A: np.ndarray
    b: np.ndarray
    x: np.ndarray
    noise: float
    unit: float
    family: str

    @classmethod
    def drawn(cls, rng, dtypes=DTYPES, noisy=False, norm=2, nonnegative=False, rows=(8, 20, 20, 40, 40, 120)):
        dtype, family, m = np.dtype(pick(rng, dtypes)), pick(rng, ["gaussian", *FAMILIES]), pick(rng, rows)
        A = measurement_matrix(rng, family, m, m * pick(rng, [2, 3, 4]), dtype)
        rare = rng.random() if max(rows) > 20 else 1
        if rare < 0.01:  # large enough for the first-order methods to come before the interior-point method
            A, family = measurement_matrix(rng, "gaussian", 300, 900, dtype), "gaussian"
        elif rare < 0.03 and DATA.is_dir():
            A, family = _lp_e226().astype(dtype), "lp_e226"
        m, n = A.shape
        # At these shapes the phase transition lies between 0.27 m and 0.39 m non-zeros.
        x = doubled(sparse_vector(rng, n, max(int(m * pick(rng, [0.05, 0.15, 0.25, 0.35, 0.6])), 1), dtype))
        x = (np.abs(x) if nonnegative else x) * 10.0 ** (pick(rng, [0, 0, 3]) * rng.uniform(-1, 0, n))
        b, error = doubled(A) @ x, normal(rng, m, dtype)
        error *= noisy * pick(rng, [1e-4, 1e-2, 0.3]) * (length(b) or 1) / length(error)
        unit = scale(rng, dtype)
        return cls(A * unit, ((b + error) * unit).astype(dtype), x, 1.2 * length(error, norm) * unit, unit, family)

    @property
    def tol(self):
        return 1e-8 if epsilon(self.A) == EPS else 1e-4

    def misfit(self, x):
        """Return b − A x, and its uncertainty in double precision: a few roundings of the terms of each sum."""
        A, b, x = extended(self.A), extended(self.b), extended(x)
        return b - A @ x, 4 * EPS * length(np.abs(b) + np.abs(A) @ np.abs(x))

    def residual_claim(self, name, result):
        r, blur = self.misfit(result.x)
        return exact(name, result.residual_norm / self.unit, float(length(r) / self.unit), float(blur / self.unit))


def _feasible(A, y, weights, nonnegative):
    """Return y, moved as little as makes it exactly feasible. There is at most one column without a weight."""
    for a in A.T[weights == 0]:
        if a.any() and not (nonnegative and a @ y < 0):
            y = y - a * (a.conj() @ y) / length(a) ** 2
    pull = (A.conj().T @ y)[weights > 0] / weights[weights > 0]
    return y / max((pull if nonnegative else np.abs(pull)).max(), 1)


def _convex_claims(solver, problem, result, weights=None, nonnegative=False, norm=2, lam=None):
    """Recompute the gap from x and the dual vector alone: weak duality makes that a proof."""
    A, b, x = extended(problem.A), extended(problem.b), extended(result.x)
    weights = np.ones(len(x)) if weights is None else weights
    y, (r, blur) = _feasible(A, extended(result.dual), weights, nonnegative), problem.misfit(x)
    primal, feasible, price = weights @ np.abs(x), not (nonnegative and x.min() < 0), 0
    name = "`recover`, `basis_pursuit`" if lam is None else "`lasso`, `sqrt_lasso`"
    if solver == "lasso":
        primal, price = primal + length(r) ** 2 / 2 / lam, length(r) / lam
        dual = np.vdot(y, b).real - lam * length(y) ** 2 / 2
    elif solver == "sqrt_lasso":
        primal, price = primal + length(r) / lam, 1 / lam
        dual = np.vdot(y, b).real / max(lam * length(y), 1)
    else:
        dual = np.vdot(y, b).real - problem.noise * (length(y) if norm == 2 else np.abs(y).max())
        feasible &= length(r, norm) <= (problem.noise or problem.tol / 10 * length(b))
    size = primal or 1
    gap = max(float((primal - dual) / size), 0)
    # Either objective is a sum in double precision, which is known to a few roundings of its terms.
    rounding = float((4 * EPS * (primal + np.abs(y) @ np.abs(b)) + price * blur) / size)
    yield bound(f"{name}: gap", result.gap, gap, rounding)
    if lam is None:
        yield problem.residual_claim(f"{name}: residual_norm", result)
    if result.certified:
        yield certificate(f"{name}: certified", feasible and gap <= problem.tol + 4 * EPS)
    linear = lam is None and (norm == 1 or not problem.noise)
    if linear and problem.A.dtype == float and problem.family in WELL_SCALED and len(b) <= 40:
        A, b, radius = problem.A / problem.unit, problem.b / problem.unit, problem.noise / problem.unit
        least = highs_minimum(A, b, weights, nonnegative, radius)
        # HiGHS may miss each equation and bound by 1e-9, which lowers its minimum by the dual variable times that.
        slack = 1e-9 * float(length(y, 1) * problem.unit + weights.sum())
        yield bound(f"{name}: gap, against HiGHS", result.gap, max(float((primal - least) / size), 0), slack / size)


def _penalty_options(rng, real):
    nonnegative = real and rng.random() < 0.4
    return (REAL if real else DTYPES), nonnegative


def _weights(rng, n):
    weights = 10.0 ** rng.uniform(-1, 1, n)
    return pick(rng, [None, None, weights, weights * (np.arange(n) > 0)])


def _limit(rng):
    """An answer that was cut short must be as honest as a finished one."""
    return pick(rng, [{}, {}, {}, {"max_iterations": 5}])


def basis_pursuit(rng):
    norm, noisy = pick(rng, [(2, False), (2, False), (2, True), (1, True)])
    dtypes, nonnegative = _penalty_options(rng, norm == 1 or rng.random() < 0.4)
    problem = Problem.drawn(rng, dtypes, noisy, norm, nonnegative)
    options = {"weights": _weights(rng, len(problem.x)), "nonnegative": nonnegative, "norm": norm}
    A = disguised(rng, problem.A)
    result = ss.recovery.basis_pursuit(A, problem.b, noise=problem.noise, **options, **_limit(rng))
    yield from _convex_claims("basis_pursuit", problem, result, **options)


def recover(rng):
    problem = Problem.drawn(rng, noisy=rng.random() < 0.3)
    sparsity = pick(rng, [None, np.count_nonzero(problem.x)])
    result = ss.recover(disguised(rng, problem.A), problem.b, sparsity=sparsity, noise=problem.noise)
    if result.dual is None:
        yield problem.residual_claim("`recover`, `basis_pursuit`: residual_norm", result)
    else:
        yield from _convex_claims("recover", problem, result)


def pursuit(rng):
    return pick(rng, [basis_pursuit, basis_pursuit, recover])(rng)


def penalized(rng):
    solver = pick(rng, ["lasso", "sqrt_lasso"])
    dtypes, nonnegative = _penalty_options(rng, rng.random() < 0.4)
    problem = Problem.drawn(rng, dtypes, rng.random() < 0.7, nonnegative=nonnegative)
    options = {"weights": _weights(rng, len(problem.x)), "nonnegative": nonnegative}
    A, b = extended(problem.A), extended(problem.b)
    top = np.abs(A.conj().T @ b).max() / (1 if solver == "lasso" else length(b) or 1)
    lam = float(top * pick(rng, [1.1, 0.5, 0.1, 1e-2, 1e-4])) or problem.unit
    result = getattr(ss.recovery, solver)(disguised(rng, problem.A), problem.b, lam, **options, **_limit(rng))
    yield from _convex_claims(solver, problem, result, lam=lam, **options)


def working_sets(rng):
    """Matrices of at least 2¹⁸ stored entries, on which the penalty is sought over working sets."""
    is_sparse = rng.random() < 0.6
    dtypes, nonnegative = _penalty_options(rng, is_sparse or rng.random() < 0.6)
    dtype, family = np.dtype(pick(rng, dtypes)), pick(rng, ["gaussian", "correlated", "scaled", "positive"])
    m, n = (300, 4000) if is_sparse else (150, 1800)
    A = normal(rng, (m, n), dtype)
    if family == "correlated":
        A = A + 3 * np.repeat(A[:, ::10], 10, axis=1)
    elif family == "scaled":
        A = A * 10.0 ** rng.uniform(-1, 1, n)
    elif family == "positive":
        A = np.abs(A)
    A = A.astype(dtype)
    if is_sparse:
        A *= np.repeat(rng.random((m, n // 10)) < 0.25, 10, axis=1)
    x = doubled(sparse_vector(rng, n, int(m * pick(rng, [0.02, 0.1, 0.2])), dtype))
    x = np.abs(x) if nonnegative else x
    b, error = doubled(A) @ x, normal(rng, m, dtype)
    error *= pick(rng, [1e-3, 0.03, 0.3]) * length(b) / length(error)
    problem = Problem(A, (b + error).astype(dtype), x, 1.1 * float(length(error)), 1.0, family)
    given = pick(rng, [scipy.sparse.csr_array, scipy.sparse.csc_array])(A) if is_sparse else A
    options = {"weights": _weights(rng, n), "nonnegative": nonnegative}
    if rng.random() < 0.7:
        result = ss.recovery.basis_pursuit(given, problem.b, noise=problem.noise, **options, **_limit(rng))
        yield from _convex_claims("basis_pursuit", problem, result, **options)
    else:
        result = ss.recovery.sqrt_lasso(given, problem.b, **options, **_limit(rng))
        yield from _convex_claims("sqrt_lasso", problem, result, lam=result.lam, **options)


def certify(rng):
    problem = Problem.drawn(rng, rows=(8, 20, 40))
    x = problem.x.astype(problem.A.dtype)
    result = ss.recovery.certify(disguised(rng, problem.A), x)
    A, signs = extended(problem.A), np.sign(extended(x))
    correlations = A.conj().T @ _feasible(A, extended(result.dual), np.ones(len(x)), False)
    gap = max(float(1 - np.vdot(correlations, x).real / length(extended(x), 1)), 0)
    # Each correlation is known to a few roundings of its terms.
    yield bound("`certify`: gap", result.gap, gap, 4 * EPS * (1 + float((np.abs(result.dual) @ np.abs(A)).max())))
    if result.certified:
        true = np.abs(correlations - signs)[x != 0].max() <= problem.tol + 4 * EPS
        if result.unique:
            columns = (A * signs / np.where(A.any(axis=0), length(A), 1))[:, x != 0].astype(complex)
            independent = np.linalg.matrix_rank(np.vstack([columns.real, columns.imag])) == columns.shape[1]
            true &= independent and np.abs(correlations[x == 0]).max() < 1
        yield certificate("`certify`: certified, unique, refuted", true)
    elif result.converged and x.dtype.kind == "f" and problem.family in WELL_SCALED and len(A) <= 40:
        A, signs = doubled(problem.A) / problem.unit, signs.astype(float)
        better = highs_minimum(A, A @ signs) < length(signs, 1) * (1 - 1e-9)
        yield certificate("`certify`: certified, unique, refuted", better)


def greedy(rng):
    solver = pick(rng, ["omp", "cosamp", "subspace_pursuit", "iht", "htp", "l0", "ssmp"])
    rows = {"rows": [8]} if solver == "l0" else {}
    problem = Problem.drawn(rng, REAL if solver == "ssmp" else DTYPES, rng.random() < 0.4, **rows)
    if solver == "ssmp":
        pattern = rng.permuted(np.arange(len(problem.b))[:, None] < np.full(len(problem.x), 4), axis=0)
        problem.A = (pattern * problem.unit).astype(problem.A.dtype)
        problem.b = (problem.A @ problem.x).astype(problem.A.dtype)
    A, sparsity = disguised(rng, problem.A, operators=solver != "ssmp"), np.count_nonzero(problem.x)
    batch = solver == "omp" and len(problem.b) <= 40 and rng.random() < 0.5  # many signals take a path of their own
    b = np.tile(problem.b[:, None], 256) if batch else problem.b
    result = getattr(ss.recovery, solver)(A, b, sparsity, noise=problem.noise)
    if batch:
        result = replace(result, x=result.x[:, -1], residual_norm=result.residual_norm[-1])
    yield problem.residual_claim("greedy solvers: residual_norm", result)
    if result.converged:
        explained = length(problem.misfit(result.x)[0]) <= max(problem.noise, problem.tol * length(extended(problem.b)))
        yield certificate("greedy solvers: converged", explained and np.count_nonzero(result.x) <= sparsity)


def _supports(A, k):
    """Return all the sets of k columns, as a stack of matrices."""
    return A[:, list(itertools.combinations(range(A.shape[1]), k))].transpose(1, 0, 2)


def _normalized(A, order=2):
    return A / np.where(A.any(axis=0), length(A, order), 1)


def _rip1(A, k):
    """‖A x‖₁ / ‖x‖₁ is piecewise linear, so its least is where k − 1 entries of x or of A x vanish."""
    S = _supports(_normalized(A, 1), k)
    rows = np.concatenate([S, np.broadcast_to(np.eye(k), (len(S), k, k))], axis=1)
    planes = rows[:, list(itertools.combinations(range(rows.shape[1]), k - 1))]
    x = np.linalg.svd(planes)[2][:, :, -1]
    return 1 - (np.abs(x @ S.transpose(0, 2, 1)).sum(axis=2) / np.abs(x).sum(axis=2)).min()


def diagnostics(rng):
    name = pick(rng, ["coherence", "kruskal_rank", "rip_constant", "rip1_constant", "expansion"])
    dtype = np.dtype(pick(rng, REAL if name == "rip1_constant" else DTYPES))
    family = pick(rng, ["binary", "sparse", "duplicates"] if name == "expansion" else FAMILIES)
    m, n, k = int(rng.integers(3, 8)), int(rng.integers(5, 10)), int(rng.integers(2, 4))
    A = measurement_matrix(rng, family, m, n, dtype)
    given, A = disguised(rng, A * scale(rng, dtype), operators=False), doubled(A)
    # So little effort forbids the enumeration, and leaves the search and the proofs to stand alone.
    effort, unit = pick(rng, [1, 1e-6, 1e-8]), _normalized(A)
    if name == "coherence":
        truth = np.abs(np.triu(unit.conj().T @ unit, 1)).max() if A.any(axis=0).all() else 1
        result = ss.diagnostics.coherence(given)
        lower = upper = result.value
    else:
        if name == "kruskal_rank":
            result, tol = ss.diagnostics.kruskal_rank(given, effort=effort), 32 * min(m, n) ** 0.5 * np.finfo(dtype).eps
            sizes = range(1, min(m, n) + 1)
            truth = sum(np.linalg.svd(_supports(unit, size), compute_uv=False).min() > tol for size in sizes)
        elif name == "rip_constant":
            result = ss.diagnostics.rip_constant(given, k, normalize=True, effort=effort)
            truth = np.abs(np.linalg.svd(_supports(unit, k), compute_uv=False) ** 2 - 1).max()
        elif name == "rip1_constant":
            result, truth = ss.diagnostics.rip1_constant(given, k, effort=effort), _rip1(A, k)
        else:
            result, stacks = (
                ss.diagnostics.expansion(given, k, effort=effort),
                (_supports(A != 0, j + 1) for j in range(k)),
            )
            truth = min((S.any(axis=2).sum(axis=1) / np.maximum(S.sum(axis=(1, 2)), 1)).min() for S in stacks)
        lower, upper = result.lower, result.upper
    # Each side is an eigenvalue or a sum over at most m·k entries of size 1 or less.
    rounding = 2 * m * k * EPS
    yield bound("diagnostics: lower and upper", [upper, truth], [truth, lower], rounding)


STUDIES = [
    Study("recovery: pursuit", pursuit, 750),
    Study("recovery: lasso", penalized, 450),
    Study("recovery: working sets", working_sets, 60, quick=2),
    Study("recovery: certify", certify, 200, quick=4),
    Study("recovery: greedy", greedy, 500, quick=4),
    Study("diagnostics", diagnostics, 500),
]
