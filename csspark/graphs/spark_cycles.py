"""Counts 4-cycles on the executors, for edges that are too many for the driver.

The corners are split into groups. A group gets, from each middle that touches it, just its own
corners and that middle's tops, so no task ever holds the neighbours of a hub as one list.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.baskets.work_limit import WorkLimit
from csspark.core import cells
from csspark.core import cost_model as cost
from csspark.core.workers import Threads
from csspark.errors import OverrunError
from csspark.graphs import four_cycles
from csspark.kernels.wedges import Wedges
from csspark.spark.caching import Cache
from csspark.spark.partitioning import partition_and_sort
from csspark.spark.resources import core_count
from csspark.spark.shuffle import Batches, groups
from csspark.spark.tasks import map_batches

_GROUP_CELLS = 1 << 22


def _cycles_in(table: pa.Table) -> int:
    """Each row is a middle. A vertex is a pair of its degree and its key, which ranks it."""
    lists = [table[name].combine_chunks() for name in ("corners", "tops")]
    vertices = pa.concat_arrays([each.flatten().cast(lists[0].type.value_type) for each in lists])
    degrees, keys = (values.to_numpy() for values in vertices.flatten())
    distinct, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    ranks = np.argsort(np.argsort(degrees[firsts], kind="stable")).astype(np.int32)[places]
    of_corners, of_tops = (cells.owners(each).astype(np.int32) for each in lists)
    corners, tops = ranks[: len(of_corners)], ranks[len(of_corners) :]
    wedges = Wedges(
        four_cycles.lists_of(corners, of_corners, (len(distinct), len(table))),
        four_cycles.lists_of(of_tops, tops, (len(table), len(distinct))),
    )
    return four_cycles.count(wedges, Threads(1))


def _count_groups(batches: Batches) -> Iterator[pa.RecordBatch]:
    """A count may be too large for any of Spark's numbers, so it travels as text."""
    for _, own in groups(batches, "group"):
        yield pa.record_batch({"cycles": [str(_cycles_in(pa.Table.from_batches(own)))]})


def count_cycles(pairs: DataFrame, cache: Cache, limit: WorkLimit) -> int:
    """From the distinct edges, as keys `low` and `high`. Raises OverrunError past the limit."""
    arcs = pairs.union(pairs.select("high", "low")).toDF("middle", "end")
    degrees = arcs.groupBy("middle").count()
    arcs = arcs.join(degrees.toDF("middle", "own"), "middle").join(
        degrees.toDF("end", "other"), "end"
    )
    end = F.struct(F.col("other").alias("degree"), F.col("end").alias("key"))
    is_top = end > F.struct(F.col("own").alias("degree"), F.col("middle").alias("key"))
    # A vertex with one neighbour is in no cycle.
    arcs = arcs.where((F.col("own") > 1) & (F.col("other") > 1))
    arcs = cache.add(arcs.select("middle", "own", end.alias("end"), is_top.alias("is_top")))
    edges, wedges = arcs.where("is_top").agg(F.count("*"), F.sum("own")).collect()[0]
    if cost.WEDGE_STEPS * (wedges or 0) > limit.steps(2 * edges):
        raise OverrunError("steps")
    # Few groups repeat a middle's tops few times, and many keep each group small.
    group_count = max(core_count(pairs.sparkSession), (edges + (wedges or 0) // 8) // _GROUP_CELLS)
    tops = arcs.where("is_top").groupBy("middle").agg(F.collect_list("end").alias("tops"))
    corners = arcs.groupBy(F.pmod("end.key", F.lit(group_count)).alias("group"), "middle")
    rows = corners.agg(F.collect_list("end").alias("corners")).join(tops, "middle")
    rows = partition_and_sort(rows.select("group", "corners", "tops"), "group", group_count)
    found = map_batches(rows, _count_groups, "cycles string")
    return sum(int(cycles) for (cycles,) in found.collect())
