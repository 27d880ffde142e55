"""The best few rules of itemsets that are too many to hold.

One listing keeps just the supports of the itemsets that can be a side of a rule. A second one hands
the itemsets to the search a few at a time, and the last of the best rules so far prunes it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from csspark.core import cost_model as cost
from csspark.core.log import meter, progress
from csspark.core.workers import threads_for
from csspark.kernels.mining.listing import Mined
from csspark.mining import listing, ordering
from csspark.mining.miner import SHARES, Miner
from csspark.mining.rule_miner import HeldItemsets, RuleMiner
from csspark.mining.rule_results import HeldRules, MinedRules, within_limits
from csspark.mining.rules import RuleSearch


def _sides(miner: Miner) -> int:
    """The number of the itemsets that are shorter than the longest."""
    return sum(int(count.frequent.estimate) for count in miner.point.by_length[:-1])


def bytes_of_supports(miner: Miner) -> float:
    return cost.SUPPORT_BYTES * _sides(miner)


def supports_of(rules: RuleMiner) -> HeldItemsets:
    """No itemset, and the supports of all the sides. The rules may name no items."""
    (miner,) = rules.miners
    held = rules.holding(listing.joined([]), has_all_subsets=True)
    progress.info("Keeping the supports of the itemsets")
    with within_limits(), meter.measuring(_sides(miner), "itemsets"):
        held.known.make_room(_sides(miner))
        for sets in miner.shorter().batches():
            held.known.add(sets)
            meter.advance(len(sets.counts))
    return held


class StreamedRules(HeldRules):
    """Rules with a `top`. What is `held` comes from `supports_of`."""

    def _searches(self, search: RuleSearch, share: int) -> Iterator[RuleSearch]:
        """The first has no sets, so that there is a table even if there is no rule."""
        yield search
        for sets in self.miner.miners[0].share(share):
            yield replace(search, sets=sets)
            meter.advance(len(sets.counts))

    def best_coded(self, rows: int, sort_by: str) -> pa.Table:
        search, itemsets = self.search.with_own_limits(), self.miner.miners[0].size[0]
        # Each thread holds twice the rows that are wanted, so a long list gets just one.
        threads = threads_for(itemsets if rows <= cost.FEW_SETS else 0)

        def best_of(share: int) -> pa.Table:
            return self.first_found(self._searches(search, share), search.limits, rows, sort_by)

        progress.info("Searching the itemsets for the best rules")
        with (
            within_limits(),
            meter.measuring(itemsets, "itemsets"),
            threads.streamed(best_of, range(SHARES)) as found,
        ):
            return ordering.first_of(found, sort_by, rows, self.vocabulary.text_ranks)

    def itemset_batches(self) -> tuple[int, Iterator[Mined]]:
        progress.info("Searching the itemsets for significant rules")
        miner = self.miner.miners[0]
        return miner.size[0], (sets for share in range(SHARES) for sets in miner.share(share))

    def total(self, cap: float = math.inf) -> int:
        rules = 0
        with within_limits():
            for search in (each for n in range(SHARES) for each in self._searches(self.search, n)):
                if (rules := rules + search.count(cap - rules).rules) > cap:
                    break
        return rules

    def require_at_most(self, most: int, limit: str) -> None:
        if (self.wanted.top or math.inf) > most:
            MinedRules.require_at_most(self, most, limit)
