import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from problems import assert_close, normal
from threadpoolctl import threadpool_info, threadpool_limits

import sketchsense as ss
from sketchsense._core.threads import serial_blas, split, thread_count


def blas_threads():
    return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]


def test_split_covers_the_range_in_order():
    parts = split(lambda start, stop: list(range(start, stop)), 101, 1e9)
    assert len(parts) == thread_count()
    assert [item for part in parts for item in part] == list(range(101))


def test_limits_are_respected(monkeypatch):
    with threadpool_limits(1):
        assert thread_count() == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert thread_count() == 1


def test_blas_is_restored_after_an_error():
    thread_count()
    before = blas_threads()

    def fail(start, stop):
        assert set(blas_threads()) == {1}
        raise KeyError

    with pytest.raises(KeyError), serial_blas():
        split(fail, 10, 1e9)
    assert blas_threads() == before


def solve(seed):
    A = normal(np.random.default_rng(seed), (20_000, 40))
    return ss.lstsq(A, A @ np.arange(40.0), method="precondition", rng=0).x


def test_calls_from_several_threads():
    solve(0)
    before = blas_threads()
    with ThreadPoolExecutor(4) as pool:
        for x in pool.map(solve, range(12)):
            assert_close(x, np.arange(40.0), 1e-13)
    assert blas_threads() == before


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_call_after_a_fork():
    expected = solve(0)
    child = multiprocessing.get_context("fork").Process(target=lambda: assert_close(solve(0), expected, 1e-13))
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


def test_import_is_lazy_and_small_problems_need_no_compiler():
    script = """
import sys, sketchsense as ss
assert not {"numpy", "scipy"} & set(sys.modules)
import numpy as np
A = np.random.default_rng(0).standard_normal((2000, 60))
ss.lstsq(A, A[:, 0], method="precondition"), ss.pca(A, 3, method="krylov"), ss.recover(A.T, A[0])
assert "numba" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_any_thread_can_hold_blas_and_give_it_back():

    def held():
        with serial_blas():
            return blas_threads()

    with threadpool_limits(2), ThreadPoolExecutor(1) as other:
        before = blas_threads()
        assert held() == other.submit(held).result() == [1] * len(before)
        assert blas_threads() == before


def every_job(seed):
    """Call each package once, on problems whose answers are known."""
    rng = np.random.default_rng(seed)
    A, spikes = normal(rng, (3000, 60)), np.isin(np.arange(3000), [5, 700]) * 1.0
    assert_close(ss.svd(A, 3, tol=1e-8, method="krylov", rng=0).s, np.linalg.svdvals(A)[:3], 1e-8)
    assert_close(ss.recover(A.T, A.T @ spikes).x, spikes, 1e-9)
    assert_close(ss.stream.StreamingLstsq(60).update(A, A[:, 0]).solve().x, np.eye(60)[0], 1e-12)
    assert ss.fourier.sparse_fft(np.fft.ifft(spikes), 2, method="sparse", rng=0).indices.tolist() == [5, 700]
    assert_close(ss.graph.resistances(np.ones((50, 50)), [(0, 1)]), [2 / 50], 1e-10)
    assert ss.kernels.nystrom(A[:500, :2], ss.kernels.Polynomial(2), 6, rng=0).error < 1e-10
    assert_close(solve(seed), np.arange(40.0), 1e-13)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_every_job_from_several_threads_and_in_a_child_forked_meanwhile(path):
    every_job(0)
    before = blas_threads()

    def in_child():
        every_job(9)
        assert blas_threads() == before

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(every_job, range(3), timeout=60))
        holding, done = threading.Event(), threading.Event()

        def hold():
            with serial_blas():
                holding.set()
                done.wait(60)

        pool.submit(hold)
        holding.wait(60)
        child = multiprocessing.get_context("fork").Process(target=in_child)
        child.start()
        done.set()
    child.join(60)
    child.kill()
    assert child.exitcode == 0
    assert blas_threads() == before


@pytest.mark.skipif(sys.platform != "linux", reason="needs CPU affinity")
@pytest.mark.parametrize(
    "limit", ["os.environ['OMP_NUM_THREADS'] = '1'", "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"]
)
def test_a_process_with_one_core_starts_no_threads(limit):
    script = f"""
import os; {limit}
import threading, numpy as np, sketchsense as ss
A = np.random.default_rng(0).standard_normal((40_000, 50))
ss.lstsq(A, A[:, 0]), ss.pca(A, 3), ss.embedding.project(A.T, dimension=40)
assert threading.active_count() == 1
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
