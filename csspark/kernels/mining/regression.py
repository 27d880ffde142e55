"""A sparse ridge regression of each item on the others, from the sums of their pairs alone.

W[i, j] is what item i in a basket adds to the score of item j. A sweep takes one row i at a time,
and moves its weights towards the best ones given all other rows, as Gauss and Seidel's method does.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from csspark.core.arrays import Floats, Int32s, Int64s
from csspark.kernels import heap
from csspark.kernels.compile import helper, kernel
from csspark.kernels.intrinsics import at, plain

Singles: TypeAlias = NDArray[np.float32]

_KEY_UNIT = 2.0**40


class PairSums(NamedTuple):
    """Item i has the cells from starts[i] up to starts[i] + sizes[i]."""

    starts: Int64s
    sizes: Int64s
    partners: Int32s
    sums: Singles
    own: Floats  # by item: the weight of its baskets
    # By item i: a pair with k that i has not kept is taken to have the sum unkept[i] * own[k].
    unkept: Floats
    total: float  # the weight of all baskets


class Settings(NamedTuple):
    ridge: float
    relative_ridge: float  # a share of the item's own weight
    threshold: float  # So much of a pair's unexplained sum is put down to chance.
    step: float


class Weights(NamedTuple):
    """Item i has room from starts[i] up to starts[i + 1], and uses sizes[i] of it."""

    starts: Int64s
    sizes: Int64s
    partners: Int32s
    values: Singles
    added: Floats  # by item j: the sum over i of own[i] * W[i, j]


class Scratch(NamedTuple):
    residuals: Singles  # by item; only those of the current row's partners mean anything
    earlier: Singles  # by item: the current row's weight before the step, and else 0
    keys: Int64s
    chosen: Int32s


def scratch_for(items: int, most_weights: int) -> Scratch:
    heaps = np.empty(most_weights, np.int64), np.empty(most_weights, np.int32)
    return Scratch(np.zeros(items, np.float32), np.zeros(items, np.float32), *heaps)


@helper
def _take_out(pairs: PairSums, weights: Weights, scratch: Scratch, item: int) -> None:
    for slot in range(weights.starts[item], weights.starts[item] + weights.sizes[item]):
        partner = at(weights.partners[slot])
        scratch.earlier[partner] = weights.values[slot]
        weights.added[partner] -= pairs.own[item] * weights.values[slot]


@helper
def _find_residuals(pairs: PairSums, weights: Weights, residuals: Singles, item: int) -> int:
    """Each partner's covariance with an item, less what the other items explain. Returns steps."""
    share, unkept, steps = pairs.own[item] / pairs.total, pairs.unkept[item], 0
    cells = range(pairs.starts[item], pairs.starts[item] + pairs.sizes[item])
    for cell in cells:
        partner = at(pairs.partners[cell])
        explained = share * pairs.own[partner] + (unkept - share) * weights.added[partner]
        residuals[partner] = pairs.sums[cell] - explained
    for cell in cells:
        other = at(pairs.partners[cell])
        surplus = np.float32(pairs.sums[cell] - unkept * pairs.own[other])
        for slot in range(weights.starts[other], weights.starts[other] + weights.sizes[other]):
            residuals[at(weights.partners[at(slot)])] -= surplus * weights.values[at(slot)]
        steps += weights.sizes[other] + 10
    return steps


@helper
def _step(pairs: PairSums, settings: Settings, scratch: Scratch, item: int, room: int) -> int:
    """Turn the residuals into new weights, and choose the largest. Returns their number."""
    residuals, earlier, keys, chosen = scratch
    own, kept = pairs.own[item], plain(0)
    variance = own * (1 - own / pairs.total + settings.relative_ridge) + settings.ridge
    for cell in range(pairs.starts[item], pairs.starts[item] + pairs.sizes[item]):
        partner = pairs.partners[cell]
        residual = residuals[at(partner)]
        residual -= min(max(residual, -settings.threshold), settings.threshold)
        weight = settings.step * residual / variance + (1 - settings.step) * earlier[at(partner)]
        residuals[at(partner)], earlier[at(partner)] = weight, 0
        key = int(abs(weight) * _KEY_UNIT)
        if key and kept < room:
            keys[at(kept)], chosen[at(kept)], kept = key, partner, kept + 1
            if kept == room:
                heap.heapify(keys, chosen, kept)
        elif room and kept == room and key > keys[0]:
            heap.sift(keys, chosen, kept, plain(0), key, partner)
    return kept


@kernel
def sweep(
    pairs: PairSums, settings: Settings, weights: Weights, scratch: Scratch, item: int, steps: int
) -> int:
    """Improve the rows from `item` down, for about so many steps. Returns the next item, or -1."""
    while item >= 0 and steps > 0:
        first = weights.starts[item]
        _take_out(pairs, weights, scratch, item)
        steps -= 10 + _find_residuals(pairs, weights, scratch.residuals, item)
        weights.sizes[item] = _step(
            pairs, settings, scratch, item, weights.starts[item + 1] - first
        )
        for place in range(weights.sizes[item]):
            partner = scratch.chosen[place]
            weight = scratch.residuals[at(partner)]
            weights.partners[first + place], weights.values[first + place] = partner, weight
            weights.added[at(partner)] += pairs.own[item] * weight
        item -= 1
    return item
