"""Time both sides of a case in one run, and measure their accuracy and their peak memory."""

import ctypes
import gc
import math
import statistics
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# After a BLAS call its threads spin for a while, which would slow down whichever side came next.
PAUSE = 0.3


class UnavailableError(Exception):
    """Raised by a case that cannot be built here, with the reason. The case is skipped and keeps its row."""


@dataclass
class Contest:
    """One problem: our call, the peers' calls, and the accuracy of what they return (smaller is better)."""

    ours: Callable[[], Any]
    peers: dict[str, Callable[[], Any]]
    accuracy: Callable[[Any], float]
    #: Our accuracy must be this good, or as good as the peer's if None.
    required: float | None
    #: Whether a peer that misses `required` is passed over, as long as another one meets it.
    peers_must_qualify: bool = False
    #: The extra megabytes that our side may take.
    budget: float = math.inf
    #: What to shut down or delete afterwards.
    resources: ExitStack = field(default_factory=ExitStack)


@dataclass
class Case:
    """A row of the table."""

    name: str
    description: str
    measure: str
    must: float
    goal: float
    build: Callable[[], Contest]


@dataclass
class Side:
    """What one call did."""

    name: str
    seconds: float
    accuracy: float
    megabytes: float


def _kilobytes(name: str) -> int:
    return next(int(line.split()[1]) for line in Path("/proc/self/status").read_text().splitlines() if name in line)


def _with_peak_memory(call: Callable[[], Any]) -> tuple[Any, float]:
    """Return the answer, and by how many megabytes the resident memory rose at most (Linux only)."""
    gc.collect()
    try:
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        before = _kilobytes("VmRSS")
    except (OSError, AttributeError, TypeError):
        return call(), float("nan")
    answer = call()
    return answer, (_kilobytes("VmHWM") - before) * 1024 / 1e6


def _seconds(call: Callable[[], Any]) -> float:
    time.sleep(PAUSE)
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def measure(name: str, call: Callable[[], Any], accuracy: Callable[[Any], float]) -> Side:
    """Warm up, take the median time of five runs (three if slow, one if very slow), and then the memory."""
    first = _seconds(call)
    times = [_seconds(call) for _ in range(5 if first < 2 else 3 if first < 20 else 0)] or [first]
    answer, megabytes = _with_peak_memory(call)
    return Side(name, statistics.median(times), accuracy(answer), megabytes)


def run(case: Case) -> tuple[Side, Side, list[Side], bool]:
    """Return our side, the fastest peer, all the peers, and whether ours was accurate and within its budget."""
    contest = case.build()
    with contest.resources, warnings.catch_warnings():
        warnings.simplefilter("error")
        ours = measure("sketchsense", contest.ours, contest.accuracy)
        warnings.simplefilter("ignore")
        peers = [measure(name, call, contest.accuracy) for name, call in contest.peers.items()]
    qualified = [peer for peer in peers if contest.peers_must_qualify and peer.accuracy <= contest.required]
    fastest = min(qualified or peers, key=lambda peer: peer.seconds)
    # Two solvers that reach the same answer differ in the last digits of their errors.
    required = 1.01 * fastest.accuracy + 1e-14 if contest.required is None else contest.required
    return ours, fastest, peers, ours.accuracy <= required and not ours.megabytes > contest.budget
