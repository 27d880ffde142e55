"""Lists the itemsets that a search has counted."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, chain
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.baskets.listing import label_texts
from csspark.core import cells
from csspark.core import cost_model as cost
from csspark.core.arrays import Int32s, Int64s, places_of
from csspark.core.hashing import item_keys
from csspark.core.workers import threads_for
from csspark.kernels.mining.listing import Mined
from csspark.kernels.mining.projection import Rows
from csspark.mining import listing
from csspark.mining.counting.question import Search
from csspark.mining.listing import ListRequest

# The roots are split into this many shares on any number of cores, so that the order never varies.
SHARES = 16


@dataclass(frozen=True)
class Vocabulary:
    """The frequent and the fixed items. An item's code is its place in the order of the labels."""

    keys: Int64s
    labels: Any
    supports: Int64s  # in the whole log

    @classmethod
    def of(cls, keys: Int64s, labels: Any, supports: Int64s) -> "Vocabulary":
        order = np.argsort(labels.astype(str) if len(set(map(type, labels))) > 1 else labels)
        return cls(keys[order], labels[order], supports[order])

    @classmethod
    def union(cls, parts: Sequence["Vocabulary"]) -> "Vocabulary":
        if len(parts) == 1:
            return parts[0]
        keys, firsts = np.unique(np.concatenate([each.keys for each in parts]), return_index=True)
        labels = np.concatenate([each.labels for each in parts])[firsts]
        return cls.of(keys, labels, np.concatenate([each.supports for each in parts])[firsts])

    @cached_property
    def texts(self) -> pa.Array:
        return label_texts(self.labels)

    @cached_property
    def text_ranks(self) -> Any:
        return cells.text_ranks(self.texts)

    def codes_of(self, keys: Int64s) -> Int32s:
        order = np.argsort(self.keys)
        return order[places_of(self.keys[order], keys)].astype(np.int32)


class Miner:
    """The labels and the listing both follow the `ranking` of the search that counted the sets."""

    def __init__(self, search: Search) -> None:
        self.search, self.min_count, self.point = search, search.min_count, search.point
        self._counter, self._whole = search.counter, search.whole
        self.ranking = self._counter.ranking(self.min_count)
        self._longest = len(self.point.by_length)
        is_fixed_set_frequent = self._counter.dataset.transactions >= self.min_count
        texts = search.question.texts if is_fixed_set_frequent else []
        self._fixed = np.sort(item_keys([text.encode() for text in texts]))

    @property
    def size(self) -> tuple[int, int]:
        """The number of the itemsets, and of all their items."""
        items = sum(count.k * count.frequent.estimate for count in self.point.by_length)
        return int(self.point.total.estimate), int(items)

    def for_commonest(self, sets: int) -> "Miner":
        """A miner of few itemsets, among which are the so many commonest of this one's.

        Where a great many share the count of the last of those, it keeps only the shortest of them.
        """
        if self.search.question.maximal:  # a higher threshold has other maximal sets
            return self
        curve = self._counter.curve
        # This is the highest threshold with enough sets, and all higher ones have too few.
        count = max(self.min_count, curve.lowest_within(sets - 1, self.min_count) - 1)
        miner = Miner(replace(self.search, min_count=count))
        if miner.point.total.estimate > max(sets, cost.FEW_SETS):
            running = accumulate(each.frequent.estimate for each in miner.point.by_length)
            enough = next(length for length, total in enumerate(running, 1) if total >= sets)
            miner._longest = max(enough, len(curve.at(count + 1).by_length))
        return miner

    @cached_property
    def rows(self) -> Rows | None:
        """The baskets laid out for the search; None if they do not fit this process."""
        return self._counter.exact.rows(self.ranking, self.min_count)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        keys = np.union1d(self.ranking.frequent_items, self._fixed)
        collected, texts = self._counter.dataset.collected, None
        if collected and collected.texts is not None and np.isin(keys, collected.keys).all():
            texts = collected.texts.take(places_of(collected.keys, keys))
        labels = self._whole.source.labels(keys, texts)
        return Vocabulary.of(keys, labels, self._whole.item_supports(keys))

    @cached_property
    def request(self) -> ListRequest:
        by_rank = self.ranking.frequent_items[np.argsort(self.ranking.ranks)]
        codes = self.vocabulary.codes_of
        longest = max(0, self._longest - len(self._fixed))
        return ListRequest(
            self.min_count, longest, codes(by_rank), codes(self._fixed), self._counter.kind
        )

    @property
    def fixed_set(self) -> Mined:
        """The fixed items by themselves, which no search below an item finds."""
        if not self._counter.curve.has_fixed_set(self.min_count):
            return listing.joined([])
        count = np.array([self._counter.dataset.transactions])
        return Mined(np.array([0, len(self._fixed)]), np.sort(self.request.fixed), count)

    def roots(self, share: int) -> Int64s:
        return np.arange(share, len(self.ranking.ranks), SHARES)

    def share(self, share: int) -> Iterator[Mined]:
        assert self.rows is not None
        return self.request.batches(self.rows, self.roots(share))

    def batches(self) -> Iterator[Mined]:
        """All the itemsets, a few at a time. The baskets must fit this process."""
        return chain([self.fixed_set], chain.from_iterable(map(self.share, range(SHARES))))

    def shorter(self) -> "Miner":
        """A miner of the same itemsets but the longest, which are subsets of no other."""
        miner = copy(self)
        miner.request = replace(self.request, longest=self.request.longest - 1)
        return miner

    @property
    def can_list_here(self) -> bool:
        """Whether `all` needs no Spark job."""
        packed = self._counter.exact.packed_so_far(self.min_count)
        return packed is not None or self.rows is not None

    def all(self) -> Mined:
        threads = threads_for(int(self.point.total.estimate))
        if self.rows is None:
            packed = self._counter.exact.packed_so_far(self.min_count)
            assert packed is not None
            found = listing.list_packed(
                packed, self.request, threads, self._whole.limit.driver_bytes / 4
            )
            return listing.joined([self.fixed_set, *found])
        _ = self.request  # made once, and not by each thread
        shares = threads.map(lambda share: list(self.share(share)), range(SHARES))
        return listing.joined([self.fixed_set, *chain.from_iterable(shares)])
