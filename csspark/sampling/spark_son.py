"""SON's first pass on Spark: each partition is mined for candidates."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from csspark.baskets.chunks import Chunk, from_rows
from csspark.baskets.passes import CHECKSUM, Passes
from csspark.core.arrays import Int32s
from csspark.errors import OverrunError
from csspark.sampling import son
from csspark.sampling.son import SonRequest
from csspark.spark.arrow import collect_table
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.shuffle import batch_of

_CANDIDATES = pa.schema({"items": pa.list_(pa.int32()), "lacking": pa.string()})


def _mine_partition(request: SonRequest, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    """SON's candidates, as indices of frequent items; or a null with the reason for giving up."""
    try:
        sets = son.candidates(chunks, request)
    except OverrunError as overrun:
        nothing = pa.nulls(1, pa.list_(pa.int32()))
        yield pa.record_batch({"items": nothing, "lacking": [str(overrun)]})
    else:
        yield batch_of(items=from_rows(sets), lacking=pa.nulls(len(sets), pa.string()))


@translate_spark_errors()
def collect_candidates(passes: Passes, request: SonRequest) -> Int32s:
    """The distinct candidates of all partitions. Raises OverrunError if they are too many."""
    found = passes.rows(partial(_mine_partition, request), _CANDIDATES).groupBy("items", "lacking")
    most_rows = request.max_candidates + 1  # the checksums make one more
    table = collect_table(found.agg(F.sum(CHECKSUM).alias(CHECKSUM)).limit(most_rows + 1))
    lacking = table["lacking"].drop_null().to_pylist()
    if lacking or len(table) > most_rows:
        raise OverrunError(min(lacking, default="memory"))
    items = passes.verify(table)["items"].combine_chunks()
    sets: Int32s = items.flatten().to_numpy().reshape(-1, request.k)
    # In order, neighbouring sets share items, and so their bitsets stay in cache.
    return sets[np.lexsort(sets.T[::-1])]
