"""Scores the items for a basket: each one's base, and what the basket's items add to it.

Scores are whole numbers, so that no order of the sum changes one. An offer's rank is its item's
number less its score times the number of items.
"""

from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels import shortlist
from csspark.kernels.compile import helper, kernel
from csspark.kernels.intrinsics import at, plain, prefetch
from csspark.kernels.shortlist import BAR, BASKET, Shelf, Shortlist

# The low bits of a sum count its terms, so that an item that was met never has a sum of 0.
_TERM_BITS = 20
NO_CAUSE = -1


class Model(NamedTuple):
    """Items are numbered from the best-seller on. Item i has the weights from starts[i] on."""

    starts: Int64s
    weights: Int32s  # (n, 2): the item whose score it adds to, and how much
    bases: Int64s
    shares: Int64s  # of the baskets, as the scores for a basket with no known item


class Sums(NamedTuple):
    by_item: Int64s  # all 0 between two baskets
    met: Int32s


def sums_for(items: int) -> Sums:
    return Sums(np.zeros(items, np.int64), np.empty(items + 1, np.int32))


@helper
def _add_up(model: Model, sums: Sums, basket: Int32s) -> tuple[int, int]:
    """Returns the number of the items that were met, and of the weights."""
    met = terms = plain(0)
    for item in basket:
        prefetch(model.weights, 2 * model.starts[at(min(item, len(model.bases)))])
    for item in basket:
        if item < len(model.bases):
            for slot in range(model.starts[at(item)], model.starts[at(item + 1)]):
                partner = model.weights[at(slot), 0]
                sums.met[at(met)] = partner
                met += sums.by_item[at(partner)] == 0
                sums.by_item[at(partner)] += (plain(model.weights[at(slot), 1]) << _TERM_BITS) + 1
            terms += model.starts[at(item + 1)] - model.starts[at(item)]
    return met, terms


@helper
def _offer_best_sellers(model: Model, shelf: Shelf, short: Shortlist, top: int) -> int:
    for item in range(len(model.bases)):
        rank = item - model.shares[item] * len(model.bases)
        if rank >= short.state[BAR]:
            return item
        shortlist.offer(shelf, short, top, item, rank)
    return len(model.bases)


@helper
def _offer_scores(
    model: Model, shelf: Shelf, short: Shortlist, sums: Sums, basket: Int32s, top: int
) -> int:
    """Returns the steps."""
    met, steps = _add_up(model, sums, basket)
    for place in range(len(shelf.sellers)):
        if shelf.seller_ranks[place] >= short.state[BAR]:
            break
        if not sums.by_item[at(shelf.sellers[place])]:
            shortlist.offer(shelf, short, top, shelf.sellers[place], shelf.seller_ranks[place])
        steps += 1
    for item in sums.met[:met]:
        score = model.bases[at(item)] + (sums.by_item[at(item)] >> _TERM_BITS)
        rank, sums.by_item[at(item)] = item - score * len(model.bases), 0
        if rank < short.state[BAR]:
            shortlist.offer(shelf, short, top, item, rank)
    return 3 * steps


@kernel
def advance(
    model: Model,
    shelf: Shelf,
    scratch: tuple[Shortlist, Sums],
    baskets: tuple[Int64s, Int32s],
    limits: tuple[int, int],
    out: tuple[Int64s, Int64s],
) -> bool:
    """Write how many items each basket of ascending items is offered, and their ranks.

    `limits` has the length of a list, and the steps after which it pauses. It pauses too when `out`
    may lack room for a basket. Returns whether all is done.
    """
    (short, sums), (top, steps) = scratch, limits
    while short.state[BASKET] < len(out[0]):
        if shortlist.must_pause(short, top, steps, out):
            return False
        basket = baskets[1][baskets[0][short.state[BASKET]] : baskets[0][short.state[BASKET] + 1]]
        shortlist.begin(shelf, short, basket)
        if len(basket) and basket[0] < len(model.bases):
            steps -= 20 + _offer_scores(model, shelf, short, sums, basket, top)
        else:
            steps -= 20 + _offer_best_sellers(model, shelf, short, top)
        shortlist.finish(shelf, short, basket, top, out)
    return True


@kernel
def find_causes(
    model: Model,
    sums: Sums,
    baskets: tuple[Int64s, Int32s],
    offers: tuple[Int64s, Int64s],
    out: Int64s,
) -> None:
    """For each offer, the item of its basket that adds most, or NO_CAUSE if none adds anything.

    `offers` has the lengths of the lists and their items. The commoner item wins a tie.
    """
    (offsets, items), (lengths, offered), first, known = baskets, offers, 0, len(model.bases)
    for basket in range(len(lengths)):
        for place in range(first, first + lengths[basket]):
            sums.by_item[at(offered[place])], out[place] = place + 1, 0
        for item in items[offsets[basket] : offsets[basket + 1]]:
            for slot in range(model.starts[min(item, known)], model.starts[min(item + 1, known)]):
                place, weight = sums.by_item[at(model.weights[slot, 0])] - 1, model.weights[slot, 1]
                if place >= 0 and weight > 0:
                    out[place] = max(out[place], weight * known + known - 1 - item)
        for place in range(first, first + lengths[basket]):
            sums.by_item[at(offered[place])] = 0
            out[place] = known - 1 - out[place] % known if out[place] else NO_CAUSE
        first += lengths[basket]
