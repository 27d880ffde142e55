"""Plans before it mines, so that a result that is too large is refused before the work."""

from dataclasses import replace
from typing import Any

from csspark.algorithms.work_limit import WorkLimit
from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.formatting import large
from csspark.core.intervals import Accuracy
from csspark.core.log import log
from csspark.errors import NeedsSparkError, WorkLimitError, whole_number
from csspark.estimation.dataset import Dataset
from csspark.kernels.mining.support_histogram import MAX_CAP
from csspark.plans.miner import Miner
from csspark.plans.question import DEFAULT_SECONDS, Question, Search
from csspark.plans.results import PlanPoint
from csspark.plans.threshold_search import steps_taken
from csspark.readers.options import ReadOptions

_LIKELY_LENGTH = 12  # of an itemset, at a threshold that has not been counted


def _bytes_in_memory(point: PlanPoint) -> float:
    items = sum(count.k * count.frequent.estimate for count in point.by_length)
    return cost.MINED_SET_BYTES * point.total.estimate + cost.MINED_ITEM_BYTES * items


def _too_many(search: Search, most: int, limit: str) -> WorkLimitError:
    point = search.counter.curve.at(search.min_count)
    size = f"{'' if point.total.exact else 'about '}{large(point.likely.estimate)}"
    whole, budget = search.whole, most * 9 // 10
    if whole.gives == "pandas":
        each = cost.MINED_SET_BYTES + cost.MINED_ITEM_BYTES * _LIKELY_LENGTH
        budget = min(budget, int(whole.limit.result_bytes / each))
    fitting = whole.transactions
    with deadline.limited(DEFAULT_SECONDS):
        fitting = search.for_budget(max(1, budget), quick=True)[0]
    return WorkLimitError(
        f"A count of {search.min_count:,} gives {size} itemsets, and the limit is {most:,}{limit}. "
        f"Use --min-count {fitting} (min_count in Python), which fits, or give --max-length or "
        "--containing."
    )


def planned(
    data: Any, question: Question, options: ReadOptions, limit: WorkLimit, most: int
) -> Miner:
    """A miner for an exactly counted result of at most `most` itemsets."""
    most = whole_number("max_itemsets", most, 1, MAX_CAP)
    dataset = replace(Dataset.of(data, options, limit), with_texts=True)
    search = Search.of(question, dataset, Accuracy.of(0.05, 0.05, 0))
    curve, raise_it = search.counter.curve, " (raise it with --max-itemsets)"
    if question.budget is not None and question.budget > most:
        raise WorkLimitError(f"The budget is over the limit of {most:,} itemsets{raise_it}.")
    search.counter.is_exact = True
    search.run(quick=question.budget is None)
    if question.budget is None and not (point := curve.at(search.min_count)).total.exact:
        if point.likely.low > most:
            raise _too_many(search, most, raise_it)
        likely = steps_taken(search.counter, search.min_count)
        search.counter.count_exactly(search.min_count, likely_steps=likely, cap=most)
    point = curve.at(search.min_count)
    if point.likely.estimate > most:
        raise _too_many(search, most, raise_it)
    if not point.total.exact:
        raise WorkLimitError(
            "The baskets of one item are too many for one task. Raise the threshold or "
            "--driver-mb, or drop the commonest items."
        )
    for note in search.notes:
        log.warning(note)
    return Miner(search)


def require_memory(miner: Miner, why: str, copies: float = 1) -> None:
    """Refuse itemsets that do not fit this process so many times over."""
    limit = miner.search.whole.limit
    if (needed := copies * _bytes_in_memory(miner.point)) > limit.result_bytes:
        most = int(miner.point.total.estimate * limit.driver_bytes / needed)
        refusal = _too_many(miner.search, most, f" {why} (raise it with --driver-mb)")
        raise NeedsSparkError(str(refusal), "the itemsets do not fit --driver-mb")
