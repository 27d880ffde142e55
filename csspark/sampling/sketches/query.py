"""Answers from a sketch's samples: totals at a threshold, and the support curve."""

import math

import numpy as np

from csspark.core.arrays import Int64s
from csspark.core.intervals import Estimate, estimate_share
from csspark.core.log import warned
from csspark.core.results import SeedRow
from csspark.core.threshold import SupportFilter, verdicts
from csspark.kernels.polynomial_hash import first_indices
from csspark.sampling.sketches.parameters import MAX_BYTES
from csspark.sampling.sketches.results import CurvePoint, SketchEstimate
from csspark.sampling.sketches.seed_sample import SeedSample
from csspark.sampling.sketches.state import SketchState
from csspark.spelling import OPTION
from csspark.storage.ledger import Batch


def _matching(sample: SeedSample, criterion: SupportFilter) -> Int64s:
    rows: Int64s = sample.rows()[criterion.in_range(sample.rows()[:, -1])]
    if criterion.predicate is not None:
        rows = rows[verdicts(criterion.predicate, sample.items(rows), rows[:, -1])]
    return rows


def _two_digits_down(number: float) -> float:
    scale = 10.0 ** (math.floor(math.log10(number)) - 1)
    return float(f"{math.floor(number / scale) * scale:.2g}")


def first_itemsets(
    state: SketchState, criterion: SupportFilter, size: int | None
) -> tuple[list[list[str]], Int64s]:
    """The items and the counts of the first seed's matching sets, or of `size` of them."""
    sample = state.samples[0]
    rows = _matching(sample, criterion)
    rows = rows[first_indices(rows[:, :-1], sample.seed, size)]
    return sample.items(rows), rows[:, -1]


def query(
    state: SketchState,
    totals: Batch,
    criterion: SupportFilter,
    nouns: tuple[str, str] = ("itemsets", "frequent"),
) -> SketchEstimate:
    params, samples = state.params, state.samples
    levels, sizes = state.levels, list(map(len, samples))
    counts = [len(_matching(sample, criterion)) for sample in samples]
    f, z = (params.estimate(each, levels, params.delta) for each in (counts, sizes))
    share = estimate_share(*(params.estimate(n, levels, params.delta / 2) for n in (counts, sizes)))
    if criterion.is_trivial:
        share = Estimate.exactly(float(f.high > 0))
    notes, needed = [], None
    if not f.is_within(params.epsilon):
        needed = _two_digits_down(min(share.low, params.alpha / 2)) if share.low else None
        hint = f"None was sampled, so it would take an {OPTION.alpha} below {share.high:.2g}."
        if needed is not None:
            hint = f"{OPTION.alpha} {needed:g} would have been enough."
            if params.nbytes * params.alpha / needed > MAX_BYTES:
                hint += " A sketch of that size is past the limit, though."
        note = (
            f"The interval is wider than epsilon: the sketch was built for a share of "
            f"{params.alpha:.3g} or more, and at most {share.high:.2g} of the {nouns[0]} are "
            f"{nouns[1]}. {hint}"
        )
        notes.append(warned(note))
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
        distinct_strategy="sketch",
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


def curve(state: SketchState) -> tuple[CurvePoint, ...]:
    supports = [np.sort(sample.rows()[:, -1]) for sample in state.samples]
    thresholds = np.unique(np.concatenate([[1], *map(np.unique, supports)]))
    above = np.array([len(each) - np.searchsorted(each, thresholds) for each in supports])
    params, levels = state.params, state.levels
    return tuple(
        CurvePoint(threshold, params.estimate(counts, levels, params.delta))
        for threshold, counts in zip(thresholds.tolist(), above.T.tolist(), strict=True)
    )
