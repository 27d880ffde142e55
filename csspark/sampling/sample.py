"""Draws a consistent sample of k-itemsets, with their exact counts."""

from typing import Any, Literal

from csspark.core.formatting import pluralize
from csspark.core.log import progress
from csspark.core.results import Itemset, in_order
from csspark.errors import WorkLimitError
from csspark.sampling.query import Query
from csspark.sampling.rate_search import rate_for_size
from csspark.sampling.sampler import SampleSpec
from csspark.sampling.strategy import Goal, ItemsetSampler, take_route
from csspark.spelling import OPTION

SampleStrategy = Literal["auto", "scan", "halves"]

# The sets of least priority are picked out in one task.
MAX_SIZE = 1_000_000
_FIRST_CANDIDATES = 500_000


def _rate_for(sampler: ItemsetSampler, query: Query, seed: int, size: int) -> int:
    def count(q: int) -> int:
        return sampler.count([SampleSpec(seed, q, pruned=True)])[0].frequent

    first_q = min(sampler.cost.candidates / _FIRST_CANDIDATES, query.upper_bound() / (2 * size))
    q, found = rate_for_size(size, first_q, sampler.cost.least_q, count)
    if found < size:
        raise WorkLimitError(
            f"The highest rate within the work limit, 1/{q:,}, samples only "
            f"{pluralize(found, 'itemset')}. Lower {OPTION.size} or the threshold, or raise "
            f"{OPTION.max_work}."
        )
    return q


def _goal(query: Query, seed: int, q: int, size: int | None) -> Goal[Any]:
    """A table of the sample at 1/q or, if there is a `size`, of that many itemsets."""

    def by_sampler(sampler: ItemsetSampler) -> Any:
        rate = q if size is None else _rate_for(sampler, query, seed, size)
        progress.info(f"Sampling at 1 in {rate:,}")
        return sampler.table(SampleSpec(seed, rate, pruned=True), size)

    return Goal(by_sampler, lambda each, total: each.steps(q if size is None else total / size))


def listed_sample(query: Query, size: int, seed: int, max_steps: float) -> tuple[Itemset, ...]:
    """A few itemsets for people to look at, the commonest first."""
    table = take_route(query, _goal(query, seed, 1, size), max_steps=max_steps).answer
    return in_order(table.collect())


def sample(
    query: Query,
    seed: int,
    *,
    q: int = 1,
    size: int | None = None,
    strategy: SampleStrategy = "auto",
) -> Any:
    """The sample at 1 in q, or one of `size` itemsets: a Listing, or on Spark a DataFrame."""
    if strategy != "scan" and query.k > 1:
        query = query.collect()
    return take_route(query, _goal(query, seed, q, size), strategy).answer
