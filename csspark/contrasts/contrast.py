"""Finds what tells the targets from the other baskets, and counts it exactly."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from csspark.baskets.input import BasketInput
from csspark.baskets.profile import warn_of_nulls
from csspark.baskets.work_limit import WorkLimit
from csspark.contrasts.column_types import TableTypes
from csspark.contrasts.conditions import Conditions
from csspark.contrasts.criterion import Criterion
from csspark.contrasts.findings import findings_of
from csspark.contrasts.inputs import Inputs, Sided, Sizes, two_sides
from csspark.contrasts.lists import Counted, Listing, confirmed, short_list
from csspark.contrasts.moving import EdgeMover
from csspark.contrasts.refusals import require_both_sides, require_one_case, require_one_kind
from csspark.contrasts.restating import notes_on_restating
from csspark.contrasts.results import Contrast
from csspark.contrasts.search import ContrastSearch
from csspark.contrasts.table_conditions import Edges, TableConditions, remarks_on
from csspark.contrasts.two_sides import TwoSides
from csspark.core import cost_model as cost
from csspark.core.arrays import Floats, Int64s
from csspark.core.formatting import pluralize, rounded
from csspark.core.log import progress, warned
from csspark.core.workers import Threads, own_cores
from csspark.errors import (
    OverrunError,
    WorkLimitError,
    number_between,
    whole_number,
)
from csspark.kernels.fisher import log_p_values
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

    def __post_init__(self) -> None:
        whole_number("max_length", self.max_length, 1, _MAX_LENGTH)
        number_between("delta", self.delta, 1e-300, 0.5)
        whole_number("seed", self.seed)
        if self.top is not None:
            whole_number("top", self.top, 1, None if self.all else _MAX_TOP)
        if self.min_ratio is not None:
            number_between("min_ratio", self.min_ratio, 1, 1e15)


def _sample_rates(inputs: Inputs, sizes: Sizes, limit: WorkLimit) -> Floats:
    """For each side, the share of its baskets that the search sees. A small side is kept whole."""
    cells = sizes.cells.astype(float)
    room = limit.result_bytes / (
        cost.CONTRAST_TABLE_BYTES if inputs.table else cost.CONTRAST_CELL_BYTES
    )
    # The embedded engine has read baskets only if they fit a search too.
    if cells.sum() <= room or not (inputs.is_on_spark or inputs.table):
        return np.ones(2)
    room = min(room, cost.CONTRAST_SAMPLE_CELLS)
    rates: Floats = np.minimum(1, np.maximum(room / 2, room - cells[::-1]) / cells)
    return rates


class _Terms(NamedTuple):
    """The conditions, and what the user is told of them."""

    conditions: Conditions
    number: int  # A sample lacks some items. Too high a number only makes the test stricter.
    edges: Mapping[str, Edges]
    remarks: Sequence[str]


def _terms(
    inputs: Inputs,
    blocks: Sequence[Sided],
    given: BasketInput,
    bins: int | None,
    *,
    is_sampled: bool,
) -> _Terms:
    if inputs.table is None:
        conditions = Conditions.of_items([block for block, _ in blocks])
        number = inputs.count_items() if is_sampled else len(conditions)
        return _Terms(conditions, number, inputs.edges, inputs.remarks)
    found = TableTypes.of([baskets for baskets, _ in inputs.parts], inputs.table)
    made = TableConditions(inputs.table, given.names, bins)
    sides = [
        [b.columns for b, own in blocks if own == side and b.columns] for _, side in inputs.parts
    ]
    for kind in found.types:
        made.add(kind, sides, is_whole=kind.key in found.whole)
    conditions = made.conditions()
    unseen = math.ceil(1.1 * sum(kind.distinct for kind in found.types)) * is_sampled
    remarks = list(remarks_on(found, conditions))
    return _Terms(conditions, len(conditions) + unseen, made.edges, remarks)


def _searches(
    sides: TwoSides, criterion: Criterion, conditions: Conditions, count: int, limit: WorkLimit
) -> list[ContrastSearch]:
    """One for each direction."""
    steps = limit.max_work or max(
        cost.CONTRAST_STEPS, cost.CONTRAST_CELL_STEPS * len(sides.rows.items)
    )
    # The memory for bitsets can cut a search, so it must not depend on the number of threads.
    bitset_bytes = limit.result_bytes / cost.CONTRAST_THREADS / 2
    threads = Threads(min(own_cores(), cost.CONTRAST_THREADS))
    shared = (
        criterion,
        conditions.text_order,
        threads,
        steps / count,
        bitset_bytes,
        not limit.max_work,
    )
    return [ContrastSearch(own, *shared) for own in (sides, sides.swapped())[:count]]


def _every_set(search: ContrastSearch, limit: WorkLimit) -> Int64s:
    most, steps = limit.result_bytes / cost.FINDING_BYTES, search.steps_left
    try:
        return search.every_set(most)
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


def _listing(
    search: ContrastSearch,
    mover: EdgeMover,
    wanted: ContrastOptions,
    limit: WorkLimit,
    *,
    are_apart: bool,
) -> Listing:
    """It has one set more than is wanted, if there is one."""
    more, conditions = (wanted.top or DEFAULT_FINDINGS) + 1, mover.conditions
    if are_apart:
        return short_list(search, conditions, mover, more)
    if wanted.all:
        sets = _every_set(search, limit)[: wanted.top and more]
    else:
        sets = search.best(search.sides.new_goal(), search.criterion, more)
    return Listing(sets).renumbered(conditions.searched.take)


def _in_sides(
    searches: Sequence[ContrastSearch], conditions: Conditions, listings: Sequence[Listing]
) -> list[Counted] | None:
    """The counts in the rows as the search had them; None if an edge has moved since."""
    if not all(np.isin(each.used(), conditions.searched).all() for each in listings):
        return None
    own = (each.renumbered(conditions.searched.searchsorted) for each in listings)
    return [Counted.of(s.sides, n, s.sides.new_goal()) for s, n in zip(searches, own, strict=True)]


def _least_share(totals: tuple[int, int], criterion: Criterion) -> float | None:
    targets, others = totals
    usual = round(_USUAL_SHARE * others)

    def is_found(count: int) -> bool:
        table = np.array([[count], [count + usual], [targets], [targets + others]], float)
        is_enough = count * others >= criterion.min_ratio * usual * targets
        return bool(is_enough and log_p_values(*table)[0] <= criterion.levels[1])

    least = bisect_left(range(targets + 1), True, key=is_found)
    return least / targets if least <= targets else None


def _notes_on_limits(sides: TwoSides, *, is_sampled: bool, is_cut: bool) -> Iterator[str]:
    if is_sampled:
        yield (
            f"The sets were sought in a sample of {pluralize(sum(sides.totals), 'basket')}, so "
            "rare or slight differences may be missing. Every count is exact for the whole input."
        )
    if is_cut:
        yield (
            "There are too many sets to try them all, so only those with the most promising "
            "conditions were. Each finding holds, and a better one may be missing. To try more, "
            f"lower {OPTION.max_length}, or give {OPTION(max_work=int(10 * cost.CONTRAST_STEPS))}."
        )


def _tell_readings(given: Sequence[BasketInput], sizes: Sizes, remarks: Sequence[str]) -> None:
    """What holds for both inputs is said after the last."""
    counts = sizes.baskets.tolist() if len(given) > 1 else [int(sizes.baskets.sum())]
    noun = "row" if given[0].table else "basket"
    if sizes.without_outcome:
        remarks = [f"Left out {pluralize(sizes.without_outcome, noun)} with no outcome.", *remarks]
    for each, count in zip(given, counts, strict=True):
        if each.summary is not None:
            own = (*each.summary.remarks, *(remarks if each is given[-1] else ()))
            each.summary = replace(each.summary, baskets=count, nouns=(noun, "item"), remarks=own)
            each.summary.tell()


def find_contrast(
    given: Sequence[BasketInput], wanted: ContrastOptions, limit: WorkLimit
) -> Contrast:
    """`given` has the targets and then the others, or one input in which the targets are marked."""
    progress.info("Counting baskets and items")
    inputs = Inputs.of(given, wanted.bins)
    require_both_sides(sizes := inputs.sizes(), wanted.outcome)
    require_one_kind(given)
    is_sampled = bool(((rates := _sample_rates(inputs, sizes, limit)) < 1).any())
    blocks = inputs.blocks(rates, wanted.seed)
    conditions, number, edges, remarks = _terms(
        inputs, blocks, given[0], wanted.bins, is_sampled=is_sampled
    )
    _tell_readings(given, sizes, remarks)
    notes = [*dict.fromkeys(note for each in given for note in each.notes)]
    notes += warn_of_nulls(sizes.null_rows, sizes.null_items)
    are_logs = len(given) > 1 and not given[0].has_attributes
    are_apart, ratio = not (wanted.all or are_logs), wanted.min_ratio or 0
    criterion = Criterion.of(
        wanted.delta / len(given), number, wanted.max_length, ratio, has_sharper=are_apart
    )
    sides = two_sides(
        blocks, conditions.only(conditions.searched), keeps_apart=bool(inputs.table and edges)
    )
    progress.info("Searching")
    searches = _searches(sides, criterion, conditions, len(given), limit)
    mover = EdgeMover(conditions, [block for block, _ in blocks])
    listings = [_listing(each, mover, wanted, limit, are_apart=are_apart) for each in searches]
    if is_sampled:
        progress.info("Counting the findings in all the baskets")
        count = partial(inputs.counted, conditions, None)
        listings, counted = confirmed(listings, count, criterion, are_apart=are_apart)
    else:
        counted = _in_sides(searches, conditions, listings) or inputs.counted(
            conditions, blocks, listings
        )
    top = wanted.top or (None if wanted.all else DEFAULT_FINDINGS)
    both = enumerate(zip(listings, counted, strict=True))
    findings = tuple(
        f for n, own in both for f in findings_of(*own, n, conditions, criterion)[:top]
    )
    if are_logs:
        require_one_case(findings, blocks)
    is_whole_search = all(search.is_complete for search in searches)
    notes += map(warned, _notes_on_limits(sides, is_sampled=is_sampled, is_cut=not is_whole_search))
    if wanted.outcome is not None and findings and inputs.table:
        notes += map(warned, notes_on_restating(searches[0], conditions))
    return Contrast(
        findings=findings,
        transactions=int(sizes.baskets[0]),
        other_transactions=int(sizes.baskets[1]),
        outcome=wanted.outcome,
        conditions=number,
        edges=dict(edges),
        max_length=wanted.max_length,
        min_ratio=wanted.min_ratio,
        delta=wanted.delta,
        all=wanted.all,
        has_more=len(findings) < sum(len(each.sets) for each in listings),
        are_apart=are_apart,
        complete=is_whole_search and not is_sampled,
        sampled=sum(sides.totals) if is_sampled else None,
        least_share=_least_share(sides.totals, criterion) if all(sides.totals) else None,
        notes=tuple(notes),
        reading=given[0].summary,
        other_reading=given[1].summary if len(given) > 1 else None,
    )
