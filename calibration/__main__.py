"""Run the studies named on the command line, or all and rewrite their table in docs/quality.md."""

import os
import sys
import traceback
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks import pages

from .harness import Claim, Tally
from .studies import STUDIES

HEADER = pages.header("figure", "kind", "claims", "failed", "truth / figure: median", "greatest")


def claims(name, seed):
    try:
        return STUDIES[name].claims(seed)
    except Exception:
        print(f"{name}, seed {seed}: {traceback.format_exc(limit=-2)}", flush=True)
        return [Claim(name, "raises no error", np.nan, False)]


def row(figure, kind, tally):
    ratios = [claim.ratio for claim in tally.claims]
    spread = ["", ""] if np.isnan(ratios).all() else [f"{summary(ratios):.2g}" for summary in (np.median, np.max)]
    failed = f"{len(tally.failures)}{'' if tally.passed else ' (too many)'}"
    return pages.row(figure, kind, f"{len(ratios):,}", failed, *spread)


def main():
    chosen = [study for name, study in STUDIES.items() if name.startswith(tuple(sys.argv[1:] or [""]))]
    if not chosen:
        sys.exit(f"no such study; choose from {', '.join(STUDIES)}")
    rows, passed = [], True
    with ProcessPoolExecutor(int(os.environ.get("JOBS", 0)) or None) as pool:
        for study in chosen:
            tallies = defaultdict(Tally)
            for seed, found in enumerate(pool.map(claims, [study.name] * study.runs, range(study.runs), chunksize=10)):
                for claim in found:
                    tallies[claim.figure, claim.kind].seeds.append(seed)
                    tallies[claim.figure, claim.kind].claims.append(claim)
            for (figure, kind), tally in sorted(tallies.items()):
                rows.append(row(figure, kind, tally))
                passed &= tally.passed
                print(rows[-1], *["seeds", *tally.failures[:10]] * bool(tally.failures), flush=True)
    total = f"{sum(study.runs for study in chosen):,} runs in all."
    print(total, "All pass." if passed else "SOME FAIL.")
    if len(chosen) == len(STUDIES):
        pages.rewrite("quality.md", "table", [*HEADER, *rows, "", total])
    sys.exit(not passed)


if __name__ == "__main__":
    main()
