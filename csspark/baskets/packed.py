"""A large log in two bytes an item, indexed for one group of items at a time.

The search needs an index of four bytes an item, but only for the items that it starts from.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from operator import iadd
from typing import Any

import numpy as np

from csspark.baskets.blocks import NULL_BASKET, BasketBlock
from csspark.baskets.chunks import CHUNK_ITEMS, Chunk
from csspark.baskets.profile import Profile
from csspark.core.arrays import Int32s, Int64s, offsets_of, places_among
from csspark.core.workers import Threads
from csspark.errors import InputError
from csspark.kernels.baskets import canonical
from csspark.kernels.mining import packing
from csspark.kernels.mining.projection import END_OF_ROW, Rows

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

    @cached_property
    def places(self) -> Int32s:
        """By rank, each item's index among the `frequent_items`."""
        return np.argsort(self.ranks).astype(np.int32)

    def ranked(self, chunk: Chunk) -> tuple[Int64s, Int32s]:
        """The offsets and the ascending ranks of a chunk's baskets, without their rare items."""
        numbers = np.append(self.ranks, np.int32(-1))[chunk.places_in(self.frequent_items)]
        return canonical(chunk.offsets, chunk.items, numbers)

    def pack(self, chunk: Chunk) -> Any:
        return packing.packed(*self.ranked(chunk), self.kind)

    def pack_block(self, block: BasketBlock) -> Any:
        """The same cells as its chunk gives, for which its baskets are sorted only once."""
        ends = block.offsets[np.append(True, block.lengths != NULL_BASKET)]
        places = np.append(places_among(self.frequent_items, block.keys), -1)
        numbers = np.append(self.ranks, np.int32(-1))[places]
        return packing.packed(*canonical(ends, block.codes.astype(np.int32), numbers), self.kind)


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

    def _runs(self) -> Iterator[tuple[int, Int64s]]:
        """The offsets of the baskets that end in each run of cells, after the run's start."""
        end, first = np.array(END_OF_ROW).astype(self.cells.dtype), 0
        for start in range(0, len(self.cells), CHUNK_ITEMS):
            ends = start + 1 + np.flatnonzero(self.cells[start : start + CHUNK_ITEMS] == end)
            yield start, (offsets := np.append(first, ends))
            first = int(offsets[-1])

    def _unpacked(self, offsets: Int64s, cells: Any) -> Chunk:
        """Some baskets whose `offsets` count their ends too. Their items stay in order of rank."""
        ranks = np.delete(cells[offsets[0] : offsets[-1]], offsets[1:] - offsets[0] - 1)
        own = offsets - offsets[0] - np.arange(len(offsets))
        return Chunk(own, self.ranking.places[ranks], self.ranking.frequent_items)

    def totals(self, count: Callable[[Chunk], Int64s], size: int, threads: Threads) -> Int64s:
        """As those of a `Source`, for a count to which the order within a basket is nothing."""

        def counted(run: tuple[int, Int64s]) -> Int64s:
            return count(self._unpacked(run[1], self.cells))

        with threads.streamed(counted, self._runs()) as counts:
            return reduce(iadd, counts, np.zeros(size, np.int64))

    def subsample(self, one_in: int, seed: int) -> Chunk:
        """A random sample of 1 in `one_in` baskets, as `Chunk.subsample` draws it."""
        keys, lengths, cells = (
            self.ranking.frequent_items,
            [np.empty(0, np.int64)],
            [self.cells[:0]],
        )
        for start, offsets in self._runs():
            drawn = Chunk(offsets, self.cells, keys).subsample(one_in, (seed, start))
            lengths.append(drawn.lengths)
            cells.append(drawn.items)
        whole = self._unpacked(offsets_of(np.concatenate(lengths)), np.concatenate(cells))
        return Chunk(
            *canonical(whole.offsets, whole.items, np.arange(len(keys), dtype=np.int32)), keys
        )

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
