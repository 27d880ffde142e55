"""PFP, Li et al.'s parallel FP-growth, for baskets that fit no single machine.

Items are put into groups, and each group gets the suffixes of the baskets that it needs. Here a
group is then searched for its support histogram, and no itemset is listed.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from csspark.algorithms import support_histogram
from csspark.algorithms.baskets import Chunk
from csspark.algorithms.support_histogram import CountRequest, SupportHistogram
from csspark.algorithms.work_limit import LengthHistogram
from csspark.core.arrays import Int32s, Int64s
from csspark.errors import OverrunError
from csspark.kernels.baskets import canonical
from csspark.kernels.mining.pfp_split import END, suffixes
from csspark.kernels.mining.projection import laid_out

# A task takes about 20 bytes a cell. A group is meant to have this many, and may have the second
# number where one item needs them.
GROUP_CELLS = 1 << 23
_MAX_CELLS = 1 << 25
_MAX_GROUPS = 20_000


@dataclass(frozen=True)
class PfpGroups:
    frequent_items: Int64s  # ascending keys
    ranks: Int32s  # of each key, from the rarest up
    group_of: Int32s  # of each rank

    @classmethod
    def of(
        cls, keys: Int64s, supports: Int64s, lengths: LengthHistogram, cores: int
    ) -> "PfpGroups":
        """Cut the items into groups of equal work. Raises OverrunError if one is too large."""
        frequent_items, ascending = np.sort(keys), np.sort(supports)
        by_rarity = np.argsort(supports[np.argsort(keys)], kind="stable")
        # An item is followed in its baskets by the commoner ones among their other items.
        others = 2 * lengths.occurrences(2) / max(1, lengths.occurrences(1))
        commoner = (ascending.sum() - np.cumsum(ascending)) / max(1, lengths.occurrences(1))
        cells = ascending * (2 + others * commoner)
        size = max(min(GROUP_CELLS, cells.sum() / (2 * cores)), cells.sum() / _MAX_GROUPS)
        if max(size, cells.max(initial=0)) > _MAX_CELLS:
            raise OverrunError("memory")
        group_of = np.unique(np.cumsum(cells) // max(size, 1), return_inverse=True)[1]
        ranks = np.argsort(by_rarity).astype(np.int32)
        return cls(frequent_items, ranks, group_of.astype(np.int32))

    @property
    def groups(self) -> int:
        return int(self.group_of.max(initial=0)) + 1

    def shard(self, chunk: Chunk) -> Iterator[tuple[int, Int32s]]:
        """(group, cells) for some of the chunk's suffixes at a time."""
        pruned = chunk.restrict(self.frequent_items)
        offsets, ranks = canonical(pruned.offsets, pruned.items, self.ranks)
        most = np.cumsum(np.minimum(pruned.lengths, self.groups) * (pruned.lengths + 1) // 2)
        cuts = np.flatnonzero(np.diff(most // GROUP_CELLS)) + 1
        for first, end in pairwise([0, *cuts, len(most)]):
            starts, cells = suffixes(offsets[first : end + 1], ranks, self.group_of)
            for group in np.flatnonzero(np.diff(starts)).tolist():
                yield group, cells[starts[group] : starts[group + 1]]

    def search(self, group: int, cells: Int32s, request: CountRequest) -> SupportHistogram:
        """Count the sets whose rarest item is in a group, from all the cells of its shards."""
        if time.time() > request.deadline:
            return SupportHistogram(np.empty((0, 4), np.int64), request.max_length)
        ends = np.flatnonzero(cells == END)
        offsets, items = np.append(0, ends - np.arange(len(ends))), cells[cells != END]
        supports = np.bincount(items, minlength=len(self.ranks))
        rows = laid_out(offsets, items, supports, np.arange(len(supports), dtype=np.int32))
        roots = np.flatnonzero(self.group_of == group)[::-1].copy()
        return support_histogram.search(rows, request, roots)
