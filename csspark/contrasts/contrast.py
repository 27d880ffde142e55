"""Finds what tells the targets from the other baskets, and counts it exactly."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.baskets.input import BasketInput
from csspark.baskets.profile import warn_of_nulls
from csspark.baskets.work_limit import WorkLimit
from csspark.contrasts.conditions import Conditions
from csspark.contrasts.inputs import Inputs, Sizes, measured, two_sides
from csspark.contrasts.restating import notes_on_restating
from csspark.contrasts.results import Contrast, Finding
from csspark.contrasts.search import ContrastSearch, Criterion
from csspark.contrasts.two_sides import TwoSides
from csspark.core import cost_model as cost
from csspark.core.arrays import Floats, Int64s
from csspark.core.formatting import pluralize, rounded
from csspark.core.log import progress, warned
from csspark.core.workers import Threads, own_cores
from csspark.errors import (
    InputError,
    OverrunError,
    WorkLimitError,
    number_between,
    whole_number,
)
from csspark.kernels.fisher import log_p_values
from csspark.kernels.mining.two_sides import ALL_OTHER, ALL_WANTED, LEFT_WANTED
from csspark.spelling import OPTION

_MAX_LENGTH, _MAX_TOP = 8, 1000
# Where nothing is found, the result says what a condition this common would have needed.
_USUAL_SHARE = 0.1


DEFAULT_FINDINGS = 10


@dataclass(frozen=True, kw_only=True)
class ContrastOptions:
    """What is asked of the findings, once that has been checked."""

    outcome: str | None
    top: int | None
    max_length: int
    min_ratio: float | None
    all: bool
    delta: float
    seed: int
    bins: int | None
    has_keys: bool  # a basket may then have several values of one column

    def __post_init__(self) -> None:
        whole_number("max_length", self.max_length, 1, _MAX_LENGTH)
        number_between("delta", self.delta, 1e-300, 0.5)
        whole_number("seed", self.seed)
        if self.top is not None:
            whole_number("top", self.top, 1, None if self.all else _MAX_TOP)
        if self.min_ratio is not None:
            number_between("min_ratio", self.min_ratio, 1, 1e15)


def _require_both_sides(sizes: Sizes, outcome: str | None) -> None:
    targets, others = sizes.baskets.tolist()
    if targets and others:
        return
    if outcome is None or not (targets or others):
        lacking = OPTION.against if targets else "the input"
        raise InputError(f"There are no baskets in {lacking}, so there is nothing to compare.")
    raise InputError(
        f"{'Every one' if targets else 'None'} of the {pluralize(targets + others, 'row')} meets "
        f"the outcome {outcome!r}, so there is nothing to compare. Check the spelling and the case "
        "of its value."
    )


def _sample_rates(inputs: Inputs, sizes: Sizes, limit: WorkLimit) -> Floats:
    """For each side, the share of its baskets that the search sees. A small side is kept whole."""
    cells = sizes.cells.astype(float)
    if not inputs.is_on_spark or cost.CONTRAST_CELL_BYTES * cells.sum() <= limit.result_bytes:
        return np.ones(2)
    room = min(limit.result_bytes / cost.CONTRAST_CELL_BYTES, cost.CONTRAST_SAMPLE_CELLS)
    rates: Floats = np.minimum(1, np.maximum(room / 2, room - cells[::-1]) / cells)
    return rates


def _search_of(
    sides: TwoSides, criterion: Criterion, conditions: Conditions, steps: float, limit: WorkLimit
) -> ContrastSearch:
    # The memory for bitsets can cut a search, so it must not depend on the number of threads.
    bitset_bytes = limit.result_bytes / cost.CONTRAST_THREADS / 2
    threads = Threads(min(own_cores(), cost.CONTRAST_THREADS))
    return ContrastSearch(sides, criterion, conditions.text_order, threads, steps, bitset_bytes)


def _searched(search: ContrastSearch, wanted: ContrastOptions, limit: WorkLimit) -> Int64s:
    if not wanted.all:
        return search.short_list(wanted.top or DEFAULT_FINDINGS)
    most, steps = limit.result_bytes / cost.FINDING_BYTES, search.steps_left
    try:
        return search.every_set(most)[: wanted.top]
    except OverrunError as overrun:
        cause, flag = f"takes over {rounded(steps)} steps, the limit", OPTION.max_work
        if str(overrun) == "memory":
            cause, flag = (
                f"needs more than {OPTION.driver_mb}, which holds {most:,.0f} of them",
                OPTION.driver_mb,
            )
        raise WorkLimitError(
            f"Listing every set that qualifies {cause}. Drop {OPTION.all} for the short list, "
            f"lower {OPTION.max_length}, or raise {OPTION.min_ratio} or {flag}."
        ) from None


def _unpacked(flat: Int64s, directions: Sequence[Int64s]) -> Iterator[tuple[Int64s, Int64s]]:
    """For each direction, the baskets of its wanted side and of the other, and its sets' counts."""
    first = 2
    for place, sets in enumerate(directions):
        shape = len(sets), sets.shape[1] + 1, 4
        yield np.roll(flat[:2], place), flat[first : first + math.prod(shape)].reshape(shape)
        first += math.prod(shape)


