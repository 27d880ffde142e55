"""Chooses how to count cliques: by pivoting, by the paper's sampler, or else by a forecast."""

import math
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

from csspark.baskets.work_limit import WorkLimit
from csspark.core import cost_model as cost
from csspark.core.cost_model import SamplingCost
from csspark.core.formatting import rounded
from csspark.core.hashing import MAX_K
from csspark.core.intervals import Accuracy, Estimate
from csspark.core.log import progress, warned
from csspark.core.workers import Threads, own_cores
from csspark.errors import OverrunError, WorkLimitError
from csspark.graphs import pivoting
from csspark.graphs.oriented import Oriented, Stars
from csspark.graphs.pivoting import PivotTree, Sizes
from csspark.graphs.results import SizeCount
from csspark.kernels.sampling.choice import KernelChoice
from csspark.mining.counting import tree_sampling
from csspark.sampling.rate_search import RateSearch, finish
from csspark.spelling import OPTION

EVERY_SIZE = 1, 2**31
# A forecast of every size aims at these.
_AIMS = [4, 9, 18, 30, 50, 100]
_LARGER_MAY_EXIST = "No larger clique was seen, but a forecast cannot rule them out."
_NONE_SEEN = "No walk met such a clique, which does not rule them out. The upper bound is proven."


def _widened(tree: PivotTree, k: int, seen: Estimate) -> Estimate:
    """A forecast whose interval reaches what the walks cannot rule out."""
    most = tree.most_cliques(k)
    if not seen.estimate:
        return Estimate(0, 0, most, exact=most == 0)
    high = min(most, seen.high + math.comb(tree.hidden_size, k))
    return Estimate(min(seen.estimate, high), min(seen.low, high), high, exact=False)


