"""The one thread pool, and the truce with BLAS.

NumPy and SciPy each bring a BLAS whose idle threads spin, and slow any other thread down. So while the
pool works, and in the loops around it, BLAS is held to one thread. That setting belongs to the process:
it is lowered when the first thread asks, and restored when the last one is done.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

# Waking a thread costs about as much as touching this many entries.
_GRAIN = 2**18


class _ThisThread(threading.local):
    holding = False
    working = False


@cache
def _blas_libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401 - loads SciPy's BLAS, so that it is found
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(library: Any, count: int) -> None:
    # Recent threadpoolctl lets only the first thread that asks change OpenBLAS, and silently ignores the others.
    # Here the holders are counted, so any thread may; and none keeps that right from the user afterwards.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=True)


class _Shared:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.users_settings: list[int] = []
        self.pool = ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="sketchsense")

    def restore_blas(self) -> None:
        for library, count in zip(_blas_libraries(), self.users_settings, strict=True):
            _set_threads(library, count)

    def hold(self, holding: bool) -> None:
        with self.lock:
            if holding and self.holders == 0:
                self.users_settings = [library.get_num_threads() for library in _blas_libraries()]
                for library in _blas_libraries():
                    _set_threads(library, 1)
            self.holders += 1 if holding else -1
            if self.holders == 0:
                self.restore_blas()
            _this.holding = holding


_this = _ThisThread()
_shared = _Shared()


def _after_fork() -> None:
    """Start afresh in a child, which inherits the state of the threads but not the threads."""
    global _shared
    if _shared.holders:
        _shared.restore_blas()
    _shared = _Shared()
    if _this.holding:
        _shared.hold(True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def serial_blas(serial: bool = True) -> Iterator[None]:
    """Hold BLAS to one thread or, with ``serial=False``, lift this thread's hold for a large call."""
    if _this.working or _this.holding == serial:
        yield
        return
    _shared.hold(serial)
    try:
        yield
    finally:
        _shared.hold(not serial)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep all work on this thread, as a task must that someone else has given a single core."""
    with serial_blas():
        working, _this.working = _this.working, True
        try:
            yield
        finally:
            _this.working = working


def thread_count() -> int:
    """Return the threads to use: no more than the CPU affinity, OMP_NUM_THREADS or BLAS's limit allow."""
    if _this.working:
        return 1
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        count = min(count, int(asked))
    with _shared.lock:
        limits = _shared.users_settings if _shared.holders else [b.get_num_threads() for b in _blas_libraries()]
    return min(count, max(limits, default=count))


def split(function: Callable[[int, int], T], count: int, work: float) -> list[T]:
    """Call ``function(start, stop)`` on consecutive parts of ``range(count)``, one part a thread.

    `work` is about the number of entries touched in all; little work stays on the calling thread.
    Floating-point warnings are off inside: callers check what comes back.
    """
    parts = 1 if work < 2 * _GRAIN else min(thread_count(), count, int(work // _GRAIN))
    if parts <= 1:
        with np.errstate(all="ignore"):
            return [function(0, count)]

    def run(part: int) -> T:
        _this.working = True
        try:
            with np.errstate(all="ignore"):
                return function(count * part // parts, count * (part + 1) // parts)
        finally:
            _this.working = False

    with serial_blas():
        futures = [_shared.pool.submit(run, part) for part in range(1, parts)]
        try:
            return [run(0), *(future.result() for future in futures)]
        finally:
            wait(futures)


def spans(start: int, stop: int, step: int) -> Iterator[slice]:
    """Yield consecutive slices of at most `step` items that cover ``range(start, stop)``."""
    step = max(step, 1)
    for first in range(start, stop, step):
        yield slice(first, min(first + step, stop))
