"""`"auto"` against the usual calls and the routes by hand, over shapes, spectra, means, types and memory orders."""

import argparse
import math
import statistics
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import lsmr
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Lasso, orthogonal_mp
from sklearn.utils.extmath import randomized_svd

import sketchsense as ss

from . import pages, peers, truth
from .harness import PAUSE, UnavailableError
from .linear_algebra import VALUE_TOL, backward_tolerance
from .recovery import sparse_vector
from .sweep_inputs import COMMON, FOR_SPECTRA, dense, gaussian

#: A case counts once an accurate peer takes this many seconds.
SHORTEST = 0.01
#: It is a loss if a peer takes at least this many seconds, and we are this many times slower.
SHORTEST_LOSS = 0.05
MAX_SLOWDOWN = 1.25
#: So many slow calls may be the compiler's, since a random choice can call for another kernel.
COMPILING_CALLS = 2

# Beyond these sizes a peer takes several seconds, and is many times slower than another one.
#: m·n·min(m, n) for LAPACK's SVD and least squares.
MAX_LAPACK_WORK = 1.5e10
#: The entries times the rank for ARPACK, and the entries times the width of its block for `randomized_svd`.
MAX_ARPACK_WORK = 3e8
MAX_RANDOMIZED_WORK = 2e9
#: From this share of the short side, LAPACK's full SVD is the usual call instead of ARPACK.
FULL_SVD_SHARE = 1 / 8
#: Up to this m·n·min(m, n), half of all singular values are asked for too.
MAX_HALF_RANK_WORK = 1e10

Calls = dict[str, Callable[[], Any]]


@dataclass
class Trial:
    """One problem: our call, the libraries' usual calls, and the routes that users write by hand."""

    name: str
    ours: Callable[[], Any]
    usual: Calls
    by_hand: Calls = field(default_factory=dict)
    #: Whether the answer of a peer is accurate, and how to get such an answer from our result.
    is_accurate: Callable[[Any], bool] = lambda _answer: True
    answer_of: Callable[[Any], Any] = lambda result: result


def within(error, tolerance):
    return lambda answer: error(answer) <= tolerance


def lapack_work(A):
    return A.size * min(A.shape)


def least_squares(name, A):
    m, n = A.shape
    b = np.random.default_rng(1).standard_normal(m).astype(A.dtype if A.dtype.kind in "fc" else float)
    trial = Trial(name, partial(ss.lstsq, A, b), {}, answer_of=lambda result: result.x)
    if not isinstance(A, np.ndarray):
        trial.usual["`lsmr`"] = partial(lsmr, A, b, atol=1e-15, btol=1e-15, maxiter=10**5)
        yield trial
        return
    if lapack_work(A) <= MAX_LAPACK_WORK:
        trial.usual["`numpy.linalg.lstsq`"] = lambda: np.linalg.lstsq(A, b)[0]
    if m > n:
        trial.by_hand["normal equations"] = partial(peers.normal_equations, A, b)
        trial.is_accurate = within(truth.backward_error(A, b), backward_tolerance(b.dtype))
    yield trial