class CliqueSampler:
    is_exact = False

    def __init__(self, stars: Stars, choice: KernelChoice, limit: WorkLimit) -> None:
        """Raises OverrunError if the joins alone would pass the work limit."""
        self.stars, lengths = stars, stars.lengths
        joins, steps = lengths.join_steps(choice), limit.steps(lengths.occurrences(1))
        if joins >= steps:
            raise OverrunError("steps")
        self.upper_bound = lengths.occurrences(choice.k)
        least_q = max(1, -(-stars.set_steps * self.upper_bound // (steps - joins)))
        self.cost = SamplingCost(joins, self.upper_bound, stars.set_steps, least_q)

    def search(self, accuracy: Accuracy) -> RateSearch:
        return finish(self.stars.count, RateSearch.of(self, accuracy, sought="cliques"))[0]


@dataclass
class CliqueCounter:
    """Counts the cliques of k vertices or, if k is None, of every size."""

    graph: Oriented
    k: int | None
    limit: WorkLimit
    accuracy: Accuracy

    @cached_property
    def sampler(self) -> CliqueSampler | None:
        """None if it would pass the work limit at any rate."""
        if self.k is not None and self.k <= MAX_K:
            with suppress(WorkLimitError, OverrunError):
                choice = KernelChoice(self.k)
                return CliqueSampler(self.graph.stars(choice), choice, self.limit)
        return None

    @property
    def _sizes(self) -> Sizes:
        return EVERY_SIZE if self.k is None else (self.k, self.k)

    @property
    def _may_hurry(self) -> bool:
        """Whether a forecast may stand in for a long exact count. Triangles are always counted."""
        return self.limit.max_work is None and self.k != 3

    def _totals(self, by_size: list[Estimate]) -> dict[str, Any]:
        if self.k is not None:
            return {"count": [*by_size, Estimate.exactly(0)][min(self.k, len(by_size))]}
        rows = tuple(SizeCount(k, each) for k, each in enumerate(by_size) if k and each.estimate)
        middle, low, high = (sum(astuple(row.count)[end] for row in rows) for end in range(3))
        total = Estimate(middle, low, high, exact=all(row.count.exact for row in rows))
        return {"count": total, "by_size": rows}

    def _by_pivoting(self, likely: float, limit: float) -> dict[str, Any]:
        progress.info("Counting cliques by pivoting")
        counts = self.graph.count_by_pivoting(self._sizes, likely, limit)
        found = self._totals(list(map(Estimate.exactly, counts)))
        seeds = RateSearch.exactly(found["count"].estimate, self.accuracy).rows
        return found | {"strategy": "pivot", "reason": "Every clique was counted.", "seeds": seeds}

    def _by_sampler(self, sampler: CliqueSampler) -> dict[str, Any]:
        search = sampler.search(self.accuracy)
        how = {"strategy": "oriented", "reason": f"Edges were checked {self.graph.place}."}
        return how | {"count": search.total(), "seeds": search.rows, "notes": search.notes()}

    def _by_forecast(self, tree: PivotTree) -> dict[str, Any]:
        progress.info("Sampling the search tree")
        measure, seed = pivoting.cliques_of(self.k or _AIMS[1]), (self.accuracy.seed, 1)
        found = tree_sampling.forecast(tree, measure, seed, Threads(own_cores()))
        longest = max(int(each.cells[:, :2].sum(axis=1).max()) for each in found.walks) + 2
        sizes = [self.k] if self.k else range(1, max(longest, tree.hidden_size) + 1)
        seen = {k: found.total(pivoting.cliques_of(k)) for k in sizes}
        totals = seen if found.is_whole_tree else {k: _widened(tree, k, n) for k, n in seen.items()}
        by_size = [totals.get(k, Estimate.exactly(0)) for k in range(max(totals) + 1)]
        notes: tuple[str, ...] = ()
        if self.k is None:
            by_size[:4] = map(Estimate.exactly, self.graph.count_by_pivoting((1, 3), 0, math.inf))
            notes = (warned(_LARGER_MAY_EXIST),)
        elif not totals[self.k].estimate and totals[self.k].high:
            notes = (warned(_NONE_SEEN),)
        fields = self._totals(by_size)
        if self.k is None and not found.is_whole_tree:
            unseen = sum(math.comb(tree.hidden_size, k) for k, n in seen.items() if not n.estimate)
            fields["count"] = replace(fields["count"], high=fields["count"].high + unseen)
        reason = (
            "No sampler with a proof is within the work limit, so the search tree was sampled. For "
            f"an exact count, give {OPTION.max_work} {rounded(3 * found.steps)}."
        )
        how = {"strategy": "forecast", "reason": reason, "interval": "empirical"}
        return fields | how | {"seeds": (), "notes": notes}

    def count(self) -> dict[str, Any]:
        """The fields of a result."""
        graph, limit = self.graph, self.limit.steps(0)
        tree = graph.tree(self._sizes, [self.k] if self.k else _AIMS)
        likely, total = graph.setup_steps, None
        if tree is not None and self.k != 3:
            pilot = tree_sampling.pilot(tree, (self.accuracy.seed, 0), Threads(1))
            likely, total = (
                pilot.steps,
                self.k and pilot.total(pivoting.cliques_of(self.k)).estimate,
            )
        sampling = math.inf
        if likely > min(limit, cost.MOMENT_STEPS / 5) and self.k != 3 and (sampler := self.sampler):
            aim = sampler.upper_bound / cost.STARS_PER_CLIQUE if total is None else total
            # Cliques that are too rare for the work limit would get no useful interval.
            if max(aim / self.accuracy.samples, 1) >= sampler.cost.least_q:
                sampling = sampler.cost.whole_search(aim, accuracy=self.accuracy)
        elif tree and likely > cost.PATIENT_STEPS and self._may_hurry:
            return self._by_forecast(tree)
        if likely <= limit and cost.exact_price(likely) <= sampling:
            with suppress(OverrunError):
                patience = cost.FORECAST_ERROR * min(limit, sampling + cost.MOMENT_STEPS)
                return self._by_pivoting(likely, patience if tree else limit)
        if self.sampler:
            return self._by_sampler(self.sampler)
        if tree is None:
            raise WorkLimitError(
                f"Counting these cliques takes over {rounded(limit)} steps in one task, and the "
                f"graph is too large to be forecast. Raise {OPTION.max_work} or {OPTION.driver_mb}."
            )
        return self._by_forecast(tree)
