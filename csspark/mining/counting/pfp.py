"""PFP, Li et al.'s parallel FP-growth, for baskets that fit no single machine.

Items are put into groups, and each group gets the suffixes of the baskets that it needs. A
group is then searched by itself, for its support histogram or for its itemsets.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.baskets.packed import PackedBaskets, Ranking
from csspark.baskets.profile import LengthHistogram
from csspark.core.arrays import Int32s, Int64s
from csspark.errors import OverrunError
from csspark.kernels.mining.pfp_split import suffixes
from csspark.kernels.mining.projection import Rows

# A task takes up to 20 bytes a cell. A group is meant to have this many, and may have the second
# number where one item needs them.
GROUP_CELLS = 1 << 24
_MAX_CELLS = 1 << 25
_MAX_GROUPS = 20_000


@dataclass(frozen=True)
class PfpGroups:
    ranking: Ranking
    group_of: Int32s  # of each rank
    is_whole: bool = False  # whether a group gets whole baskets, and not just their suffixes

    @classmethod
    def of(
        cls, ranking: Ranking, lengths: LengthHistogram, cores: int, *, is_whole: bool = False
    ) -> "PfpGroups":
        """Cut the items into groups of equal work. Raises OverrunError if one is too large."""
        ascending = ranking.supports
        # An item is followed in its baskets by the commoner ones among their other items.
        others = 2 * lengths.occurrences(2) / max(1, lengths.occurrences(1))
        commoner = (ascending.sum() - np.cumsum(ascending)) / max(1, lengths.occurrences(1))
        cells = ascending * (2 + others * (1 if is_whole else commoner))
        size = max(min(GROUP_CELLS, cells.sum() / (2 * cores)), cells.sum() / _MAX_GROUPS)
        if max(size, cells.max(initial=0)) > _MAX_CELLS:
            raise OverrunError("memory")
        group_of = np.unique(np.cumsum(cells) // max(size, 1), return_inverse=True)[1]
        return cls(ranking, group_of.astype(np.int32), is_whole)

    @property
    def groups(self) -> int:
        return int(self.group_of.max(initial=0)) + 1

    def shard(self, chunk: Chunk) -> Iterator[tuple[int, Any]]:
        """(group, cells) for some of the chunk's suffixes at a time."""
        offsets, ranks = self.ranking.ranked(chunk)
        lengths, whole = np.diff(offsets), self.is_whole
        most = np.cumsum(np.minimum(lengths, self.groups) * (lengths + 1) // (1 if whole else 2))
        cuts = np.flatnonzero(np.diff(most // GROUP_CELLS)) + 1
        for first, end in pairwise([0, *cuts, len(most)]):
            starts, cells = suffixes(offsets[first : end + 1], ranks, self.group_of, whole=whole)
            cells = cells.astype(self.ranking.kind, copy=False)
            for group in np.flatnonzero(np.diff(starts)).tolist():
                yield group, cells[starts[group] : starts[group + 1]]

    def rows(self, group: int, cells: Any) -> tuple[Rows, Int64s]:
        """All the cells of a group's shards, indexed for its own items; and those items."""
        own = np.flatnonzero(self.group_of == group)
        return PackedBaskets(cells, self.ranking).rows(int(own[0]), int(own[-1]) + 1)