def ranks(A):
    if not isinstance(A, np.ndarray):
        return [5, 20]
    side = min(A.shape)
    chosen = {2, min(max(side // 10, 5), 64)}
    if lapack_work(A) <= MAX_HALF_RANK_WORK:
        chosen.add(side // 2)
    return sorted(chosen)


def usual_svds(A, rank):
    calls = {}
    if isinstance(A, np.ndarray) and rank >= FULL_SVD_SHARE * min(A.shape):
        if lapack_work(A) <= MAX_LAPACK_WORK:
            calls["`numpy.linalg.svd`"] = lambda: np.linalg.svd(A, full_matrices=False)[1][:rank]
    elif A.size * rank <= MAX_ARPACK_WORK:
        # ARPACK takes no integers, so the user converts them.
        calls["`svds`"] = lambda: peers.lanczos_svd(peers.floating(A, np.float32), rank, "arpack")
    if A.dtype.kind != "c" and A.size * (rank + 10) <= MAX_RANDOMIZED_WORK:
        calls["`randomized_svd`"] = lambda: randomized_svd(A, rank)[1]
    return calls


def singular_values(name, A):
    values = truth.singular_values(A, max(ranks(A)))
    for rank in ranks(A):
        yield Trial(
            f"{name}, rank {rank}",
            partial(ss.svd, A, rank),
            usual_svds(A, rank),
            {"Gram matrix": partial(peers.gram_svd, A, rank)} if isinstance(A, np.ndarray) else {},
            within(truth.value_error(values[:rank]), VALUE_TOL),
            answer_of=lambda result: result.s,
        )


def components(name, X):
    if X.dtype.kind == "c":  # scikit-learn takes real data only
        return
    values = truth.singular_values(X, max(ranks(X)), center=True)
    for rank in ranks(X):
        yield Trial(
            f"{name}, rank {rank}",
            partial(ss.pca, X, rank),
            {"`PCA`": partial(peers.sklearn_pca, X, rank)},
            {"Gram matrix": partial(peers.gram_pca, X, rank)} if isinstance(X, np.ndarray) else {},
            within(truth.pca_error(values[:rank]), VALUE_TOL),
            answer_of=lambda result: (result.singular_values, result.scores),
        )


def sparse_fits(solver, name, A):
    rng, (m, n) = np.random.default_rng(1), A.shape
    A /= np.linalg.norm(A, axis=0)
    for k in sorted({max(min(m, n) // 40, 2), min(m, n) // 6 + 1}):
        b = A @ sparse_vector(rng, n, k) + 0.1 * rng.standard_normal(m) / m**0.5
        yield Trial(f"{name}, {k} non-zeros", *solver(A, b.astype(A.dtype), k))


def lasso(A, b, _):
    lam, tol = 0.02 * np.abs(A.T @ b).max(), 1e-8 if A.dtype == float else 1e-4
    # scikit-learn measures its gap against ‖b‖², and we against the objective.
    found = ss.recovery.lasso(A, b, lam)
    share = (found.residual_norm**2 / 2 + lam * np.abs(found.x).sum()) / (b @ b)
    peer = Lasso(lam / len(A), fit_intercept=False, tol=float(tol * share), max_iter=10**5)
    return partial(ss.recovery.lasso, A, b, lam), {"`Lasso`": partial(peer.fit, A, b)}


def omp(A, b, k):
    return partial(ss.recovery.omp, A, b, k), {"`orthogonal_mp`": partial(orthogonal_mp, A, b, n_nonzero_coefs=k)}


def kernel_ridge(name, X):
    y, d = np.sin(X.sum(axis=1)), float(X.var(axis=0).sum())
    peer = KernelRidge(alpha=0.1, kernel="rbf", gamma=0.5 / d)
    ours = partial(ss.kernels.ridge, X, y, ss.kernels.Gaussian(d**0.5), 0.1)
    yield Trial(name, ours, {"`KernelRidge`": partial(peer.fit, X, y)})


MEASUREMENTS = [
    dense(gaussian, *shape, *form, decay=0)
    for shape in [(100, 10), (100, 400), (500, 2000), (5000, 300), (1000, 10_000), (50_000, 100)]
    for form in [("float64", "C"), ("float64", "F"), ("float32", "C")]
]
POINTS = [
    dense(gaussian, *shape, dtype)
    for shape in [(300, 5), (1000, 5), (1000, 300), (2500, 30), (4000, 5), (4000, 100)]
    for dtype in ["float64", "float32"]
]
#: For each call: its peers, its inputs, and the trials on one input.
JOBS = {
    "lstsq": ("`numpy.linalg.lstsq`, `lsmr`; normal equations", COMMON, least_squares),
    "svd": ("`svds`, `randomized_svd`, `numpy.linalg.svd`; Gram matrix", COMMON + FOR_SPECTRA, singular_values),
    "pca": ("`PCA`; Gram matrix", COMMON + FOR_SPECTRA, components),
    "lasso": ("`Lasso`", MEASUREMENTS, partial(sparse_fits, lasso)),
    "omp": ("`orthogonal_mp`", MEASUREMENTS, partial(sparse_fits, omp)),
    "ridge": ("`KernelRidge`", POINTS, kernel_ridge),
}
HEADER = pages.header("call", "peer", "cases", "median ratio", "least", "the peer wins")


def fastest(call):
    """Return the answer, and the least time of calls in a row: one in over a second, and else two to six."""
    times = []
    while not times or (len(times) < 2 and sum(times) < 1) or (len(times) < 6 and sum(times) < 0.25):
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return answer, min(times)


def accurate_times(calls, is_accurate):
    """Return the seconds of the calls that give an accurate answer, by name."""
    times = {}
    for name, call in calls.items():
        try:
            answer, seconds = fastest(call)
        except np.linalg.LinAlgError:  # the normal equations can break down
            continue
        if is_accurate(answer):
            times[name] = seconds
    return times


def losses(seconds, peer_times):
    """Describe each peer that takes long enough to matter, and still beats our time by more than is allowed."""
    return [
        f"{name} {other / seconds:.2f}"
        for name, other in peer_times.items()
        if other >= SHORTEST_LOSS and seconds > MAX_SLOWDOWN * other
    ]


@dataclass
class Tally:
    """The trials of one call."""

    ratios: list[float] = field(default_factory=list)
    faults: dict[str, list[str]] = field(default_factory=dict)

    def add(self, trial):
        """Run a trial and print its line."""
        usual, by_hand = (accurate_times(calls, trial.is_accurate) for calls in (trial.usual, trial.by_hand))
        peer_times = usual | by_hand
        if not peer_times or max(peer_times.values()) < SHORTEST:
            print(f"  {'–':>7}  {trial.name}: {'too quick to count' if peer_times else 'no accurate peer'}", flush=True)
            return
        time.sleep(PAUSE)  # for the peer's BLAS threads to stop spinning
        result, seconds = fastest(trial.ours)
        for _ in range(COMPILING_CALLS):
            if seconds > 1:
                seconds = min(seconds, fastest(trial.ours)[1])
        self.ratios.append(min(peer_times.values()) / seconds)
        faults = {
            "slower than the usual call": losses(seconds, usual),
            "slower than by hand": losses(seconds, by_hand),
            "inaccurate": [] if trial.is_accurate(trial.answer_of(result)) else [result.method],
        }
        against = ", ".join(f"{name} {other:.3f} s" for name, other in peer_times.items())
        line = f"  {self.ratios[-1]:6.2f}×  {trial.name}: {result.method} {seconds:.3f} s, {against}"
        for fault, details in faults.items():
            if details:
                self.faults.setdefault(fault, []).append(f"{trial.name} ({', '.join(details)})")
                line += f"  {fault.upper()}"
        print(line, flush=True)

    def row(self, job):
        faults = " ".join(f"**{fault.capitalize()}:** {'; '.join(cases)}." for fault, cases in self.faults.items())
        median, least = statistics.median(self.ratios), min(self.ratios)
        return pages.row(
            f"`{job}`", JOBS[job][0], len(self.ratios), f"{median:.1f}×", f"{least:.2f}×", faults or "never"
        )


def sweep(job, least_megabytes, most_megabytes):
    _, inputs, trials = JOBS[job]
    tally = Tally()
    for each in inputs:
        if least_megabytes <= each.megabytes < most_megabytes:
            try:
                for trial in trials(each.name, each.build()):
                    tally.add(trial)
            except UnavailableError as reason:
                print(f"  skipped {each.name}: {reason}", flush=True)
    return tally


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweep", description=__doc__)
    parser.add_argument("calls", nargs="*", default=list(JOBS), help=f"any of {', '.join(JOBS)}; all by default")
    parser.add_argument(
        "--megabytes",
        nargs=2,
        type=float,
        metavar=("FROM", "BELOW"),
        help="take only the inputs of these sizes, and leave the page as it is",
    )
    options = parser.parse_args()
    if unknown := set(options.calls) - set(JOBS):
        parser.error(f"no such call: {', '.join(sorted(unknown))}; choose from {', '.join(JOBS)}")
    warnings.simplefilter("ignore")
    for job in options.calls:
        print(job, flush=True)
        tally = sweep(job, *options.megabytes or (0, math.inf))
        print(f"{job}: {len(tally.ratios)} cases, {sum(map(len, tally.faults.values()))} faults", flush=True)
        for fault, cases in tally.faults.items():
            print(f"  {fault}:", *cases, sep="\n    ", flush=True)
        if tally.ratios and not options.megabytes:
            pages.rewrite_rows("performance.md", "sweep", HEADER, [tally.row(job)], JOBS)


if __name__ == "__main__":
    main()
