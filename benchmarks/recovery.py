"""Cases for sparse recovery."""

import warnings
from functools import partial

import numpy as np
import scipy.sparse
import spgl1
from sklearn.linear_model import Lasso, orthogonal_mp

import sketchsense as ss

from .harness import Case, Contest


def sparse_vector(rng, n, k):
    x = np.zeros(n)
    x[rng.choice(n, k, replace=False)] = rng.standard_normal(k)
    return x


def gaussian_problem(k):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((2000, 8000)), sparse_vector(rng, 8000, k)
    A /= np.linalg.norm(A, axis=0)
    return A, x, rng


def error_from(truth):
    return lambda x: np.linalg.norm(x - truth) / np.linalg.norm(truth)


def exact_recovery():
    A, x, _ = gaussian_problem(400)
    b = A @ x
    return Contest(lambda: ss.recover(A, b).x, {"spgl1": lambda: spgl1.spg_bp(A, b)[0]}, error_from(x), 1e-10)


def greedy(solver):
    A, x, _ = gaussian_problem(400)
    b = A @ x
    peers = {"`orthogonal_mp`": lambda: orthogonal_mp(A, b, n_nonzero_coefs=400)}

    def ours():
        # Orthogonal matching pursuit can take a wrong column, on both sides alike, and we then say so.
        with warnings.catch_warnings(action="ignore", category=ss.ConvergenceWarning):
            return solver(A, b, 400).x

    return Contest(ours, peers, error_from(x), None)


def many_signals():
    rng = np.random.default_rng(0)
    A, X = rng.standard_normal((64, 256)), np.column_stack([sparse_vector(rng, 256, 8) for _ in range(20_000)])
    A /= np.linalg.norm(A, axis=0)
    B = A @ X

    def ours():
        with warnings.catch_warnings(action="ignore", category=ss.ConvergenceWarning):
            return ss.recovery.omp(A, B, 8).x

    peers = {"`orthogonal_mp`, Gram": lambda: orthogonal_mp(A, B, n_nonzero_coefs=8, precompute=True)}
    return Contest(ours, peers, error_from(X), None)


def lasso():
    import celer
    import skglm

    A, x, rng = gaussian_problem(200)
    b = A @ x + 0.01 * rng.standard_normal(len(A))
    # Every peer wants Fortran order, so all sides are given it.
    A, lam = np.asfortranarray(A), 0.005 * np.abs(A.T @ b).max()

    def gap(x):
        r = b - A @ x
        primal, y = r @ r / 2 + lam * np.abs(x).sum(), r * min(1, lam / np.abs(A.T @ r).max())
        return 1 - (y @ b - y @ y / 2) / primal

    def peer(make):
        """Return the call with the loosest of the peer's own tolerances that reaches the gap."""
        for tol in 10.0 ** np.arange(-6, -15, -0.5):
            model = make(alpha=lam / len(A), fit_intercept=False, tol=tol, max_iter=10_000)
            if gap(model.fit(A, b).coef_) <= 1e-8:
                break
        return lambda: model.fit(A, b).coef_

    peers = {"skglm": peer(skglm.Lasso), "celer": peer(celer.Lasso), "scikit-learn": peer(partial(Lasso, copy_X=False))}
    return Contest(lambda: ss.recovery.lasso(A, b, lam).x, peers, gap, 1e-8, peers_must_qualify=True)


def noisy_fourier():
    rng, n = np.random.default_rng(0), 2**18
    A, x = ss.operators.SubsampledFourier(n // 8, n, rng=rng), sparse_vector(rng, n, n // 80)
    b, error = A @ x, rng.standard_normal((n // 8, 2)) @ [1, 1j]
    noise = 0.01 * np.linalg.norm(b)
    b += error * noise / np.linalg.norm(error)
    peers = {"spgl1": lambda: spgl1.spg_bpdn(A, b, noise, iscomplex=True)[0]}
    return Contest(lambda: ss.recovery.basis_pursuit(A, b, noise=noise).x, peers, error_from(x), None)


def noisy_sparse():
    rng = np.random.default_rng(0)
    A = scipy.sparse.random_array((20_000, 100_000), density=1e-3, format="csr", rng=rng, data_sampler=rng.normal)
    x = sparse_vector(rng, 100_000, 500)
    b, error = A @ x, rng.standard_normal(20_000)
    noise = 0.01 * np.linalg.norm(b)
    b += error * noise / np.linalg.norm(error)
    peers = {"spgl1": lambda: spgl1.spg_bpdn(A, b, noise)[0]}
    return Contest(lambda: ss.recovery.basis_pursuit(A, b, noise=noise).x, peers, error_from(x), None)


def expander():
    rng = np.random.default_rng(0)
    A, x = ss.operators.Expander(50_000, 1_000_000, rng=rng).tosparse(), sparse_vector(rng, 1_000_000, 1000)
    b = A @ x
    return Contest(
        lambda: ss.recovery.ssmp(A, b, 1000).x, {"spgl1": lambda: spgl1.spg_bp(A, b)[0]}, error_from(x), None
    )


_GAUSSIAN = "Gaussian 2,000 × 8,000, 400 non-zeros"
_SPARSE = "sparse 20,000 × 100,000 with 2 million entries"
CASES = [
    Case("recover", f"{_GAUSSIAN}, certified", "error", 3, 15, exact_recovery),
    Case("omp", _GAUSSIAN, "error", 3, 10, partial(greedy, ss.recovery.omp)),
    Case("htp", _GAUSSIAN, "error", 5, 20, partial(greedy, ss.recovery.htp)),
    Case("subspace_pursuit", _GAUSSIAN, "error", 5, 20, partial(greedy, ss.recovery.subspace_pursuit)),
    Case("omp-batch", "20,000 signals, 64 × 256, 8 atoms", "error", 20, 100, many_signals),
    Case("lasso", "2,000 × 8,000, 200 non-zeros, noise 0.01, lam = 0.005·lam_max", "gap", 1.5, 4, lasso),
    Case("basis_pursuit", "subsampled Fourier, n = 2¹⁸, m = n/8, k = m/10, 1% noise", "error", 2, 6, noisy_fourier),
    Case("basis_pursuit-sparse", f"{_SPARSE}, 500 non-zeros, 1% noise", "error", 3, 15, noisy_sparse),
    Case("ssmp", "expander, n = 1,000,000, m = 50,000, k = 1,000", "error", 5, 50, expander),
]
