"""Compares the itemsets of two sketches."""

from dataclasses import replace
from typing import Any

import numpy as np

from csspark.core.arrays import Int64s
from csspark.core.intervals import Estimate
from csspark.kernels.counter import Counter
from csspark.sampling.sketches.results import Change, Comparison
from csspark.sampling.sketches.seed_sample import SeedSample
from csspark.sampling.sketches.state import SketchState


def _paired(one: SeedSample, other: SeedSample) -> tuple[int, Int64s, Int64s, Int64s]:
    """The common level, the sets that either has at it, and their counts in each."""
    level = max(one.level, other.level)
    sides = [sample.at_level(sample.rows(), level) for sample in (one, other)]
    # Tables that get the same sets in the same order list them alike, whatever the counts.
    tables = []
    for doubled in (0, 1):
        counter = Counter(one.k + 1, salt=4)
        for side, rows in enumerate(sides):
            counter.add(np.column_stack([rows[:, :-1], rows[:, -1] * (1 + doubled * side)]))
        tables.append(counter.drain())
    after = tables[1][:, -1] - tables[0][:, -1]
    return level, tables[0][:, :-1], tables[0][:, -1] - after, after


def _jaccard(shared: Estimate, apart: Estimate) -> Estimate:
    def ratio(top: float, rest: float, if_nothing: float) -> float:
        return top / (top + rest) if top + rest else if_nothing

    exact = shared.exact and apart.exact
    low = ratio(shared.low, apart.high, 1.0)
    high = ratio(shared.high, apart.low, 1.0)
    return Estimate(ratio(shared.estimate, apart.estimate, 1.0), low, high, exact)


def compare(
    states: tuple[SketchState, SketchState],
    transactions: tuple[int, int],
    min_counts: tuple[int, int] | None,
    size: int,
) -> Comparison:
    params, sides = states[0].params.shared_with(states[1].params), [s.samples for s in states]
    pairs = [_paired(one, other) for one, other in zip(*sides, strict=True)]
    levels = [pair[0] for pair in pairs]

    def total(masks: list[Any], delta: float) -> Estimate:
        return params.estimate([int(mask.sum()) for mask in masks], levels, delta, sketches=2)

    def presence(least: tuple[int, int]) -> list[tuple[Any, Any]]:
        return [(before >= least[0], after >= least[1]) for _, _, before, after in pairs]

    def similarity(least: tuple[int, int]) -> Estimate:
        shared, apart = zip(*((a & b, a ^ b) for a, b in presence(least)), strict=True)
        return _jaccard(total(list(shared), params.delta / 2), total(list(apart), params.delta / 2))

    def changes(mask: Any, side: int) -> tuple[Change, ...]:
        """The largest changes in share come first."""
        keys, before, after = (column[mask] for column in pairs[0][1:])
        shares = before / max(1, transactions[0]), after / max(1, transactions[1])
        chosen = np.lexsort([*keys.T[::-1], -abs(shares[1] - shares[0])])[:size]
        items = sides[side][0].items(np.column_stack([keys, after])[chosen])
        numbers = (each[chosen].tolist() for each in (before, after, *shares))
        return tuple(map(Change, map(tuple, items), *numbers))

    result = Comparison(
        k=params.k, transactions=transactions, jaccard=similarity((1, 1)), delta=params.delta
    )
    if min_counts is None:
        return result
    became, stopped = zip(*((b & ~a, a & ~b) for a, b in presence(min_counts)), strict=True)
    return replace(
        result,
        min_counts=min_counts,
        is_sampled=levels[0] > 0,
        frequent_jaccard=similarity(min_counts),
        became_frequent=total(list(became), params.delta),
        stopped_being_frequent=total(list(stopped), params.delta),
        became_sample=changes(became[0], 1),
        stopped_sample=changes(stopped[0], 0),
    )
