"""Run the cases named on the command line, or all, and rewrite their rows in docs/performance.md."""

import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

from . import counting, embedding, fourier, graph, imaging, kernels, linear_algebra, outside, pages, recovery
from .floors import floor, rates
from .harness import Case, Side, UnavailableError, run

CASES = [
    *linear_algebra.CASES,
    *recovery.CASES,
    *fourier.CASES,
    *embedding.CASES,
    *counting.CASES,
    *kernels.CASES,
    *imaging.CASES,
    *graph.CASES,
    *outside.CASES,
]
HEADER = pages.header(
    "case", "problem", "peer", "time, ours / peer's", "floor", "ratio", "must, goal", "accuracy", "extra MB"
)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    kernels = sorted(
        {f"{lib['internal_api']} {lib.get('architecture', '')}".strip() for lib in threadpool_info()} - {"openmp"}
    )
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "scikit-learn", "spgl1"))
    speeds = "It read memory at {:.0f} GB/s and multiplied matrices at {:.0f} GFLOP/s in float64.".format(
        *(rate / 1e9 for rate in rates())
    )
    return f"Measured on {os.cpu_count()} cores of {model[1] if model else platform.machine()}, with {', '.join(kernels)} kernels, Python {platform.python_version()}, {packages}. {speeds}"  # noqa: E501


def row(case: Case, ours: Side, peer: Side, accurate: bool) -> str:
    ratio = peer.seconds / ours.seconds
    verdict = " (inaccurate or over budget)" if not accurate else " (missed)" if ratio < case.must else ""
    cells = [
        f"`{case.name}`",
        case.description,
        peer.name,
        f"{ours.seconds:.3g} s / {peer.seconds:.3g} s",
        floor(case.name),
        f"**{ratio:.1f}×**{verdict}",
        f"{case.must:g}×, {case.goal:g}×",
        f"{case.measure} {ours.accuracy:.1e} / {peer.accuracy:.1e}",
        f"{ours.megabytes:.0f} / {peer.megabytes:.0f}",
    ]
    return pages.row(*cells)


def write(name: str, line: str) -> None:
    table = pages.lines_of("performance.md", "table")
    rows = {old.split("`")[1]: old for old in table if old.startswith("| `")} | {name: line}
    pages.rewrite(
        "performance.md", "table", [*HEADER, *(rows[case.name] for case in CASES if case.name in rows), "", machine()]
    )


def main() -> None:
    chosen = [case for case in CASES if case.name.startswith(tuple(sys.argv[1:] or [""]))]
    if not chosen:
        sys.exit(f"no such case; choose from {', '.join(case.name for case in CASES)}")
    for case in chosen:
        print(f"{case.name}: {case.description}", flush=True)
        try:
            ours, fastest, peers, accurate = run(case)
        except UnavailableError as reason:
            print(f"  skipped: {reason}", flush=True)
            continue
        for side in (ours, *peers):
            print(
                f"  {side.name:<36}{side.seconds:8.3f} s   {case.measure} {side.accuracy:.1e}{side.megabytes:7.0f} MB"
            )
        print(f"  {fastest.seconds / ours.seconds:.1f}× (must {case.must:g}×, goal {case.goal:g}×)", flush=True)
        write(case.name, row(case, ours, fastest, accurate))


if __name__ == "__main__":
    main()