def _confirmed(
    directions: list[Int64s],
    count: Callable[[list[Int64s]], Int64s],
    criterion: Criterion,
    *,
    are_apart: bool,
) -> tuple[list[Int64s], Int64s]:
    """Those of a sample's sets that qualify among all the baskets, and their counts.

    If they `are_apart`, each has to qualify on what those before it leave, so one goes at a time.
    """
    while True:
        flat, kept = count(directions), []
        for sets, (totals, counts) in zip(directions, _unpacked(flat, directions), strict=True):
            overall, on_the_rest = criterion.judged(sets, counts, totals)
            worst = np.maximum(overall, on_the_rest) if are_apart else overall
            wanted, other = (counts[:, -1, [ALL_WANTED, ALL_OTHER]] / totals).T
            is_false = worst > criterion.levels[(sets >= 0).sum(axis=1)]
            failed = np.flatnonzero(is_false | (wanted < criterion.min_ratio * other))
            kept.append(np.delete(sets, failed[: 1 if are_apart else None], axis=0))
        if list(map(len, kept)) == list(map(len, directions)):
            return directions, flat
        directions = kept


def _findings(
    directions: Sequence[Int64s], flat: Int64s, texts: pa.Array, criterion: Criterion
) -> Iterator[Finding]:
    for place, (totals, counts) in enumerate(_unpacked(flat, directions)):
        sets, direction = directions[place], ("more", "less")[place]
        items = (tuple(texts.take(each[each >= 0]).to_pylist()) for each in sets)
        both = np.roll(counts[:, -1, [ALL_WANTED, ALL_OTHER]], place, axis=1)
        shares = both / flat[:2]
        ratios = np.ma.divide(shares[:, 0], shares[:, 1])  # a division by 0 gives None
        p_values = np.exp(criterion.judged(sets, counts, totals)[0])
        covered = np.cumsum(counts[:, -1, LEFT_WANTED]) / totals[0]
        columns: list[Any] = [
            each.tolist() for each in (*both.T, *shares.T, ratios, p_values, covered)
        ]
        yield from map(Finding, items, [direction] * len(sets), *columns)


def _least_share(totals: tuple[int, int], criterion: Criterion) -> float | None:
    targets, others = totals
    usual = round(_USUAL_SHARE * others)

    def is_found(count: int) -> bool:
        table = np.array([[count], [count + usual], [targets], [targets + others]], float)
        is_enough = count * others >= criterion.min_ratio * usual * targets
        return bool(is_enough and log_p_values(*table)[0] <= criterion.levels[1])

    least = bisect_left(range(targets + 1), True, key=is_found)
    return least / targets if least <= targets else None


