"""A large log in two bytes an item, searched for one group of items at a time.

The search needs an index of four bytes an item, but only for the items that it starts from.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, pairwise
from typing import Any

import numpy as np

from csspark.algorithms import support_histogram
from csspark.algorithms.listing import ListRequest
from csspark.algorithms.support_histogram import CountRequest, Spending, SupportHistogram
from csspark.baskets.chunks import Chunk
from csspark.baskets.profile import Profile
from csspark.core.arrays import Int32s, Int64s, offsets_of
from csspark.core.workers import Threads
from csspark.errors import InputError
from csspark.kernels.baskets import canonical
from csspark.kernels.mining import packing
from csspark.kernels.mining.listing import Mined
from csspark.kernels.mining.projection import END_OF_ROW, Rows, laid_out

# More groups than cores even out the work, and each costs one more read of the cells.
_GROUPS_PER_CORE = 3


def cell_kind(items: int) -> np.dtype[Any]:
    """The narrowest cells for so many items. All ones in a cell mark the end of its row."""
    return np.dtype(np.uint16 if items < 2**16 else np.int32)


@dataclass(frozen=True)
class Ranking:
    """The frequent items, numbered from the rarest up. Keys settle ties."""

    frequent_items: Int64s  # ascending keys
    ranks: Int32s  # of each key
    supports: Int64s  # by rank

    @classmethod
    def of(cls, keys: Int64s, supports: Int64s) -> "Ranking":
        by_rarity = np.argsort(supports[np.argsort(keys)], kind="stable")
        return cls(np.sort(keys), np.argsort(by_rarity).astype(np.int32), np.sort(supports))

    @classmethod
    def in_profile(cls, profile: Profile, min_count: int) -> "Ranking":
        """The ranking of the items that are in so many baskets or more."""
        is_frequent = profile.supports >= min_count
        return cls.of(profile.keys[is_frequent], profile.supports[is_frequent])

    def from_count(self, min_count: int) -> "Ranking":
        """The same order among just the items that are in so many baskets or more."""
        dropped = int(np.searchsorted(self.supports, min_count))
        is_kept = self.ranks >= dropped
        ranks = self.ranks[is_kept] - np.int32(dropped)
        return Ranking(self.frequent_items[is_kept], ranks, self.supports[dropped:])

    @property
    def kind(self) -> np.dtype[Any]:
        return cell_kind(len(self.ranks))

    def ranked(self, chunk: Chunk) -> tuple[Int64s, Int32s]:
        """The offsets and the ascending ranks of a chunk's baskets, without their rare items."""
        numbers = np.append(self.ranks, np.int32(-1))[chunk.places_in(self.frequent_items)]
        return canonical(chunk.offsets, chunk.items, numbers)

    def pack(self, chunk: Chunk) -> Any:
        return packing.packed(*self.ranked(chunk), self.kind)

    def rows(self, chunk: Chunk) -> Rows:
        """The baskets that gave this ranking, laid out for a search from any item."""
        return laid_out(*self.ranked(chunk), self.supports, np.argsort(self.ranks).astype(np.int32))


@dataclass(frozen=True)
class PackedBaskets:
    cells: Any
    ranking: Ranking

    @classmethod
    def of(cls, chunks: Sequence[Chunk], ranking: Ranking, threads: Threads) -> "PackedBaskets":
        return cls(np.concatenate(threads.map(ranking.pack, chunks)), ranking)

    def from_count(self, min_count: int) -> "PackedBaskets":
        """These baskets without the items that are in fewer of them."""
        ranking = self.ranking.from_count(min_count)
        if not (dropped := len(self.ranking.ranks) - len(ranking.ranks)):
            return self
        end = np.array(END_OF_ROW).astype(self.cells.dtype)
        cells = self.cells[(self.cells >= dropped) | (self.cells == end)]
        np.subtract(cells, dropped, out=cells, where=cells != end)
        return PackedBaskets(cells.astype(ranking.kind, copy=False), ranking)

    def rows(self, first: int, end: int) -> tuple[Rows, Int64s]:
        """The cells indexed for the ranks from `first` up to `end`; and those, commonest first."""
        supports = self.ranking.supports
        ranks = np.arange(len(supports), dtype=np.int32)
        starts = offsets_of(supports * ((first <= ranks) & (ranks < end)))
        indices, volumes = np.empty(starts[-1], np.int32), np.zeros(len(ranks), np.int64)
        rows = Rows(self.cells, indices, starts, volumes, ranks, 0)
        longest = packing.index_items(rows, first, end - first, starts[1:].copy())
        if longest < 0:
            raise InputError.changed()
        return rows._replace(longest=longest), np.arange(first, end)[::-1].copy()

    def spans(self, cores: int, max_bytes: float) -> list[tuple[int, int]]:
        """Groups of ranks, of which each core can index one at a time within `max_bytes` in all."""
        if not len(running := np.cumsum(self.ranking.supports)):
            return []
        groups = cores * max(_GROUPS_PER_CORE, int(4 * running[-1] / max_bytes) + 1)
        cuts = np.searchsorted(running, np.arange(1, groups) * running[-1] / groups).tolist()
        return list(pairwise(sorted({0, *cuts, len(running)})))

    def _listed(self, request: ListRequest, span: tuple[int, int]) -> list[Mined]:
        rows, roots = self.rows(*span)
        return list(request.batches(rows, roots[::-1].copy()))

    def listed(self, request: ListRequest, threads: Threads, max_bytes: float) -> list[Mined]:
        """All of a request's sets. It may have no codes for the rarest items, which it lacks."""
        lacking = len(self.ranking.ranks) - len(request.codes)
        request = replace(request, codes=np.append(np.zeros(lacking, np.int32), request.codes))
        spans = [(max(first, lacking), end) for first, end in self.spans(threads.count, max_bytes)]
        found = threads.map(partial(self._listed, request), [(a, b) for a, b in spans if a < b])
        return list(chain.from_iterable(found))

    def _search(
        self, spending: Spending, unit: tuple[CountRequest, tuple[int, int]]
    ) -> SupportHistogram:
        request, (first, end) = unit
        first = max(first, int(np.searchsorted(self.ranking.supports, request.min_count)))
        if first >= end:
            return replace(
                SupportHistogram.unstarted(request.max_length), exact_from=request.min_count
            )
        if spending.is_over:
            return SupportHistogram.unstarted(request.max_length)
        rows, roots = self.rows(first, end)
        return support_histogram.search(rows, request, spending, roots)

    def count(self, request: CountRequest, threads: Threads, max_bytes: float) -> SupportHistogram:
        """Search from every item. The indexes that are in use take `max_bytes` together.

        The commonest items go first. Under a cap, each group then starts from the threshold to
        which the sets of the earlier ones have raised the whole search.
        """
        spans = self.spans(threads.count, max_bytes)
        found: list[SupportHistogram] = []

        def units() -> Iterator[tuple[CountRequest, tuple[int, int]]]:
            for span in reversed(spans):
                is_capped = bool(found) and request.bounds.cap is not None
                over_cap = support_histogram.merge(found, request).over_cap if is_capped else 0
                yield replace(request, min_count=max(request.min_count, over_cap + 1)), span

        with threads.streamed(partial(self._search, Spending(request.bounds)), units()) as results:
            for each in results:
                found.append(each)  # one at a time, since the next unit depends on it
        return support_histogram.merge(found, request)
