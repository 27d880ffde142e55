"""Sends numbered rows to the partitions in turn.

Spark places a row by a hash of its key. Among a few large keys that leaves some partitions empty,
and gives others two or three times their share. So a number is first replaced by a key that is
known to hash to its own partition. Were Spark to change its hash, only the balance would suffer.
"""

from typing import Any

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

_SPARKS_SEED = 42


def _rotated(words: Any, bits: int) -> Any:
    return words << np.uint32(bits) | words >> np.uint32(32 - bits)


def _murmur3(keys: Any) -> Any:
    """What Spark's `hash` gives for some uint32 keys, as int32."""
    words = _rotated(keys * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    words = _rotated(words ^ np.uint32(_SPARKS_SEED), 13) * np.uint32(5) + np.uint32(0xE6546B64)
    words ^= np.uint32(4)  # the key's length in bytes
    words = (words ^ words >> np.uint32(16)) * np.uint32(0x85EBCA6B)
    words = (words ^ words >> np.uint32(13)) * np.uint32(0xC2B2AE35)
    return (words ^ words >> np.uint32(16)).view(np.int32)


def _key_for_each(partitions: int) -> list[int]:
    tried = 16 * partitions
    while True:
        homes = _murmur3(np.arange(tried, dtype=np.uint32)) % partitions
        if len(keys := np.unique(homes, return_index=True)[1]) == partitions:
            return list(keys.tolist())
        tried *= 2


def partition_by(rows: DataFrame, number: str, partitions: int) -> DataFrame:
    """Each row in the partition of its `number`, an expression in SQL, modulo the partitions."""
    keys = ",".join(map(str, _key_for_each(partitions)))
    return rows.repartition(partitions, F.expr(f"array({keys})[int(pmod({number}, {partitions}))]"))


def partition_and_sort(rows: DataFrame, name: str, partitions: int) -> DataFrame:
    """Rows partitioned by a column and sorted by it, so that a stage can take them by `groups`."""
    return partition_by(rows, f"`{name}`", partitions).sortWithinPartitions(name)
