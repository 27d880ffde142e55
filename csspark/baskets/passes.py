"""Passes over a DataFrame's baskets, each of which proves that it met the same ones as the first.

The baskets are cached as blocks, but a host may refuse that, a cache may be lost, and a result may
be used after its release. The DataFrame is then read again, and it may be live or random. So every
task ends its output with a checksum: a row that holds the fingerprint of the baskets that it read.
Whoever takes the output adds the checksums up, and compares their sum with the first pass's before
using a row.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from csspark.baskets.chunks import Chunk
from csspark.baskets.spark_stages import chunks_in_blocks
from csspark.core import cells
from csspark.errors import InputError
from csspark.spark.arrow import collect_table
from csspark.spark.partitioning import partition_by
from csspark.spark.shuffle import Batches, Stage
from csspark.spark.tasks import map_batches

ChunkStage: TypeAlias = Callable[[Iterable[Chunk]], Iterator[pa.RecordBatch]]

CHECKSUM = "checksum"
# Spark refuses a sum that overflows. Checksums of this size add up over millions of tasks.
_CHECKSUM_MODULUS = 1 << 40


def _require_equal(fingerprint: int, expected: int) -> None:
    if (fingerprint - expected) % _CHECKSUM_MODULUS:
        raise InputError.changed()


def _append_checksum(
    stage: ChunkStage,
    view: Callable[[Chunk], Chunk] | None,
    checksum_rows: pa.RecordBatch,
    batches: Batches,
) -> Iterator[pa.RecordBatch]:
    """A stage's rows with a null checksum, and then the `checksum_rows` with the task's."""
    fingerprint = 0

    def chunks() -> Iterator[Chunk]:
        nonlocal fingerprint
        for chunk in chunks_in_blocks(batches):
            fingerprint += chunk.fingerprint
            yield chunk if view is None else view(chunk)

    for batch in stage(chunks()):
        yield batch.append_column(CHECKSUM, pa.nulls(len(batch), pa.int64()))
    checksums = np.full(len(checksum_rows), fingerprint % _CHECKSUM_MODULUS)
    yield checksum_rows.append_column(CHECKSUM, pa.array(checksums))


def _drop_checksums(expected: int, address: str, batches: Batches) -> Batches:
    """Drop the checksum row that each map task put first at every address.

    Those at the reducer's first address have to add up before any row is passed on.
    """
    first_address, total, is_checked = None, 0, False
    for batch in filter(len, batches):
        is_checksum = cells.mask(batch[CHECKSUM].is_valid())
        if not is_checked:
            addresses = batch[address].to_numpy()
            first_address = addresses[0] if first_address is None else first_address
            is_leading = is_checksum & (addresses == first_address)
            total += pc.sum(batch[CHECKSUM].filter(is_leading), min_count=0).as_py()
            if is_checked := not is_leading.all():
                _require_equal(total, expected)
        if not is_checksum.all():
            yield batch.filter(~is_checksum).drop_columns([CHECKSUM])
    if first_address is not None and not is_checked:
        _require_equal(total, expected)


def _reducing(
    stage: Stage, expected: int, address: str, batches: Batches
) -> Iterator[pa.RecordBatch]:
    return stage(_drop_checksums(expected, address, batches))


@dataclass(frozen=True)
class Shuffled:
    """Rows that have crossed a shuffle, sorted by their address within each partition."""

    rows: DataFrame
    address: str
    fingerprint: int

    def reduce(self, stage: Stage, schema: str | StructType) -> DataFrame:
        reducing = partial(_reducing, stage, self.fingerprint, self.address)
        return map_batches(self.rows, reducing, schema)


@dataclass
class Passes:
    """`view` is what a stage sees of each chunk. The first pass to end sets the `fingerprint`."""

    blocks: DataFrame
    view: Callable[[Chunk], Chunk] | None = None
    fingerprint: int | None = None

    def require_unchanged(self, fingerprint: int) -> None:
        if self.fingerprint is None:
            self.fingerprint = fingerprint
        _require_equal(fingerprint, self.fingerprint)

    def rows(
        self, stage: ChunkStage, schema: pa.Schema, address: str = "", addresses: int = 1
    ) -> DataFrame:
        """A stage's rows and each task's checksum, in a row of nulls or in one for each address."""
        given = {address: np.arange(addresses)}
        columns = [given.get(each.name, pa.nulls(addresses, each.type)) for each in schema]
        task = partial(_append_checksum, stage, self.view, pa.record_batch(columns, schema=schema))
        return map_batches(self.blocks, task, from_arrow_schema(schema).add(CHECKSUM, "long"))

    def verify(self, table: pa.Table) -> pa.Table:
        """Collected rows without their checksums, which have to add up."""
        self.require_unchanged(sum(table[CHECKSUM].drop_null().to_pylist()))
        parts = [
            batch
            if batch[CHECKSUM].null_count == len(batch)
            else batch.filter(batch[CHECKSUM].is_null())
            for batch in table.to_batches()
        ]
        return pa.Table.from_batches(parts, table.schema).drop_columns([CHECKSUM])

    def collect(self, stage: ChunkStage, schema: pa.Schema) -> pa.Table:
        """All the rows of a stage whose size the caller has bounded."""
        return self.verify(collect_table(self.rows(stage, schema)))

    def shuffle(
        self, stage: ChunkStage, schema: pa.Schema, address: str, addresses: int, partitions: int
    ) -> Shuffled:
        """Partition a stage's rows by the column `address`, whose values are below `addresses`."""
        assert self.fingerprint is not None
        rows = self.rows(stage, schema, address, addresses)
        # A table that has lost all its rows may have no task, so one checksum of nothing is added.
        values = {address: 0, CHECKSUM: 0}
        nothing = (F.lit(values.get(each.name)).cast(each.dataType) for each in rows.schema)
        rows = rows.union(rows.sparkSession.range(1, numPartitions=1).select(*nothing))
        rows = partition_by(rows, f"`{address}`", partitions)
        in_order = rows.sortWithinPartitions(address, F.col(CHECKSUM).asc_nulls_last())
        return Shuffled(in_order, address, self.fingerprint)
