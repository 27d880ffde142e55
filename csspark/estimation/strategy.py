"""Chooses the route to f, and leaves one that turns out worse than it looked.

Every choice rests on counted steps and never on a clock, so the same input gives the same result.
"""

import math
from contextlib import suppress
from typing import Literal, NamedTuple

from csspark.algorithms.scan import SampleSpec
from csspark.algorithms.son import SonRequest
from csspark.algorithms.work_limit import MAX_MINED_LENGTH, OCCURRENCE_STEPS
from csspark.core.formatting import rounded
from csspark.core.intervals import Accuracy
from csspark.core.log import progress
from csspark.errors import OverrunError, WorkLimitError
from csspark.estimation.dataset import Survey
from csspark.estimation.halves import Halves, LocalIndex, support_steps
from csspark.estimation.rate_search import RateSearch
from csspark.sources.protocol import DistributedSource, Itemsets

Strategy = Literal["auto", "scan", "halves", "exact"]

# An exact answer is worth a little more time than an estimate, and this many steps in any case.
_EXACT_WORTH = 1.15
_TRIFLING_STEPS = 1e7
# A route is left once it has taken this many times what the next one was predicted to.
_PATIENCE = 2
# Forecasts err by about this factor, so only one that far past the limit rules a route out.
_FORECAST_ERROR = 3
# Mining by partition: candidates for each frequent set, the driver's bytes for each of their items,
# and the steps for each item of a block beyond which a scan is likely to win.
_CANDIDATES_PER_SET = 3
_CANDIDATE_BYTES = 64
_BLOCK_STEPS_PER_ITEM = 1000
_ASKED_FOR = "It was asked for."


class Answer(NamedTuple):
    """A search for f, which is finished unless it is a scan, and the steps predicted for it."""

    search: RateSearch
    strategy: str
    reason: str
    steps: float


def _scan(survey: Survey, accuracy: Accuracy, reason: str, *, exact: bool = False) -> Answer:
    search = survey.scan_search(accuracy, frequent=True, exact=exact)
    if exact and search.q > 1:
        raise _refusal(survey, "exact", "steps")
    return Answer(search, "scan", reason, search.costs.whole_search(search.upper_bound, accuracy))


def _refusal(survey: Survey, strategy: str, lacking: str) -> WorkLimitError:
    cause, flag = {
        "steps": (f"{rounded(survey.step_limit)} steps", "--max-work (max_work"),
        "memory": (f"{survey.limit.driver_mb:g} MB", "--driver-mb (driver_mb"),
    }[lacking]
    other = "" if strategy == "auto" else "choose --strategy auto, "
    return WorkLimitError(
        f"With strategy {strategy!r}, itemsets of {survey.choice.k} items in baskets of up to "
        f"{survey.pruned_lengths.longest:,} frequent items need more than the limit of {cause}. "
        f"Lower k, raise the threshold, {other}or raise {flag} in Python)."
    )


def predictions(data: LocalIndex, accuracy: Accuracy) -> dict[str, float]:
    """The steps of each route that looks possible."""
    survey = data.survey
    limit, steps = _FORECAST_ERROR * survey.step_limit, {}
    if data.exact_steps <= limit:
        steps["exact"] = data.exact_steps
    if (halves := data.likely_halves()) and halves[0] + halves[1].fixed <= limit:
        steps["halves"] = halves[0] + halves[1].whole_search(data.likely_total, accuracy)
    with suppress(WorkLimitError):
        steps["scan"] = survey.scan_costs(pruned=True).whole_search(data.likely_total, accuracy)
    return steps


def _by_halves(data: LocalIndex, accuracy: Accuracy, patience: float) -> RateSearch:
    survey = data.survey
    halves = Halves(data, min(patience, survey.step_limit))
    search = halves.search(accuracy)
    while not search.rows:
        patience -= len(search.seeds) * halves.costs.steps(search.q)
        if patience < 0:
            raise OverrunError("steps")
        progress.info(f"Counting {search}")
        search.record(halves.tally([SampleSpec(seed, search.q) for seed in search.seeds]))
    return search


def _take(route: str, data: LocalIndex, accuracy: Accuracy, patience: float) -> RateSearch:
    if route == "exact":
        return RateSearch.answered(
            data.count_exactly(min(patience, data.survey.step_limit)), accuracy
        )
    if route == "halves":
        return _by_halves(data, accuracy, patience)
    return data.survey.scan_search(accuracy, frequent=True)


