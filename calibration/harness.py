"""What a study claims of a run, and when the claims of many runs pass."""

import functools
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import scipy.stats
from threadpoolctl import ThreadpoolController

import sketchsense as ss

_blas = functools.cache(ThreadpoolController)


@dataclass
class Claim:
    """One figure of one run. `ratio` is the truth over the figure: above 1, the figure flatters."""

    figure: str
    kind: str
    ratio: float
    held: bool
    #: The share of runs in which it may fail.
    allowed: float = 0.0


def _ratio(truth, figure, rounding):
    with np.errstate(all="ignore"):
        truth, figure = np.asarray(truth, float), np.asarray(figure, float) + rounding
        return np.where((truth == 0) & (figure == 0), 1.0, truth / figure)


def bound(figure, reported, truth, rounding=0.0, fails=0.0):
    """Claim truth ≤ reported, for numbers or arrays. `rounding` is the uncertainty of the truth itself."""
    ratio = float(np.max(_ratio(truth, reported, rounding)))
    return Claim(figure, f"bound, may fail {fails:.1%}" if fails else "bound", ratio, 0 <= ratio <= 1, fails)


def exact(figure, reported, truth, rounding=0.0):
    """Claim that the two agree to 1%, or to within `rounding`."""
    ratio = float(_ratio(truth + rounding, reported, rounding))
    return Claim(figure, "exact", ratio, bool(abs(truth - reported) <= 0.01 * truth + rounding))


def estimate(figure, reported, truth, rounding=0.0):
    """Claim that the two are within a factor 2, once both are raised to `rounding`, in 99% of runs."""
    ratio = float(_ratio(np.maximum(truth, rounding), np.maximum(reported, rounding), 0))
    return Claim(figure, "estimate", ratio, 0.5 <= ratio <= 2, 0.01)


def tolerance(figure, tol, truth, rounding=0.0):
    """Claim, of a result that says it converged, that the true error is at most twice the tolerance."""
    ratio = float(np.max(_ratio(truth, tol, rounding)))
    return Claim(figure, "tolerance", ratio, 0 <= ratio <= 2)


def certificate(figure, true):
    """Claim, of a result that says it is certified, that an independent check agrees."""
    return Claim(figure, "certificate", np.nan, bool(true))


@dataclass
class Study:
    """`run(rng)` draws a problem from the bank, calls a solver once, and yields its claims."""

    name: str
    run: Callable[[np.random.Generator], Iterable[Claim]]
    runs: int
    #: How many of the runs the tests repeat.
    quick: int = 6

    def claims(self, seed):
        """Return the claims of one run. A solver may say that it did not converge, but nothing else."""
        with warnings.catch_warnings(action="error"), _blas().limit(limits=1):
            warnings.simplefilter("ignore", ss.ConvergenceWarning)
            return list(self.run(np.random.default_rng([seed, *self.name.encode()])))


@dataclass
class Tally:
    """The claims of one kind about one figure, by the seeds of their runs."""

    seeds: list[int] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)

    @property
    def failures(self):
        return [seed for seed, claim in zip(self.seeds, self.claims, strict=True) if not claim.held]

    @property
    def passed(self):
        """A bound with a failure probability passes unless its failures would be a one-in-a-thousand event."""
        first, count = self.claims[0], len(self.claims)
        if first.kind == "estimate" or not first.allowed:
            return len(self.failures) <= first.allowed * count
        return len(self.failures) <= scipy.stats.binom.ppf(0.999, count, first.allowed)
