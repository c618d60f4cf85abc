"""Cases for matrices on disk and on a Dask cluster."""

import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import scipy.linalg

import sketchsense as ss

from .harness import Case, Contest
from .linear_algebra import VALUE_TOL
from .truth import value_error

BUDGET = 200e6


def on_cluster(resources, m, s):
    """Start two worker processes that hold a matrix with the singular values s. Return it and its right vectors."""
    import dask.array as da
    from distributed import Client, LocalCluster, wait

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, host="127.0.0.1", dashboard_address=None)
    resources.enter_context(Client(resources.enter_context(cluster)))
    G = da.random.default_rng(0).standard_normal((m, len(s)), chunks=("auto", -1))
    Vh = np.linalg.qr(np.random.default_rng(0).standard_normal((len(s), len(s))))[0]
    gram = G.map_blocks(lambda block: (block.T @ block)[None], new_axis=2, chunks=(1, len(s), len(s))).sum(axis=0)
    mix = scipy.linalg.solve_triangular(scipy.linalg.cholesky(gram.compute()), s[:, None] * Vh)
    A = G.map_blocks(lambda block: block @ mix, dtype=float).persist()
    wait(A)
    return A, Vh


def dask_svd():
    import dask
    import dask.array as da
    from distributed import wait

    resources, s = ExitStack(), np.arange(1, 2001) ** -0.5
    A, error = on_cluster(resources, 200_000, s)[0], value_error(s[:20])

    def peer(iterations):
        """Leave U on the workers, as our call does."""
        U, values, Vh = da.linalg.svd_compressed(A, 20, n_power_iter=iterations, iterator="QR", seed=0)
        U, values, Vh = dask.persist(U, values, Vh)
        wait([U, Vh])
        return values.compute()

    needed = next(iterations for iterations in range(1, 30) if error(peer(iterations)) <= 1e-3)
    peers = {f"`svd_compressed`, {needed} power iterations": partial(peer, needed)}
    return Contest(lambda: ss.svd(A, 20).s, peers, error, 1e-3, resources=resources)


def dask_lstsq():
    import dask.array as da
    from distributed import wait

    resources, s, rng = ExitStack(), np.geomspace(1, 1e-6, 500), np.random.default_rng(1)
    A, Vh = on_cluster(resources, 400_000, s)
    b = A @ rng.standard_normal(500) + 1e-8 * da.random.default_rng(2).standard_normal(len(A), chunks=A.chunks[:1])
    wait(b := b.persist())

    def backward_error(x):
        r = b - A @ x
        gradient, size = da.compute(A.T @ r, da.linalg.norm(r))
        return np.linalg.norm(Vh @ gradient / np.hypot(s * np.linalg.norm(x), size)) / np.linalg.norm(s)

    peers = {"`dask.array.linalg.lstsq`": lambda: da.linalg.lstsq(A, b)[0].compute()}
    return Contest(lambda: ss.lstsq(A, b).x, peers, backward_error, 1e-15, resources=resources)


def leading_components(A, _b):
    """Return the first ten by LAPACK, each with its largest entry positive."""
    Vh = np.linalg.eigh(np.cov(A, rowvar=False))[1][:, :-11:-1].T
    return Vh * np.sign(Vh[np.arange(10), np.abs(Vh).argmax(axis=1)])[:, None]


def from_disk(solve, by_lapack, tolerance):
    """Set a file of ten times the budget against ten runs on a tenth of its rows."""
    resources, n = ExitStack(), 100
    folder, rows = Path(resources.enter_context(tempfile.TemporaryDirectory())), int(BUDGET / 8 / n)
    rng, x = np.random.default_rng(0), np.linspace(1, 2, n)
    tenth = rng.standard_normal((rows, n)) / np.arange(1, n + 1) + 0.1
    for name, array in (("A", tenth), ("b", tenth @ x + rng.standard_normal(rows))):
        np.save(folder / f"{name}1.npy", array)
        whole = np.lib.format.open_memmap(folder / f"{name}10.npy", "w+", shape=(10 * rows, *array.shape[1:]))
        whole.reshape(10, *array.shape)[:] = array
        whole.flush()

    def run(copies):
        return solve(*(ss.load(folder / f"{name}{copies}.npy", lazy=True, memory=BUDGET) for name in "Ab"))

    # Repeating the rows changes neither answer.
    truth = by_lapack(tenth, array)
    peers = {"ten runs on a tenth of the rows": lambda: [run(1) for _ in range(10)][0]}  # noqa: RUF015
    error = lambda answer: np.linalg.norm(answer - truth) / np.linalg.norm(truth)  # noqa: E731
    return Contest(partial(run, 10), peers, error, tolerance, budget=BUDGET / 1e6, resources=resources)


def disk_pca():
    return from_disk(lambda A, _: ss.pca(A, 10).components, leading_components, VALUE_TOL)


def disk_lstsq():
    return from_disk(lambda A, b: ss.lstsq(A, b).x, lambda A, b: np.linalg.lstsq(A, b)[0], 1e-9)


_FILE = "a 2 GB file of 2,500,000 × 100, budget 200 MB"
CASES = [
    Case("disk-pca", f"{_FILE}, rank 10", "error", 0.83, 1, disk_pca),
    Case("disk-lstsq", _FILE, "error", 0.83, 1, disk_lstsq),
    Case("dask-svd", "200,000 × 2,000 on two workers, σᵢ = i^−½, rank 20", "values", 2, 6, dask_svd),
    Case("dask-lstsq", "400,000 × 500 on two workers, condition 1e6", "backward error", 2, 6, dask_lstsq),
]
