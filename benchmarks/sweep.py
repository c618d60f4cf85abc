"""`"auto"` against the usual call of NumPy, SciPy or scikit-learn, over shapes, ranks, types and memory orders."""

import itertools
import statistics
import sys
import time
import warnings
from functools import partial

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import lsmr, svds
from sklearn.decomposition import PCA
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Lasso, orthogonal_mp
from sklearn.utils.extmath import randomized_svd

import sketchsense as ss

from . import pages
from .harness import PAUSE
from .recovery import sparse_vector

SHAPES = [(100, 10), (1000, 100), (300, 300), (20_000, 20), (5000, 300), (1000, 1000), (200, 4000), (300_000, 10)]
SHAPES += [(30_000, 300), (4000, 1500)]
FORMS = [("float64", "C"), ("float64", "F"), ("float32", "C"), ("complex128", "F")]
SPARSE = [(2000, 200, 0.02), (50_000, 500, 0.01), (20_000, 3000, 0.002), (3000, 12_000, 0.002), (200_000, 50, 0.1)]
#: A peer's call counts once it takes this long.
SHORTEST = 0.01


def dense(shapes=SHAPES, forms=FORMS, decay=0.5):
    rng = np.random.default_rng(0)
    for (m, n), (dtype, order) in itertools.product(shapes, forms):
        A = rng.standard_normal((m, n)) + (1j * rng.standard_normal((m, n)) if dtype.startswith("c") else 0)
        A *= np.arange(1, min(m, n) + 1).reshape((1, -1) if m >= n else (-1, 1)) ** -decay
        yield f"{m:,} × {n:,} {dtype} {order}", np.asarray(A, dtype, order), rng


def sparse():
    rng = np.random.default_rng(0)
    for m, n, density in SPARSE:
        A = scipy.sparse.random_array((m, n), density=density, rng=rng, data_sampler=rng.standard_normal)
        yield f"sparse {m:,} × {n:,}", A.multiply(np.arange(1, n + 1) ** -0.3).tocsr(), rng


