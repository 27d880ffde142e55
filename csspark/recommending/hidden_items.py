"""Counts how often an index finds the item that is hidden in a basket."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.dataset import Dataset
from csspark.baskets.local import LocalBaskets
from csspark.baskets.spark_stages import blocks_in
from csspark.core import cells
from csspark.core.arrays import Int64s, places_among
from csspark.core.workers import Threads, own_cores
from csspark.recommending.rule_index import RuleIndex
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
    """The first `at` items of an index, against the `at` best-sellers that a basket lacks."""

    index: RuleIndex
    at: int
    seller_keys: Int64s  # ascending
    seller_places: Int64s  # of each key, from 0 for the best-seller

    def _found(self, shown: BasketBlock, hidden: Int64s) -> tuple[NDArray[np.bool_], int]:
        """Whether each basket's list has its hidden item, and how many lists are not empty."""
        lists = self.index.chosen(shown, self.at, Threads(own_cores()))
        numbers = pc.index_in(shown.texts, self.index.texts).fill_null(-1).to_numpy()
        owners, is_hit = cells.owners(lists), np.zeros(len(hidden), bool)
        is_hit[owners[lists.values.to_numpy() == numbers[hidden][owners]]] = True
        return is_hit, int(np.count_nonzero(cells.widths(lists)))

    def _sold_best(self, shown: BasketBlock, hidden: Int64s) -> NDArray[np.bool_]:
        """The hidden item moves up a place for each better seller that its basket shows."""
        places = np.append(self.seller_places, np.inf)[places_among(self.seller_keys, shown.keys)]
        is_better = places[shown.codes] < np.repeat(places[hidden], shown.lengths)
        better = np.add.reduceat(is_better, shown.offsets[:-1], dtype=np.int64)
        is_hit: NDArray[np.bool_] = places[hidden] - better < self.at
        return is_hit

    def hits_in(self, blocks: Iterable[BasketBlock]) -> Int64s:
        """The fields of `Hits`, for baskets whose last item is hidden. It takes two or more."""
        totals = np.zeros(len(_FIELDS), np.int64)
        basket_bytes = self.index.basket_bytes(self.at, is_labelled=False)
        for block in (piece for each in blocks for piece in each.pieces_by_bytes(basket_bytes)):
            if len((block := block.only(np.flatnonzero(block.lengths > 1))).lengths):
                lasts = block.offsets[1:] - 1
                hidden, codes = block.codes[lasts].astype(np.int64), np.delete(block.codes, lasts)
                shown = BasketBlock(block.lengths - 1, codes, block.keys, block.texts)
                (ours, served), theirs = self._found(shown, hidden), self._sold_best(shown, hidden)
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
