"""Passes over a DataFrame's baskets, each of which proves that it met the same ones as the first.

The baskets are cached as blocks, but a host may refuse that, a cache may be lost, and a result may
be used after its release. The DataFrame is then read again, and it may be live or random. So every
task ends its output with a seal: a row that holds the fingerprint of the baskets that it read.
Whoever takes the output adds the seals up, and compares their sum with the first pass's before
using a row.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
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
from csspark.spark.arrow import collected
from csspark.spark.dealing import dealt
from csspark.spark.shuffle import Batches, Stage
from csspark.spark.tasks import map_batches

ChunkStage: TypeAlias = Callable[[Iterable[Chunk]], Iterator[pa.RecordBatch]]

SEAL = "seal"
# Spark refuses a sum that overflows. Seals of this size add up over millions of tasks.
_SEAL_MODULUS = 1 << 40


def _require_equal(fingerprint: int, expected: int) -> None:
    if (fingerprint - expected) % _SEAL_MODULUS:
        raise InputError.changed()


def _sealed(
    stage: ChunkStage,
    view: Callable[[Chunk], Chunk] | None,
    seal_rows: pa.RecordBatch,
    batches: Batches,
) -> Iterator[pa.RecordBatch]:
    """A stage's rows with a null seal, and then the `seal_rows` with the task's."""
    fingerprint = 0

    def chunks() -> Iterator[Chunk]:
        nonlocal fingerprint
        for chunk in chunks_in_blocks(batches):
            fingerprint += chunk.fingerprint
            yield chunk if view is None else view(chunk)

    for batch in stage(chunks()):
        yield batch.append_column(SEAL, pa.nulls(len(batch), pa.int64()))
    seals = np.full(len(seal_rows), fingerprint % _SEAL_MODULUS)
    yield seal_rows.append_column(SEAL, pa.array(seals))


def _verified(expected: int, address: Sequence[str], batches: Batches) -> Batches:
    """A reducer's rows without their seals. Each address has one from every task, in front."""
    first_address, total, is_checked = None, 0, False
    for batch in filter(len, batches):
        is_seal = cells.mask(batch[SEAL].is_valid())
        if not is_checked:
            addresses = np.column_stack([batch[name].to_numpy() for name in address])
            first_address = addresses[0] if first_address is None else first_address
            is_leading = is_seal & (addresses == first_address).all(axis=1)
            total += pc.sum(batch[SEAL].filter(is_leading), min_count=0).as_py()
            if is_checked := not is_leading.all():
                _require_equal(total, expected)
        if not is_seal.all():
            yield batch.filter(~is_seal).drop_columns([SEAL])
    if first_address is not None and not is_checked:
        _require_equal(total, expected)


def _reducing(
    stage: Stage, expected: int, address: Sequence[str], batches: Batches
) -> Iterator[pa.RecordBatch]:
    return stage(_verified(expected, address, batches))


@dataclass(frozen=True)
class Shuffled:
    """Rows that have crossed a shuffle, sorted by their address within each partition."""

    rows: DataFrame
    address: Sequence[str]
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
        self, stage: ChunkStage, schema: pa.Schema, addresses: pa.RecordBatch | None = None
    ) -> DataFrame:
        """A stage's rows and each task's seal, in a row of nulls or in one for each address."""
        given = (
            {}
            if addresses is None
            else dict(zip(addresses.column_names, addresses.columns, strict=True))
        )
        size = 1 if addresses is None else len(addresses)
        columns = [given.get(each.name, pa.nulls(size, each.type)) for each in schema]
        sealed = partial(_sealed, stage, self.view, pa.record_batch(columns, schema=schema))
        return map_batches(self.blocks, sealed, from_arrow_schema(schema).add(SEAL, "long"))

    def unsealed(self, table: pa.Table) -> pa.Table:
        """Collected rows without their seals, which have to add up."""
        self.require_unchanged(sum(table[SEAL].drop_null().to_pylist()))
        parts = [
            batch if batch[SEAL].null_count == len(batch) else batch.filter(batch[SEAL].is_null())
            for batch in table.to_batches()
        ]
        return pa.Table.from_batches(parts, table.schema).drop_columns([SEAL])

    def collected(self, stage: ChunkStage, schema: pa.Schema) -> pa.Table:
        """All the rows of a stage whose size the caller has bounded."""
        return self.unsealed(collected(self.rows(stage, schema)))

    def shuffled(
        self, stage: ChunkStage, schema: pa.Schema, addresses: pa.RecordBatch, partitions: int
    ) -> Shuffled:
        """Deal a stage's rows by some of their columns, of which `addresses` has every value."""
        assert self.fingerprint is not None
        rows, address = self.rows(stage, schema, addresses), addresses.column_names
        # A table that has lost all its rows may have no task, so one seal of nothing is added.
        values = addresses[:1].to_pylist()[0] | {SEAL: 0}
        nothing = (F.lit(values.get(each.name)).cast(each.dataType) for each in rows.schema)
        rows = rows.union(rows.sparkSession.range(1, numPartitions=1).select(*nothing))
        rows = dealt(rows, " + ".join(f"`{name}`" for name in address), partitions)
        in_order = rows.sortWithinPartitions(*address, F.col(SEAL).asc_nulls_last())
        return Shuffled(in_order, address, self.fingerprint)