def ranks(A):
    return sorted({2, min(max(min(A.shape) // 10, 5), 100), *[min(A.shape) // 2] * (min(A.shape) <= 1000)})


def near(truth, tolerance):
    return lambda found: np.abs(np.sort(found)[::-1][: len(truth)] / truth - 1).max() <= tolerance


def least_squares():
    for name, A, rng in dense():
        b = rng.standard_normal(len(A)).astype(A.dtype)
        yield name, partial(ss.lstsq, A, b), [partial(np.linalg.lstsq, A, b)], None
    for name, A, rng in sparse():
        b = rng.standard_normal(A.shape[0])
        yield name, partial(ss.lstsq, A, b), [partial(lsmr, A, b, atol=1e-15, btol=1e-15, maxiter=10**5)], None


def singular_values():
    for name, A, _ in itertools.chain(dense(), sparse()):
        is_dense = isinstance(A, np.ndarray)
        for k in ranks(A) if is_dense else [5, 20]:
            peers = [lambda A=A, k=k: svds(A, k)[1]] * (not is_dense or 8 * k < min(A.shape))
            peers += [lambda A=A, k=k: randomized_svd(A, k)[1]] * (A.dtype.kind == "f")
            peers += [lambda A=A: np.linalg.svd(A, full_matrices=False)[1]] * (is_dense and 8 * k >= min(A.shape))
            yield f"{name}, rank {k}", partial(ss.svd, A, k), peers, near(ss.svd(A, k, tol=1e-5).s, 1e-3)


def components():
    for name, A, _ in itertools.chain(dense(forms=FORMS[:3]), sparse()):
        for k in ranks(A) if isinstance(A, np.ndarray) else [10]:

            def peer(A=A, k=k):
                (model := PCA(k)).fit_transform(A)
                return model.singular_values_

            yield f"{name}, rank {k}", partial(ss.pca, A, k), [peer], near(ss.pca(A, k, tol=1e-5).singular_values, 1e-3)


def sparse_fits(solver):
    shapes = [(100, 10), (100, 400), (500, 2000), (5000, 300), (1000, 10_000), (50_000, 100)]
    for name, A, rng in dense(shapes, FORMS[:3], decay=0):
        A /= np.linalg.norm(A, axis=0)
        for k in sorted({max(min(A.shape) // 40, 2), min(A.shape) // 6 + 1}):
            b = (A @ sparse_vector(rng, A.shape[1], k) + 0.1 * rng.standard_normal(len(A)) / len(A) ** 0.5).astype(
                A.dtype
            )
            yield f"{name}, {k} non-zeros", *solver(A, b, k), None


def lasso(A, b, _):
    lam, tol = 0.02 * np.abs(A.T @ b).max(), 1e-8 if A.dtype == float else 1e-4
    # scikit-learn measures its gap against ‖b‖², and we against the objective.
    found = ss.recovery.lasso(A, b, lam)
    share = (found.residual_norm**2 / 2 + lam * np.abs(found.x).sum()) / (b @ b)
    return partial(ss.recovery.lasso, A, b, lam), [
        partial(Lasso(lam / len(A), fit_intercept=False, tol=float(tol * share), max_iter=10**5).fit, A, b)
    ]


def omp(A, b, k):
    return partial(ss.recovery.omp, A, b, k), [partial(orthogonal_mp, A, b, n_nonzero_coefs=k)]


def kernel_ridge():
    for name, X, _ in dense([(300, 5), (1000, 5), (1000, 300), (2500, 30), (4000, 5), (4000, 100)], FORMS[::2]):
        y, d = np.sin(X.sum(axis=1)), float(X.var(axis=0).sum())
        peer = KernelRidge(alpha=0.1, kernel="rbf", gamma=0.5 / d)
        yield name, partial(ss.kernels.ridge, X, y, ss.kernels.Gaussian(d**0.5), 0.1), [partial(peer.fit, X, y)], None


JOBS = {
    "lstsq": ("`numpy.linalg.lstsq`, `lsmr`", least_squares),
    "svd": ("the best of `svds`, `randomized_svd`, `numpy.linalg.svd`", singular_values),
    "pca": ("`PCA`", components),
    "lasso": ("`Lasso`", partial(sparse_fits, lasso)),
    "omp": ("`orthogonal_mp`", partial(sparse_fits, omp)),
    "ridge": ("`KernelRidge`", kernel_ridge),
}


def fastest(call):
    """Return the answer, and the least time of a few calls in a row."""
    times = []
    while len(times) < 2 - (sum(times) > 1) or (len(times) < 6 and sum(times) < 0.25):
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return answer, min(times)


def ratios(cases):
    """Yield each case in which an accurate peer takes long enough to count, and its time over ours."""
    for name, ours, peers, accurate in cases():
        times = [seconds for answer, seconds in map(fastest, peers) if accurate is None or accurate(answer)]
        if times and min(times) >= SHORTEST:
            time.sleep(PAUSE)  # for the peer's BLAS threads to stop spinning
            result, seconds = fastest(ours)
            if seconds > 1:  # that may have been the compiler
                seconds = min(seconds, fastest(ours)[1])
            print(f"  {min(times) / seconds:6.2f}×  {seconds:7.3f} s  {name}: {result.method}", flush=True)
            yield name, min(times) / seconds


def main():
    warnings.simplefilter("ignore")
    lines = pages.header("call", "peer", "cases", "median ratio", "least", "the peer wins")
    for job in sys.argv[1:] or JOBS:
        print(job, flush=True)
        found = dict(ratios(JOBS[job][1]))
        losses = [
            f"{name} ({ratio:.2f})" for name, ratio in sorted(found.items(), key=lambda each: each[1]) if ratio < 0.9
        ]
        median, least = statistics.median(found.values()), min(found.values())
        lines.append(
            pages.row(
                f"`{job}`", JOBS[job][0], len(found), f"{median:.1f}×", f"{least:.2f}×", "; ".join(losses) or "never"
            )
        )
    if not sys.argv[1:]:
        pages.rewrite("performance.md", "sweep", lines)


if __name__ == "__main__":
    main()