def _notes_on_limits(
    sides: TwoSides, steps: float, *, is_sampled: bool, is_cut: bool
) -> Iterator[str]:
    if is_sampled:
        yield (
            f"The sets were sought in a sample of {pluralize(sum(sides.totals), 'basket')}, so "
            "rare or slight differences may be missing. Every count is exact for the whole input."
        )
    if is_cut:
        yield (
            f"There are too many sets to try within {rounded(steps)} steps, so only those with the "
            "most promising conditions were. Each finding holds, and a better one may be missing. "
            f"Lower {OPTION.max_length}, or raise {OPTION.max_work}."
        )


def _tell_readings(given: Sequence[BasketInput], sizes: Sizes) -> None:
    counts = sizes.baskets.tolist() if len(given) > 1 else [int(sizes.baskets.sum())]
    for each, count in zip(given, counts, strict=True):
        if each.summary is not None:
            each.summary = replace(each.summary, baskets=count)
            each.summary.tell()


def find_contrast(
    given: Sequence[BasketInput], wanted: ContrastOptions, limit: WorkLimit
) -> Contrast:
    """`given` has the targets and then the others, or one input in which the targets are marked."""
    progress.info("Counting baskets and items")
    inputs = Inputs.of(given, wanted.bins)
    _tell_readings(given, sizes := inputs.sizes())
    _require_both_sides(sizes, wanted.outcome)
    notes = [*dict.fromkeys(note for each in given for note in each.notes)]
    notes += [*map(warned, inputs.notes), *warn_of_nulls(sizes.null_rows, sizes.null_items)]
    is_sampled = bool(((rates := _sample_rates(inputs, sizes, limit)) < 1).any())
    blocks, cuts = inputs.blocks(rates, wanted.seed), {} if wanted.has_keys else inputs.edges
    conditions = Conditions.of(pa.concat_arrays([b.texts for b, _ in blocks]).unique(), cuts)
    # A sample lacks some items. Too high a number of conditions only makes the test stricter.
    number = inputs.count_items() + sum(map(len, cuts.values())) if is_sampled else len(conditions)
    criterion = Criterion.of(
        wanted.delta / len(given), number, wanted.max_length, wanted.min_ratio or 0
    )
    sides = two_sides(blocks, conditions)
    del blocks
    progress.info("Searching")
    steps = limit.max_work or max(
        cost.CONTRAST_STEPS, cost.CONTRAST_CELL_STEPS * len(sides.rows.items)
    )
    searches = [
        _search_of(own, criterion, conditions, steps / len(given), limit)
        for own in (sides, sides.swapped())[: len(given)]
    ]
    directions = [_searched(search, wanted, limit) for search in searches]
    if is_sampled:
        progress.info("Counting the findings in all the baskets")
        count = partial(inputs.measured, conditions)
        directions, flat = _confirmed(directions, count, criterion, are_apart=not wanted.all)
    else:
        flat = measured(sides, directions)
    findings = tuple(_findings(directions, flat, conditions.texts, criterion))
    is_whole_search = all(search.is_complete for search in searches)
    notes += map(
        warned, _notes_on_limits(sides, steps, is_sampled=is_sampled, is_cut=not is_whole_search)
    )
    if wanted.outcome is not None and findings:
        notes += map(warned, notes_on_restating(sides, conditions))
    return Contrast(
        findings=findings,
        transactions=int(flat[0]),
        other_transactions=int(flat[1]),
        outcome=wanted.outcome,
        conditions=number,
        edges=dict(inputs.edges),
        max_length=wanted.max_length,
        min_ratio=wanted.min_ratio,
        delta=wanted.delta,
        all=wanted.all,
        complete=is_whole_search and not is_sampled,
        sampled=sum(sides.totals) if is_sampled else None,
        least_share=_least_share(sides.totals, criterion) if all(sides.totals) else None,
        notes=tuple(notes),
        reading=given[0].summary,
        other_reading=given[1].summary if len(given) > 1 else None,
    )
