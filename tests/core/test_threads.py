import multiprocessing
import subprocess
import sys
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
