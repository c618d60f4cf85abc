"""Sampling in proportion to weights, with the factors that keep a sum unbiased."""

import math
import operator
from functools import partial

import numpy as np

from .keys import draw_key, random_bits
from .matrix import Matrix, fold_blocks
from .types import Array

#: Up to this many weights are brought to memory for sampling.
_SHORTLIST = 2**18
# Keeps the factor finite when the weights that are left have all but underflowed.
_LARGEST_FACTOR = 1e300


def _listing_factor(weights: Matrix, count: int) -> float:
    """Return a c for which min(1, c·weights) sums to between count/2 and count, or is 1 for every positive weight."""

    def tally(factor: float, _: slice, block: Matrix) -> Array:
        own = block.toarray()[:, 0]
        certain = own * factor >= 1
        return np.array([np.count_nonzero(certain), own.sum(where=~certain)])

    factor = 0.0
    while True:
        # A few heavy weights would use up the whole count, though each can be taken only once.
        totals: Array = fold_blocks(partial(tally, factor), np.add, weights)
        certain, rest = totals.tolist()
        if rest == 0 or certain + factor * rest >= count / 2 or factor == _LARGEST_FACTOR:
            return factor
        factor = min((count - certain) / rest, _LARGEST_FACTOR)


def shortlist(weights: Matrix, size: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Return candidates for a sample of that size from a column of weights, their weights, and their chances.

    A short column is taken whole. From a long one each entry is taken by itself, in proportion to its weight and
    by a random number that depends on its position alone, so that only the candidates have to travel.
    """
    count = max(_SHORTLIST, 4 * size)
    if weights.shape[0] <= count:
        return np.arange(weights.shape[0]), weights.toarray()[:, 0].copy(), np.ones(weights.shape[0])
    key, factor = draw_key(rng), _listing_factor(weights, count)

    def candidates(rows: slice, block: Matrix) -> list[tuple[Array, Array]]:
        own, bits = block.toarray()[:, 0], random_bits(key, np.arange(rows.start, rows.stop, dtype=np.uint64))
        taken = np.flatnonzero(bits * 2.0**-64 < own * factor)
        return [(taken + rows.start, own[taken])]

    indices, found = map(np.concatenate, zip(*fold_blocks(candidates, operator.add, weights), strict=True))
    return indices, found, np.minimum(found * factor, 1)


def independent_rows(weights: Matrix, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw as `independent` does from a column of weights, wherever it is. The work grows with `count` too.

    The weights are laid end to end, and each block looks up the random spots that fall in its stretch.
    """
    parts = fold_blocks(lambda rows, block: [(rows.start, block.toarray().sum())], operator.add, weights)
    starts, ends = [start for start, _ in parts], np.cumsum([0, *(total for _, total in parts)])
    spots = np.sort(rng.random(count)) * ends[-1]

    def look_up(rows: slice, block: Matrix) -> list[tuple[Array, Array]]:
        own, place = block.toarray()[:, 0], starts.index(rows.start)
        inside, positive = spots[slice(*np.searchsorted(spots, ends[place : place + 2]))], np.flatnonzero(own)
        hits = np.searchsorted(np.cumsum(own[positive])[:-1], inside - ends[place], side="right")
        drawn, times = np.unique(positive[hits], return_counts=True)
        return [(drawn + rows.start, times / count * (ends[-1] / own[drawn]))]

    indices, factors = map(np.concatenate, zip(*fold_blocks(look_up, operator.add, weights), strict=True))
    return indices, factors


def independent(weights: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw `count` times with replacement, in proportion to finite, non-negative weights.

    Return the distinct indices in ascending order, and factors with E[Σ factors · x[indices]] = Σ x for
    every x that is zero where the weight is. An index drawn twice has twice the factor. The work is
    proportional to the number of weights, whatever `count` is.
    """
    # NumPy gives the last category whatever rounding leaves over, so it must not be one of weight zero.
    candidates = np.flatnonzero(weights)
    if len(candidates) == 0:
        return candidates, np.empty(0)
    shares = weights[candidates].astype(np.float64) / weights.max()
    shares /= shares.sum()
    hits = rng.multinomial(count, shares)
    drawn = hits > 0
    return candidates[drawn], hits[drawn] / (count * shares[drawn])


def inclusion_probabilities(weights: Array, size: float) -> Array:
    """Return min(1, c·weights) for the c that makes the sum `size`; at most, 1 for every positive weight."""
    if np.count_nonzero(weights) <= size:
        return (weights > 0).astype(np.float64)
    shares, certain = weights.astype(np.float64) / weights.max(), np.zeros(len(weights), bool)
    while True:
        factor = (size - np.count_nonzero(certain)) / shares.sum(where=~certain)
        more = shares * factor >= 1
        if not np.any(more & ~certain):
            return np.where(certain, 1.0, shares * factor)
        certain |= more


def pivotal(probabilities: Array, rng: np.random.Generator) -> Array:
    """Return ascending indices, each included with its probability, and as many as those sum to.

    The probabilities are laid end to end, and one item is chosen in each unit stretch (ordered pivotal sampling:
    Deville and Tillé, 1998). Every prefix gets its share to within one, so placing similar items side by side
    lowers the variance. The choices are negatively dependent, so the concentration bounds for independent
    sampling still hold.
    """
    chosen = probabilities >= 1
    players = np.flatnonzero((probabilities > 0) & ~chosen)
    ends = np.cumsum(probabilities[players], dtype=np.float64)
    count = math.ceil(ends[-1] - 1e-8) if len(ends) else 0
    if count:
        # An item that is nobody fills up the last stretch, unless only rounding is missing from it.
        ends = np.append(ends, count) if count - ends[-1] > 1e-8 else np.append(ends[:-1], count)
        edges = np.arange(1, count + 1)
        # One item straddles each edge, with some probability before it and some after.
        straddler = np.minimum(np.searchsorted(ends, edges), len(ends) - 1)
        before, after = edges - np.append(0, ends)[straddler], np.maximum(ends[straddler] - edges, 0)
        # It duels with a challenger from the rest of the stretch, which may be the loser of the last duel.
        spot = rng.random(count) * (1 - before)
        carried = spot < np.append(0, after[:-1])
        challenger = np.minimum(np.searchsorted(ends, edges - 1 + spot, side="right"), straddler)
        straddler_wins = rng.random(count) * (1 - after) < before
        loser = np.where(straddler_wins, challenger, straddler)
        loser = loser[np.maximum.accumulate(np.where(straddler_wins & carried, 0, np.arange(count)))]
        winners = np.where(straddler_wins, straddler, np.where(carried, np.roll(loser, 1), challenger))
        chosen[players[winners[winners < len(players)]]] = True
    return np.flatnonzero(chosen)
