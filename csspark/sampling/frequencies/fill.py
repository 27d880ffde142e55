"""Fills a frequency table, or one range of its buckets, from chunks of baskets."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.baskets.profile import LengthHistogram
from csspark.baskets.work_limit import WorkLimit
from csspark.core import cost_model as cost
from csspark.core.arrays import Int64s
from csspark.core.formatting import rounded
from csspark.core.workers import threads_for
from csspark.errors import WorkLimitError
from csspark.kernels.count_min import add_all, locate
from csspark.kernels.sampling.choice import KernelChoice
from csspark.kernels.sampling.driver import ranged_indices
from csspark.sampling.frequencies.parameters import TableParams
from csspark.spelling import OPTION
from csspark.storage.ledger import Batch

Split = Literal["auto", "data", "range"]

# A task that holds the whole table also has to shuffle it.
_WHOLE_SHARE = 1 / 4


@dataclass(frozen=True)
class TableBuilder:
    params: TableParams
    choice: KernelChoice
    ranges: int  # of buckets, each with a worker of its own; 0 to split by data
    frequent_items: Int64s | None = None  # the only keys that count

    @classmethod
    def of(
        cls,
        params: TableParams,
        choice: KernelChoice,
        split: Split,
        cores: int,
        frequent_items: Int64s | None = None,
    ) -> "TableBuilder":
        needed = math.ceil(params.nbytes / (_WHOLE_SHARE * choice.memory_mb * 2**20))
        by_range = split == "range" or (split == "auto" and needed > 1)
        ranges = min(params.width, max(needed, cores)) if by_range else 0
        return cls(params, choice, ranges, frequent_items)

    def check(self, lengths: LengthHistogram, limit: WorkLimit) -> None:
        """Refuse work past the limit. Every occurrence of every k-set is added to every row."""
        params, occurrences = self.params, lengths.occurrences(self.params.k)
        each = cost.RANGE_ADD_STEPS if self.ranges else cost.TABLE_ADD_STEPS
        steps = each * occurrences + self.ranges * lengths.join_steps(self.choice)
        if steps > (allowed := limit.steps(lengths.occurrences(1))):
            raise WorkLimitError(
                f"The baskets, of up to {lengths.longest:,} items, hold {rounded(occurrences)} "
                f"{params.k}-itemsets in all. Each row would take {rounded(steps)} steps, and the "
                f"limit is {rounded(allowed)}. Lower k, filter out the longest baskets, or raise "
                f"{OPTION.max_work}."
            )

    def span(self, part: int) -> tuple[int, int]:
        """The first bucket of a range, and the one after its last."""
        width, ranges = self.params.width, max(self.ranges, 1)
        return part * width // ranges, (part + 1) * width // ranges

    def fill(self, chunks: Iterable[Chunk], part: int = 0) -> tuple[Int64s, Batch]:
        """int64 (depth, buckets): the counters of a range or of all, with the chunks' totals."""
        params, (start, end), batch = self.params, self.span(part), Batch()
        table = np.zeros((params.depth, end - start), np.int64)

        def fill_row(chunk: Chunk, row: int) -> None:
            hashes, flips = params.hashes(chunk, row)
            if not self.ranges:
                add_all(chunk.offsets, hashes, flips, params.k, table[row])
                return
            span = params.width, start, end - start
            for sets in ranged_indices(chunk.offsets, hashes, span, self.choice):
                buckets, signs = locate(sets, hashes, flips, params.width)
                np.add.at(table[row], buckets - start, signs)

        for whole in chunks:
            batch = batch.plus(Batch.of(whole))
            chunk = whole if self.frequent_items is None else whole.restrict(self.frequent_items)
            threads_for(len(chunk.items)).map(partial(fill_row, chunk), range(params.depth))
        return table, batch