def _best_route(data: LocalIndex, accuracy: Accuracy, strategy: Strategy) -> Answer:
    steps = predictions(data, accuracy)

    def price(route: str) -> float:
        return steps[route] / _EXACT_WORTH - _TRIFLING_STEPS if route == "exact" else steps[route]

    routes = [route for route in sorted(steps, key=price) if strategy in ("auto", route)]
    figures = ", ".join(f"{route} {rounded(steps[route])}" for route in routes)
    reason = f"Predicted steps: {figures}." if strategy == "auto" else _ASKED_FOR
    lacking = "memory" if strategy == "halves" and not data.likely_halves() else "steps"
    for route, following in zip(routes, [*routes[1:], None], strict=False):
        patience = _PATIENCE * steps[following] + _TRIFLING_STEPS if following else math.inf
        try:
            return Answer(_take(route, data, accuracy, patience), route, reason, steps[route])
        except OverrunError as overrun:
            lacking = str(overrun)
            reason += f" Left {route}, which needed more {lacking} than predicted."
    raise _refusal(data.survey, strategy, lacking)


def frequent_by_partition(survey: Survey, accuracy: Accuracy, *, forced: bool) -> Itemsets:
    """Mine exactly without gathering. Unless `forced`, give up where a scan becomes cheaper."""
    source, criterion = survey.source, survey.criterion
    lengths, k = survey.profile.lengths, survey.choice.k
    if not isinstance(source, DistributedSource) or survey.frequent_items is None:
        raise OverrunError("memory")
    if len(survey.frequent_items) < k:
        return Itemsets.none(k)
    if not (survey.limit.can_mine(lengths) or survey.limit.can_mine(survey.pruned_lengths)):
        raise OverrunError("steps")
    items, check = (
        survey.profile.kept_items(criterion.min_count),
        support_steps(k, lengths.transactions, criterion.min_count),
    )
    max_candidates = min(
        survey.limit.driver_bytes / (_CANDIDATE_BYTES * k), survey.step_limit / check
    )
    steps_per_item = survey.step_limit / items
    if not forced:
        # Checking f candidates takes f · check steps, and scanning for f sets takes scan / f.
        scan = (
            len(accuracy.final_seeds) * accuracy.samples * OCCURRENCE_STEPS * lengths.occurrences(k)
        )
        max_candidates = min(max_candidates, math.sqrt(_CANDIDATES_PER_SET * scan / check))
        steps_per_item = min(steps_per_item, _BLOCK_STEPS_PER_ITEM)
    search = SonRequest(
        k, survey.frequent_items, criterion.min_count, items, int(max_candidates), steps_per_item
    )
    keys, counts = source.mine_by_partition(search)
    wanted = criterion.in_range(counts)
    return Itemsets(keys[wanted], counts[wanted])


def _ungathered(survey: Survey, accuracy: Accuracy, strategy: Strategy) -> Answer:
    reason = f"The baskets do not fit the driver's budget of {survey.limit.driver_mb:g} MB"
    if strategy == "halves":
        survey.note(f"{reason}. Scanning instead, for the same sample; --driver-mb raises it.")
        return _scan(survey, accuracy, f"{reason}.")
    try:
        found = frequent_by_partition(survey, accuracy, forced=strategy == "exact")
    except OverrunError:
        reason += ", and mining them partition by partition needed too much."
        return _scan(survey, accuracy, reason, exact=strategy == "exact")
    reason += ", so they were mined partition by partition."
    total, predicate = len(found.counts), survey.criterion.predicate
    if total and predicate is not None:
        total = survey.source.count_matching([found], predicate)[0]
    return Answer(RateSearch.answered(total, accuracy), "exact", reason, 0)


def count_frequent(survey: Survey, accuracy: Accuracy, strategy: Strategy) -> Answer:
    """Take the best route, or the one asked for. Baskets that fit must have been gathered."""
    criterion = survey.criterion
    if strategy == "scan":
        return _scan(survey, accuracy, _ASKED_FOR)
    if survey.choice.k == 1:
        reason = "Single items are simply counted."
        if survey.frequent_items is None or criterion.predicate is not None:
            return _scan(survey, accuracy, reason)
        total = int(criterion.in_range(survey.profile.supports).sum())
        return Answer(RateSearch.answered(total, accuracy), "exact", reason, 0)
    if survey.local is None:
        return _ungathered(survey, accuracy, strategy)
    if survey.upper_bound(pruned=True) == 0:
        reason = "Too few baskets have k frequent items."
        return Answer(RateSearch.answered(0, accuracy), "exact", reason, 0)
    if not survey.limit.can_mine(survey.pruned_lengths):
        reason = f"A basket has over {MAX_MINED_LENGTH:,} frequent items."
        return _scan(survey, accuracy, reason, exact=strategy == "exact")
    return _best_route(LocalIndex(survey, survey.local), accuracy, strategy)
