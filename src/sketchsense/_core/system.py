"""What the system and the environment allow this process: memory, processors and the compiler."""

import gc
import importlib
import math
import os
import sys
from functools import cache
from types import ModuleType

from . import cgroups

#: On all common processors, or a divisor of it.
CACHE_LINE_BYTES = 64


def physical_memory() -> int:
    """Return the bytes of memory that this process can have: the machine's, or its container's or job's share."""
    import psutil

    return int(min(psutil.virtual_memory().total, cgroups.memory_limit(), _address_space_limit()))


def _address_space_limit() -> float:
    """Return the limit of ``ulimit -v``, by which Grid Engine and some shared machines ration memory."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def cpu_count() -> int:
    """Return the processors that the CPU affinity, a CPU quota and OMP_NUM_THREADS all allow."""
    return math.ceil(min(_affinity(), _cpu_quota(), _openmp_limit()))


def _affinity() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    import psutil

    if hasattr(psutil.Process, "cpu_affinity"):  # Windows has it, and macOS does not
        return len(psutil.Process().cpu_affinity()) or os.cpu_count() or 1
    return os.cpu_count() or 1


@cache
def _cpu_quota() -> float:
    """Read the quota once, since every parallel step asks for it."""
    return cgroups.cpu_quota()


def _openmp_limit() -> float:
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if not asked.isdecimal() or int(asked) == 0 or _is_meant_for_dask_workers():
        return math.inf
    return int(asked)


def _is_meant_for_dask_workers() -> bool:
    """Tell whether OMP_NUM_THREADS is what a local Dask cluster left behind in the process that started it.

    Dask sets its workers' variables in its own environment, for them to inherit, and never takes them back.
    If the user had set this one too, BLAS has read it, and BLAS's limit still counts.
    """
    if "distributed.nanny" not in sys.modules:
        return False
    import multiprocessing

    if multiprocessing.current_process().name.startswith("Dask Worker"):
        return False
    configured = sys.modules["dask.config"].get("distributed.nanny.pre-spawn-environ", None) or {}
    variables = {name: str(value) for name, value in configured.items() if value is not None}
    return "OMP_NUM_THREADS" in variables and all(os.environ.get(name) == value for name, value in variables.items())


def jit_enabled() -> bool:
    """Tell whether Numba compiles. If not, NumPy is far faster than a kernel. Imports Numba, so ask last."""
    return not _numba().config.DISABLE_JIT


@cache
def _numba() -> ModuleType:
    """Import Numba with the garbage collector paused. Its searches of the new objects take a fifth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module("numba")
    finally:
        if was_enabled:
            gc.enable()


def check_fits(size: int, what: str) -> None:
    """Refuse `what` if its `size` in bytes is more than the memory."""
    if size > physical_memory():
        raise ValueError(f"{what} needs {size // 10**9:,} GB, and there are {physical_memory() // 10**9} GB of memory")
