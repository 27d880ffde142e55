"""Counts how often an index finds the item that is hidden in a basket."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.dataset import Dataset
from csspark.baskets.local import LocalBaskets
from csspark.baskets.spark_stages import blocks_in
from csspark.core import cells
from csspark.core.arrays import Int64s
from csspark.core.workers import Threads, own_cores
from csspark.recommending.offer_index import OfferIndex
from csspark.spark.shuffle import Batches


class Hits(NamedTuple):
    """Numbers of baskets."""

    tested: int
    served: int  # with a list that is not empty
    hits: int
    best_sellers_hits: int
    both: int


_FIELDS = tuple(Hits.__annotations__)


@dataclass(frozen=True)
class Trial:
    """The first `at` items of an index, against those of the best-sellers."""

    index: OfferIndex
    sellers: OfferIndex
    at: int

    def _found(
        self, index: OfferIndex, shown: BasketBlock, hidden: Int64s
    ) -> tuple[NDArray[np.bool_], int]:
        """Whether each basket's list has its hidden item, and how many lists are not empty."""
        lists = index.chosen(shown, self.at, Threads(own_cores()))
        numbers = index.catalogue.numbers_of(shown.texts)
        owners, is_hit = cells.owners(lists), np.zeros(len(hidden), bool)
        is_hit[owners[lists.values.to_numpy() == numbers[hidden][owners]]] = True
        return is_hit, int(np.count_nonzero(cells.widths(lists)))

    def hits_in(self, blocks: Iterable[BasketBlock]) -> Int64s:
        """The fields of `Hits`, for baskets whose last item is hidden. It takes two or more."""
        totals = np.zeros(len(_FIELDS), np.int64)
        basket_bytes = self.index.basket_bytes(self.at, is_labelled=False)
        for block in (piece for each in blocks for piece in each.pieces_by_bytes(basket_bytes)):
            if len((block := block.only(np.flatnonzero(block.lengths > 1))).lengths):
                lasts = block.offsets[1:] - 1
                hidden, codes = block.codes[lasts].astype(np.int64), np.delete(block.codes, lasts)
                shown = BasketBlock(block.lengths - 1, codes, block.keys, block.texts)
                ours, served = self._found(self.index, shown, hidden)
                theirs, _ = self._found(self.sellers, shown, hidden)
                totals += len(hidden), served, ours.sum(), theirs.sum(), (ours & theirs).sum()
        return totals


def _in_tasks(trial: Trial, batches: Batches) -> Iterator[pa.RecordBatch]:
    """A row for each block, with its fingerprint."""
    for block in blocks_in(batches):
        row = np.append(trial.hits_in([block]), block.chunk().fingerprint % 2**62)
        yield pa.record_batch(list(row[:, None]), [*_FIELDS, "fingerprint"])


def count_hits(trial: Trial, held_out: Dataset, local: LocalBaskets | None) -> Hits:
    """`local` has the held-out baskets in their own order, unless they are on Spark."""
    if local is not None:
        return Hits(*trial.hits_in(local.block.pieces()).tolist())
    # Imported here, so that the embedded engine never loads PySpark.
    from csspark.spark.arrow import collect_table
    from csspark.spark.tasks import map_batches

    cluster = held_out.source.cluster
    assert cluster is not None
    schema = ", ".join(f"{name} long" for name in (*_FIELDS, "fingerprint"))
    rows = collect_table(
        map_batches(held_out.input.baskets.blocks, partial(_in_tasks, trial), schema)
    )
    *totals, fingerprint = (sum(column.to_pylist()) for column in rows.columns)
    cluster.passes.require_unchanged(fingerprint)
    return Hits(*totals)
