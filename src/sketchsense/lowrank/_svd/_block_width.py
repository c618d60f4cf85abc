"""The width of the first Krylov block, from the rank and the costs of passes."""

from ..._core import cost
from ..._core.matrix import PassCosts

# What an unknown rank is taken to be.
_ASSUMED_RANK = 48
# The compiled products take a block in strips of this many columns.
_STRIP_WIDTH = 16
# The rank for each strip of a block, and for each vector where vectors are multiplied one by one. Empirical.
_RANK_PER_STRIP = 80
_RANK_PER_VECTOR = 6
# In a narrower block, values that are close by chance pass for a cluster, and the iteration starts again.
_MIN_WIDTH = 6
# Below this density, a matrix that is too small for the compiled kernels gains nothing from blocks.
_VERY_SPARSE_DENSITY = 0.01


def block_width(costs: PassCosts, rank: int | None) -> int:
    """Return the width of the first Krylov block: whole SIMD strips, unless each vector costs a product."""
    rank = rank or _ASSUMED_RANK
    # SciPy multiplies one vector after another.
    goes_through_scipy = costs.entries < cost.COMPILED_SPARSE_ENTRIES and costs.density < _VERY_SPARSE_DENSITY
    strip_saves_little = costs.normal_seconds(_STRIP_WIDTH) > _STRIP_WIDTH / 2 * costs.normal_seconds(1)
    if goes_through_scipy or strip_saves_little:
        return max(min(rank + 1, _MIN_WIDTH), rank // _RANK_PER_VECTOR)
    return _STRIP_WIDTH * max(1, round(rank / _RANK_PER_STRIP))
