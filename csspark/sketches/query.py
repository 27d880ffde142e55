"""Answers from a sketch's layers: totals, the support curve, itemsets and comparisons."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from csspark.core.arrays import Int64s
from csspark.core.intervals import Estimate, estimate_share
from csspark.core.log import log
from csspark.errors import CssparkError
from csspark.estimation.results import SeedRow
from csspark.kernels.counter import Counter
from csspark.kernels.polynomial_hash import first_indices
from csspark.sketches.parameters import MAX_BYTES, SketchParams
from csspark.sketches.results import Change, Comparison, CurvePoint, SketchEstimate
from csspark.sketches.seed_sample import SeedSample
from csspark.sources.protocol import SupportFilter
from csspark.storage.ledger import Batch


def matching(sample: SeedSample, criterion: SupportFilter) -> Int64s:
    rows: Int64s = sample.rows()[criterion.in_range(sample.rows()[:, -1])]
    predicate = criterion.predicate
    if predicate is None:
        return rows
    if not callable(predicate) or hasattr(predicate, "alias"):
        raise CssparkError("For a sketch, predicate must be a function of (items, count).")
    verdicts = map(predicate, sample.items(rows), rows[:, -1].tolist())
    accepted: Int64s = rows[np.fromiter(map(bool, verdicts), bool, len(rows))]
    return accepted


def _two_digits_down(number: float) -> float:
    scale = 10.0 ** (math.floor(math.log10(number)) - 1)
    return float(f"{math.floor(number / scale) * scale:.2g}")


def query(
    params: SketchParams,
    samples: list[SeedSample],
    totals: Batch,
    criterion: SupportFilter,
    nouns: tuple[str, str] = ("itemsets", "frequent"),
) -> SketchEstimate:
    levels, sizes = [sample.level for sample in samples], list(map(len, samples))
    counts = [len(matching(sample, criterion)) for sample in samples]
    f, z = (params.estimate(each, levels, params.delta) for each in (counts, sizes))
    share = estimate_share(
        *(params.estimate(each, levels, params.delta / 2) for each in (counts, sizes))
    )
    if criterion.is_trivial:
        share = Estimate.exactly(float(f.high > 0))
    notes, needed = [], None
    if not f.is_within(params.epsilon):
        needed = _two_digits_down(min(share.low, params.alpha / 2)) if share.low else None
        hint = f"None was sampled, so it would take an --alpha below {share.high:.2g}."
        if needed is not None:
            hint = f"--alpha {needed:g} would have been enough."
            if params.nbytes * params.alpha / needed > MAX_BYTES:
                hint += " A sketch of that size is past the limit, though."
        notes.append(
            f"The interval is wider than epsilon: the sketch was built for a share of "
            f"{params.alpha:.3g} or more, and at most {share.high:.2g} of the {nouns[0]} are "
            f"{nouns[1]}. {hint}"
        )
        log.warning(notes[0])
    rows = tuple(
        SeedRow(sample.seed, 1 << sample.level, len(sample), count)
        for sample, count in zip(samples, counts, strict=True)
    )
    return SketchEstimate(
        k=params.k,
        transactions=totals.transactions,
        min_count=criterion.min_count,
        max_count=criterion.max_count,
        frequent=f,
        distinct=z,
        alpha=share,
        seeds=rows,
        distinct_seeds=rows,
        strategy="sketch",
        reason=f"It holds up to {params.capacity:,} itemsets under each of {len(rows)} seeds.",
        epsilon=params.epsilon,
        delta=params.delta,
        seed=params.seed,
        null_rows=totals.null_rows,
        null_items=totals.null_items,
        notes=tuple(notes),
        sketch_alpha=params.alpha,
        alpha_needed=needed,
    )


def curve(params: SketchParams, samples: list[SeedSample]) -> tuple[CurvePoint, ...]:
    supports = [np.sort(sample.rows()[:, -1]) for sample in samples]
    thresholds = np.unique(np.concatenate([[1], *map(np.unique, supports)]))
    above = np.array([len(each) - np.searchsorted(each, thresholds) for each in supports])
    levels = [sample.level for sample in samples]
    return tuple(
        CurvePoint(threshold, params.estimate(counts, levels, params.delta))
        for threshold, counts in zip(thresholds.tolist(), above.T.tolist(), strict=True)
    )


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
    return Estimate(
        ratio(shared.estimate, apart.estimate, 1.0), low, ratio(shared.high, apart.low, 1.0), exact
    )


def compare(
    params: SketchParams,
    sides: Sequence[list[SeedSample]],
    transactions: tuple[int, int],
    min_counts: tuple[int, int] | None,
    size: int,
) -> Comparison:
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
        keys, before, after = (column[mask] for column in pairs[0][1:])
        chosen = first_indices(keys, params.seeds[0], size)
        items = sides[side][0].items(np.column_stack([keys, after])[chosen])
        return tuple(
            map(Change, map(tuple, items), before[chosen].tolist(), after[chosen].tolist())
        )

    result = Comparison(
        k=params.k, transactions=transactions, jaccard=similarity((1, 1)), delta=params.delta
    )
    if min_counts is None:
        return result
    became, stopped = zip(*((b & ~a, a & ~b) for a, b in presence(min_counts)), strict=True)
    return replace(
        result,
        min_counts=min_counts,
        frequent_jaccard=similarity(min_counts),
        became_frequent=total(list(became), params.delta),
        stopped_being_frequent=total(list(stopped), params.delta),
        became_sample=changes(became[0], 1),
        stopped_sample=changes(stopped[0], 0),
    )
