"""The first call in a new process, with an empty and with a warm compile cache."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from . import pages

_TALL = "A = rng.standard_normal((20_000, 500)) * np.geomspace(1, 1e-9, 500)"
_WIDE = "A = rng.standard_normal((1000, 5000)); b = A[:, :50].sum(axis=1)"
_SPARSE = (
    "A = scipy.sparse.random_array((100_000, 5000), density=0.002, rng=rng).multiply(1 / np.arange(1, 5001)).tocsr()"
)
CALLS = {
    "`lstsq`, 2,000 × 100": ("A = rng.standard_normal((2000, 100))", "ss.lstsq(A, A[:, 0])"),
    "`lstsq`, 20,000 × 500, sketched": (_TALL, "ss.lstsq(A, np.ones(20_000), method='precondition')"),
    "`svd`, 20,000 × 500, rank 10": (_TALL, "ss.svd(A, 10)"),
    "`svd`, a million non-zeros": (_SPARSE, "ss.svd(A, 10)"),
    "`recover`, 1,000 × 5,000": (_WIDE, "ss.recover(A, b)"),
    "`sparse_fft`, 2²⁰": ("x = np.exp(2j * np.pi * np.arange(2**20) / 64)", "ss.fourier.sparse_fft(x, 5)"),
    "`sparse_fft`, 2²⁰, real with noise": (
        "x = np.cos(2 * np.pi * np.arange(2**20) / 64) + rng.normal(0, 0.1, 2**20)",
        "ss.fourier.sparse_fft(x, 5)",
    ),
    "`omp`, 1,000 signals": ("A = rng.standard_normal((64, 256))", "ss.recovery.omp(A, np.tile(A, 4)[:, :1000], 8)"),
    "`sparsify`, 1,000 nodes": ("W = np.ones((1000, 1000))", "ss.sparsify(W, 0.5)"),
    "`inpaint`, 256 × 256": (
        "x = np.add.outer(*[np.arange(256.0)] * 2)",
        "ss.imaging.inpaint(x, rng.random(x.shape) < 0.3)",
    ),
}
SCRIPT = """
import time, numpy as np, scipy.sparse
rng = np.random.default_rng(0)
{}
for _ in range(2):
    start = time.perf_counter()
    import sketchsense as ss
    {}
    print(time.perf_counter() - start)
"""


def seconds(setup, call, cache):
    """Return the times of the first call, with its imports, and of the second."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return list(
        map(float, subprocess.check_output([sys.executable, "-c", SCRIPT.format(setup, call)], env=environment).split())
    )


def main():
    lines = pages.header("call", "empty cache", "warm cache", "second call", "kernels compiled")
    for name, (setup, call) in CALLS.items():
        with tempfile.TemporaryDirectory() as cache:
            times = seconds(setup, call, cache)[0], *seconds(setup, call, cache)
            lines.append(pages.row(name, *(f"{each:.2g} s" for each in times), len(list(Path(cache).rglob("*.nbc")))))
        print(lines[-1], flush=True)
    pages.rewrite("performance.md", "first call", lines)


if __name__ == "__main__":
    main()
