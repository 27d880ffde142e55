"""A Spark DataFrame, as the reader uses one."""

import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_type

from csspark.baskets.on_spark import SparkBaskets
from csspark.baskets.parts import ParseStage, without_notices
from csspark.baskets.spark_text import as_text
from csspark.readers.engines import spark_direct
from csspark.readers.engines.local_frame import LocalFrame
from csspark.readers.engines.spark_direct import Direct, FetchedLines, FetchedParquet
from csspark.readers.frame import LINES, NO_RECORDS, PARTS, Pruned, part_rows
from csspark.spark.arrow import collect_table
from csspark.spark.caching import Cache
from csspark.spark.columns import column
from csspark.spark.resources import core_count
from csspark.spark.shuffle import Batches, Stage
from csspark.spark.tasks import map_batches, numbered

_NOTED_PARTS = pa.schema([*PARTS, ("notice", pa.string()), ("count", pa.int64())])
_Convert: TypeAlias = Callable[[Column, T.DataType], Column]


def _arrow_type(kind: T.DataType) -> pa.DataType:
    if isinstance(kind, T.StructType):
        return pa.struct((each.name, _arrow_type(each.dataType)) for each in kind)
    if isinstance(kind, T.MapType):
        return pa.map_(_arrow_type(kind.keyType), _arrow_type(kind.valueType))
    if isinstance(kind, T.ArrayType):
        is_time = isinstance(kind.elementType, T.DateType | T.TimestampType | T.TimestampNTZType)
        return pa.list_((to_arrow_type if is_time else _arrow_type)(kind.elementType))
    return to_arrow_type(kind) if isinstance(kind, T.NumericType | T.BooleanType) else pa.string()


def _pruned(value: Column, kind: T.DataType, wanted: pa.DataType, convert: _Convert) -> Column:
    """A value with just the fields of a type, each of them converted.

    Spark decodes only the fields that are taken from a column by name, and not inside a function.
    """

    def each_of(values: Column, element: T.DataType, own: pa.DataType) -> Column:
        if isinstance(element, T.StringType):
            return values
        return F.transform(values, lambda each: _pruned(each, element, own, convert))

    if wanted == pa.float64():
        return value
    if isinstance(kind, T.ArrayType):
        if not isinstance(record := kind.elementType, T.StructType):
            return each_of(value, record, wanted.value_type)
        lists = (
            each_of(value[f.name], record[f.name].dataType, f.type).alias(f.name)
            for f in wanted.value_type
        )
        return F.arrays_zip(*lists)
    if not pa.types.is_struct(wanted):
        return convert(value, kind)
    assert isinstance(kind, T.StructType | T.MapType)
    kinds = (
        kind.valueType if isinstance(kind, T.MapType) else kind[f.name].dataType for f in wanted
    )
    fields = zip(wanted, kinds, strict=True)
    return F.struct(
        *(_pruned(value[f.name], own, f.type, convert).alias(f.name) for f, own in fields)
    )


def _part_rows(parser: ParseStage, batches: Batches) -> Iterator[pa.RecordBatch]:
    """A parser's parts with a null `notice` and `count`, and then rows of just those two."""
    notices = Counter[str]()
    for parts in without_notices(parser(batches), notices):
        no_notices = pa.nulls(len(parts.items), pa.string()), pa.nulls(len(parts.items), pa.int64())
        yield pa.record_batch([*part_rows(parts).columns, *no_notices], schema=_NOTED_PARTS)
    no_parts = (pa.nulls(len(notices), each.type) for each in PARTS)
    yield pa.record_batch([*no_parts, list(notices), list(notices.values())], schema=_NOTED_PARTS)


