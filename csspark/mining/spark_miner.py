"""The itemsets as a Spark DataFrame, which is made on the executors when it is used."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from csspark.core import cells
from csspark.core import cost_model as cost
from csspark.core.arrays import Int64s, offsets_of
from csspark.errors import OverrunError, WorkLimitError
from csspark.kernels.mining.listing import Mined
from csspark.kernels.mining.projection import Rows
from csspark.mining import listing
from csspark.mining.counting.pfp import PfpGroups
from csspark.mining.counting.spark_pfp import index_groups, shuffle_by_group
from csspark.mining.listing import ListRequest
from csspark.mining.miner import Miner
from csspark.spark.arrow import collect_table, uploaded
from csspark.spark.resources import core_count
from csspark.spark.shuffle import Batches
from csspark.spark.tasks import fanned_out, sized


def _list_roots(
    request: ListRequest, labels: pa.Array, rows: Rows, roots: Int64s
) -> Iterator[pa.RecordBatch]:
    for sets in request.batches(rows, roots):
        yield pa.record_batch({"items": listing.as_lists(sets, labels), "count": sets.counts})


def _list_groups(
    groups: PfpGroups, request: ListRequest, labels: pa.Array, batches: Batches
) -> Iterator[pa.RecordBatch]:
    for rows, roots in index_groups(groups, batches):
        yield from _list_roots(request, labels, rows, roots)


def _list_share(
    request: ListRequest, labels: pa.Array, rows: Rows, shares: int, share: int
) -> Iterator[pa.RecordBatch]:
    return _list_roots(request, labels, rows, np.arange(share, len(rows.originals), shares))


class _Frames:
    def __init__(self, miner: Miner) -> None:
        cluster = miner.search.counter.dataset.source.cluster
        assert cluster is not None
        self._miner, self._cluster, self._spark = miner, cluster, cluster.spark
        self._rows = miner.rows
        self.labels = pa.array(miner.vocabulary.labels, cluster.baskets.item_type)
        self._schema = f"items {cluster.baskets.list_type.simpleString()}, count long"

    def of(self, sets: Mined) -> DataFrame:
        table = pa.table({"items": listing.as_lists(sets, self.labels), "count": sets.counts})
        return uploaded(self._spark, table, self._schema)

    def itemsets(self) -> DataFrame:
        """Collected baskets travel with the tasks while they are few. PFP shuffles others."""
        miner, rows = self._miner, self._rows
        if not miner.request.longest:
            return self.of(miner.fixed_set)
        if rows is not None and cost.INDEX_BYTES * len(rows.cells) <= cost.MAX_SHIPPED_BYTES:
            tasks = max(core_count(self._spark), int(miner.point.total.estimate // cost.QUICK_SETS))
            work = partial(_list_share, miner.request, self.labels, rows, tasks)
            found = fanned_out(self._spark, tasks, work, self._schema)
        else:
            try:
                lengths = miner.search.counter.dataset.profile.lengths
                cores, is_whole = self._cluster.cores, miner.request.kind != "all"
                groups = PfpGroups.of(miner.ranking, lengths, cores, is_whole=is_whole)
            except OverrunError:
                raise WorkLimitError(
                    "The baskets of one item are too many for one task. Raise the threshold, or "
                    "drop the commonest items."
                ) from None
            stage = partial(_list_groups, groups, miner.request, self.labels)
            found = shuffle_by_group(self._cluster.result_passes, groups).reduce(
                stage, self._schema
            )
        return found.union(self.of(miner.fixed_set)) if len(miner.request.fixed) else found


def itemset_frame_of(miner: Miner) -> DataFrame:
    return sized(_Frames(miner).itemsets(), *miner.size)


def coded(itemsets: pa.Table, labels: pa.Array) -> Mined:
    """Rows of items and their count as sets of indices into some labels."""
    items, counts = (values.combine_chunks() for values in itemsets.columns)
    codes = pc.index_in(items.flatten(), labels).to_numpy(zero_copy_only=False, writable=True)
    return Mined(offsets_of(cells.widths(items)), codes, counts.to_numpy().copy())


def collected_sets(miner: Miner) -> Mined:
    """All the itemsets, from baskets that only Spark can hold. They must fit the driver."""
    frames = _Frames(miner)
    return coded(collect_table(frames.itemsets()), frames.labels)
