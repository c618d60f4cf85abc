"""The choices of `recover` and the greedy solvers, and how least squares on a support is solved.

Each is a pure function of shapes, types and `PassCosts`. For a sparse matrix on Dask `entries` takes a pass, so it is
asked for last.
"""

import math
from dataclasses import dataclass
from typing import Literal

from .._core import cost
from .._core.matrix import PassCosts
from .._core.types import DType

#: How many columns a pass of OMP looks ahead. With the residual they fill two SIMD strips.
OMP_LOOKAHEAD = 31

SupportMethod = Literal["cholesky", "cg"]


@dataclass(frozen=True)
class RecoveryPlan:
    """What `recover` tries before basis pursuit, which takes over wherever that does not explain b."""

    #: The greedy solver for one signal, if any. "ssmp" yields to "htp" if the non-zeros of A turn out to differ.
    greedy: Literal["l0", "ssmp", "htp"] | None
    #: Whether Batch-OMP comes before that. No dual certificates are then sought for greedy answers.
    batch: bool = False


def plan_recovery(costs: PassCosts, dtype: DType, sparsity: int, signals: int) -> RecoveryPlan:
    """Plan ``recover(method="auto")`` for a known sparsity and that many right-hand sides."""
    m, n = costs.shape
    # Beyond m/2 non-zeros, explaining b says nothing: many sparse vectors do.
    if 2 * sparsity > m:
        return RecoveryPlan(None)
    batch = omp_batches(costs, sparsity, signals)
    if m * n <= cost.AUTO_L0_ENTRIES and not has_more_supports(n, sparsity, cost.AUTO_L0_SUPPORTS):
        return RecoveryPlan("l0", batch)
    if dtype.kind == "f" and _could_be_large_expander(costs):
        return RecoveryPlan("ssmp", batch)
    return RecoveryPlan("htp", batch)


def has_more_supports(n: int, sparsity: int, limit: int) -> bool:
    """Tell whether there are more than `limit` sets of 1 to `sparsity` out of n columns."""
    total = 0
    for size in range(1, sparsity + 1):
        total += math.comb(n, size)
        if total > limit:
            return True
    return False


def _could_be_large_expander(costs: PassCosts) -> bool:
    m, n = costs.shape
    max_degree = min(cost.AUTO_SSMP_DEGREE, m // cost.AUTO_SSMP_ROWS_PER_NONZERO)
    return costs.has_cheap_rows and cost.AUTO_SSMP_ENTRIES <= costs.entries <= n * max_degree


def omp_batches(costs: PassCosts, sparsity: int, signals: int) -> bool:
    """Tell whether there are enough signals for Batch-OMP to repay the Gram matrix and the compiler."""
    m, n = costs.shape
    if signals < cost.BATCH_OMP_SIGNALS or n > cost.BATCH_OMP_COLUMNS or sparsity > cost.BATCH_OMP_SPARSITY:
        return False
    # The Gram matrix costs n products with A, and saves one for each step of each signal.
    saved_products = signals * min(sparsity, cost.BATCH_OMP_COUNTED_STEPS)
    return saved_products >= n and _may_hold(costs, m * n)  # it writes A out


def omp_looks_ahead(costs: PassCosts, sparsity: int) -> bool:
    """Tell whether OMP should multiply Aᴴ with a block of likely next columns, and so make fewer passes."""
    blocks_are_cheap = costs.normal_seconds(OMP_LOOKAHEAD) < cost.OMP_LOOKAHEAD_PRODUCTS * costs.normal_seconds()
    is_large = costs.entries >= cost.COMPILED_DENSE_ENTRIES // cost.OMP_LOOKAHEAD_PASSES
    return blocks_are_cheap and is_large and _may_hold(costs, costs.shape[1] * sparsity)  # it keeps AᴴQ


def _may_hold(costs: PassCosts, entries: int) -> bool:
    """Tell whether a dense array of that size is small, or no larger than the matrix."""
    return entries <= cost.COMPILED_DENSE_ENTRIES or entries <= costs.entries


def plan_support(costs: PassCosts, size: int) -> SupportMethod:
    """Choose the cheaper way to solve several least-squares problems on about `size` columns."""
    m, n = costs.shape
    size = min(size, n)
    if m * size > cost.WRITTEN_ENTRIES:
        return "cg"
    fetch_seconds = 0.0 if costs.has_cheap_rows else costs.normal_seconds(size) / 2
    gram_seconds = 2 * m * size * (size + cost.SUPPORT_PENALTY_COLUMNS) / cost.FLOPS
    seconds = fetch_seconds + gram_seconds
    if seconds < cost.SUPPORT_NEGLIGIBLE_SECONDS or seconds < cost.SUPPORT_CG_STEPS * costs.normal_seconds():
        return "cholesky"
    return "cg"


def plan_inexact_support(costs: PassCosts, size: int) -> SupportMethod:
    """Choose likewise for the fits along the way of a greedy solver, which need little accuracy."""
    if size > cost.INEXACT_CHOLESKY_COLUMNS and costs.has_cheap_rows:
        return "cg"
    return plan_support(costs, size)


def gathers_columns(costs: PassCosts, nonzeros: int) -> bool:
    """Tell whether A x, for an x with that many non-zeros, is cheaper from those columns than by a pass."""
    gathered = nonzeros * costs.shape[0]
    if not costs.has_cheap_rows or gathered > cost.BLOCK_ENTRIES:
        return False
    return cost.GATHERED_ENTRY_COST * gathered <= costs.entries


def restricts_columns(costs: PassCosts, used: int) -> bool:
    """Tell whether a product with a block that has so many non-zero rows is faster from those columns alone."""
    return costs.has_cheap_rows and not costs.fetch_seconds and used <= cost.RESTRICTED_SHARE * costs.shape[1]


def loads_dense_kernels(costs: PassCosts) -> bool:
    """Tell whether the matrix is so large that products with a few of its columns may use compiled kernels too."""
    return costs.has_cheap_rows and costs.entries >= cost.COMPILED_DENSE_ENTRIES