@dataclass(frozen=True)
class SparkFrame:
    frame: DataFrame
    cache: Cache  # for what is made from the frame, which is never cached itself
    direct: Direct | None = None  # the same rows, if tasks can read them without the JVM
    # Makes the frame of just the columns with some distinct indices, where Spark cannot prune them.
    project: Callable[[Sequence[int]], "SparkFrame"] | None = None

    def _fields(self, indices: Sequence[int]) -> tuple[DataFrame, list[T.StructField]]:
        """A frame that has some columns, under plain names, and the field of each of them."""
        frame = self.frame
        if self.project is not None:
            needed = sorted(set(indices))
            frame, indices = self.project(needed).frame, list(map(needed.index, indices))
        frame = numbered(frame)
        return frame, [frame.schema[index] for index in indices]

    def _of(self, frame: DataFrame, direct: Direct | None = None) -> "SparkFrame":
        return SparkFrame(frame, self.cache, direct)

    def _direct_for(
        self, indices: Sequence[int], records: Pruned = NO_RECORDS
    ) -> LocalFrame | FetchedParquet | None:
        """The rows without the JVM, if some of their columns are sure to be read alike that way."""
        if self.direct is None or isinstance(self.direct, FetchedLines):
            return None
        kinds = dict(enumerate(self.direct.schema.types))
        is_alike = all(
            records.get(n) == pa.float64()
            or spark_direct.is_spelled_alike(records.get(n, kinds[n]), kinds[n])
            for n in indices
        )
        return self.direct if is_alike else None

    @property
    def _whole_direct(self) -> Direct | None:
        if self.direct is None or self.direct.schema == LINES:
            return self.direct
        return self._direct_for(range(len(self.schema)))

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(each.name, _arrow_type(each.dataType)) for each in self.frame.schema])

    def map(self, stage: Stage, schema: pa.Schema) -> "SparkFrame":
        return self._of(map_batches(self.frame, stage, from_arrow_schema(schema)))

    def column(self, index: int) -> "SparkFrame":
        frame, (field,) = self._fields([index])
        items = frame.select(column(field.name).alias("items"))
        direct = self._direct_for([index])
        return self._of(items, direct and direct.column(index))

    def as_text(
        self, indices: Sequence[int], *, keep_integers: bool = False, records: Pruned = NO_RECORDS
    ) -> "SparkFrame":
        frame, fields = self._fields(indices)

        def convert(value: Column, kind: T.DataType) -> Column:
            return (
                value
                if keep_integers and isinstance(kind, T.IntegralType)
                else as_text(value, kind)
            )

        def converted(index: int, field: T.StructField) -> Column:
            own = column(field.name), field.dataType
            return _pruned(*own, records[index], convert) if index in records else convert(*own)

        texts = (each.alias(f"t{n}") for n, each in enumerate(map(converted, indices, fields)))
        direct = self._direct_for(indices, records)
        direct = direct and direct.as_text(indices, keep_integers=keep_integers, records=records)
        return self._of(frame.select(*texts), direct)

    def head(self, rows: int) -> pa.Table:
        if isinstance(direct := self._whole_direct, LocalFrame):
            return direct.head(rows)
        return collect_table(self.frame.limit(rows))

    def leading(self, rows: int) -> Iterator[pa.RecordBatch]:
        if isinstance(direct := self._whole_direct, LocalFrame):
            return direct.leading(rows)
        return (batch for batch in self.head(rows).to_batches())

    def encode(
        self, parser: ParseStage, *, keyed: bool, spread: bool
    ) -> tuple[SparkBaskets, Counter[str]]:
        rows = self.frame
        if (direct := self._whole_direct) is not None:
            rows, parser = spark_direct.in_tasks(rows.sparkSession, direct, parser)
        baskets, notices = SparkBaskets.of(rows, parser, self.cache, keyed=keyed)
        return baskets.spread() if spread else baskets, notices

    def keep_parts(self, parser: ParseStage, *, spread: bool) -> tuple["SparkFrame", Counter[str]]:
        parsed = self.map(partial(_part_rows, parser), _NOTED_PARTS).frame
        if spread:
            # An explicit number keeps Spark from merging small partitions into one.
            parsed = parsed.repartition(core_count(parsed.sparkSession))
        # Spark would serve an equal plan from its cache, even if the files have changed since.
        parsed = self.cache.add(parsed.withColumn("id", F.lit(uuid.uuid4().hex)))
        try:
            totals = parsed.groupBy("notice").agg(F.sum("count")).collect()
        except BaseException:
            self.cache.discard(parsed)
            raise
        parts = parsed.where(F.col("notice").isNull()).select(*PARTS.names)
        return self._of(parts), Counter({name: count for name, count in totals if name})

    def tally(self) -> tuple[int, int]:
        values = self.frame.select(F.explode(F.array(*self.frame.columns)).alias("value"))
        total, distinct = values.agg(F.count("*"), F.count_distinct("value")).collect()[0]
        return total // len(self.frame.columns), distinct

    def held(self) -> "SparkFrame":
        return self

    def native(self) -> DataFrame:
        return self.frame
