"""Searches the pairs of items by PFP, for baskets that only Spark can hold."""

import pickle
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.baskets.spark_source import SparkSource
from csspark.core.arrays import Int64s
from csspark.mining.counting.pfp import PfpGroups
from csspark.mining.counting.spark_pfp import index_groups, shuffle_by_group
from csspark.recommending.partners import PAIR_WIDTH, Partners, PartnerSearch
from csspark.spark.arrow import collect_table
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.partitioning import partition_and_sort
from csspark.spark.shuffle import Batches, batch_of, from_blocks, to_blocks
from csspark.spark.tasks import map_batches

_PAIRS_SCHEMA = "bucket long, pairs binary"


def _by_bucket(found: Partners, buckets: int) -> Iterator[pa.RecordBatch]:
    of_pair = found.pairs[:, 0] % buckets
    pairs = found.pairs[np.argsort(of_pair, kind="stable")]
    for bucket, own in enumerate(np.split(pairs, np.bincount(of_pair).cumsum()[:-1])):
        if len(own):
            yield batch_of(bucket=bucket, pairs=to_blocks(own))


def _pairs_in(batches: Batches) -> Iterator[Int64s]:
    return (from_blocks(batch["pairs"]).reshape(-1, PAIR_WIDTH) for batch in batches if len(batch))


def _partners(
    groups: PfpGroups, search: PartnerSearch, buckets: int, batches: Batches
) -> Iterator[pa.RecordBatch]:
    return _by_bucket(search.among(index_groups(groups, batches)), buckets)


def _merge(search: PartnerSearch, batches: Batches) -> Iterator[pa.RecordBatch]:
    return _by_bucket(search.merged(_pairs_in(batches)), 1)


@translate_spark_errors()
def partners_by_pfp(source: SparkSource, groups: PfpGroups, search: PartnerSearch) -> Partners:
    """Any group may have partners for an item. A second shuffle keeps the best of them all."""
    buckets = source.cores
    found = shuffle_by_group(source.passes, groups).reduce(
        partial(_partners, groups, search, buckets), _PAIRS_SCHEMA
    )
    best = map_batches(
        partition_and_sort(found, "bucket", buckets), partial(_merge, search), _PAIRS_SCHEMA
    )
    return search.merged(_pairs_in(collect_table(best).to_batches()))


def _pickled(
    groups: PfpGroups, search: Callable[..., Any], batches: Batches
) -> Iterator[pa.RecordBatch]:
    yield batch_of(found=[pickle.dumps(search(index_groups(groups, batches)))])


@translate_spark_errors()
def found_by_pfp(source: SparkSource, groups: PfpGroups, search: Callable[..., Any]) -> list[Any]:
    """What a search finds in the groups of each task."""
    stage = partial(_pickled, groups, search)
    rows = collect_table(shuffle_by_group(source.passes, groups).reduce(stage, "found binary"))
    return [pickle.loads(each.as_buffer()) for each in rows["found"]]
