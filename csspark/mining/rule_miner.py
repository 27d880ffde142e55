"""Finds the itemsets that the wanted rules come from, and searches no others."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.baskets.dataset import Dataset
from csspark.core import cost_model as cost
from csspark.core.arrays import Int64s, offsets_of
from csspark.kernels.mining.listing import Mined
from csspark.mining import listing
from csspark.mining.counting.question import Question
from csspark.mining.miner import Miner, Vocabulary
from csspark.mining.rule_options import RuleOptions, keys_of
from csspark.mining.rules import KnownSupports, RuleSearch


def listed(miner: Miner) -> Mined:
    """All the itemsets, wherever the baskets are. The caller has checked that they fit."""
    if miner.can_list_here:
        return miner.all()
    # Imported here, so that the embedded engine never loads PySpark.
    from csspark.mining.spark_miner import collected_sets

    return collected_sets(miner)


@dataclass(frozen=True)
class HeldItemsets:
    """Itemsets in this process. Any subsets that they lack are counted in the `whole` log."""

    sets: Mined
    vocabulary: Vocabulary
    transactions: int
    whole: Dataset | None = None  # a fitted model no longer has it
    has_all_subsets: bool = True

    @cached_property
    def known(self) -> KnownSupports:
        max_bytes = math.inf if self.whole is None else self.whole.limit.result_bytes
        return KnownSupports(self.vocabulary.supports, self.sets, max_bytes)

    def _count_supports(self, sets: Mined) -> Int64s:
        assert self.whole is not None
        keys, indices = np.unique(self.vocabulary.keys, return_inverse=True)
        return self.whole.supports_of(
            Chunk(sets.offsets, indices.astype(np.int32)[sets.codes], keys)
        )

    def search(self, wanted: RuleOptions, max_rules: int = cost.MAX_RULES) -> RuleSearch:
        limits = wanted.limits(self.vocabulary.keys, self.transactions, self.whole)
        steps = cost.STEPS_PER_RULE * max(max_rules, cost.MAX_RULES)
        search = RuleSearch(self.sets, self.known, limits, steps)
        if not self.has_all_subsets:
            search.learn_supports(self._count_supports)
        return search


@dataclass(frozen=True)
class RuleMiner:
    """One miner for each set of required items, such as each consequent that the user named."""

    miners: list[Miner]

    @classmethod
    def of(
        cls, question: Question, wanted: RuleOptions, counted: Callable[[Question], Miner]
    ) -> "RuleMiner":
        """A budget gives the threshold that it would give without the options of the rules."""
        lists, notes = wanted.fixed_items(question), []
        if lists == [question.texts]:
            return cls([counted(question)])
        if question.budget is not None:
            search = counted(question).search
            question, notes = (
                replace(question, budget=None, min_count=search.min_count),
                search.notes,
            )
        miners = [counted(replace(question, containing=items)) for items in lists]
        miners[0].search.notes[:0] = notes
        return cls(miners)

    @property
    def whole(self) -> Dataset:
        return self.miners[0].search.whole

    @property
    def min_count(self) -> int:
        return self.miners[0].min_count

    @property
    def fixed_items(self) -> int:
        return len(self.miners[0].search.question.texts)

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for each in self.miners for note in each.search.notes))

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary.union([each.vocabulary for each in self.miners])

    def _new(self, place: int, sets: Mined) -> Mined:
        """Those of one miner's sets that no earlier one has, in the codes of all."""
        if len(self.miners) == 1:
            return sets
        *earlier, own = (set(each.search.question.texts) for each in self.miners[: place + 1])
        is_earlier = np.isin(self.vocabulary.keys, keys_of([*set().union(*earlier) - own]))
        codes = self.vocabulary.codes_of(self.miners[place].vocabulary.keys)[sets.codes]
        earlier_items = np.diff(offsets_of(is_earlier[codes])[sets.offsets])
        return listing.chosen(sets._replace(codes=codes), np.flatnonzero(earlier_items == 0))

    def batches(self) -> Iterator[Mined]:
        """All the itemsets, a few at a time. The baskets must fit this process."""
        for place, miner in enumerate(self.miners):
            yield from (self._new(place, sets) for sets in miner.batches())

    def holding(self, sets: Mined, *, has_all_subsets: bool) -> HeldItemsets:
        whole = self.whole
        return HeldItemsets(sets, self.vocabulary, whole.transactions, whole, has_all_subsets)

    def held(self) -> HeldItemsets:
        """All the itemsets. The caller has checked that they fit this process."""
        parts = [self._new(place, listed(miner)) for place, miner in enumerate(self.miners)]
        sets = parts[0] if len(parts) == 1 else listing.joined(parts)
        return self.holding(sets, has_all_subsets=not self.fixed_items)
