"""Recommendations for baskets that have been read, which are made as they are used."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from csspark.algorithms.rule_index import RuleIndex
from csspark.baskets.blocks import BasketBlock, aligned
from csspark.baskets.input import BasketInput
from csspark.baskets.local import LocalBaskets
from csspark.baskets.protocol import Baskets
from csspark.baskets.python_lists import to_arrow
from csspark.baskets.spark_stages import blocks_in
from csspark.core.log import warned
from csspark.core.workers import Threads, own_cores
from csspark.spark.shuffle import Batches

ITEMS, RECOMMENDED = "items", "recommended"


@dataclass(frozen=True)
class _Rows:
    """Makes the rows of a block: the columns that were kept, the items, and what is recommended."""

    index: RuleIndex
    top: int
    kept: pa.Schema
    item_type: pa.DataType

    @property
    def _names(self) -> list[str]:
        kept = (f"{n}_" if n.lower() in (ITEMS, RECOMMENDED) else n for n in self.kept.names)
        return [*kept, ITEMS, RECOMMENDED]

    def of(self, block: BasketBlock) -> pa.Table:
        records = aligned(block.records, len(block.lengths), self.kept)
        recommended = self.index.recommended(block, self.top, Threads(own_cores()))
        columns = *records.columns, block.typed_lists(self.item_type), recommended
        return pa.table(list(columns), self._names)

    @property
    def none(self) -> pa.Table:
        records = [pa.nulls(0, kind) for kind in self.kept.types]
        lists = (pa.array([], pa.list_(kind)) for kind in (self.item_type, self.index.labels.type))
        return pa.table([*records, *lists], self._names)


def _in_tasks(rows: _Rows, batches: Batches) -> Iterator[pa.RecordBatch]:
    for block in blocks_in(batches):
        yield from rows.of(block).to_batches()


@dataclass(frozen=True)
class Recommendations:
    """If its frame `is_lazy`, it will be used after the baskets have left Spark's cache."""

    index: RuleIndex
    baskets: Baskets
    top: int
    is_lazy: bool = False

    @property
    def is_on_spark(self) -> bool:
        return self.baskets.is_on_spark

    @cached_property
    def typed_index(self) -> RuleIndex:
        """Baskets of whole numbers get those back, even from rules that were read as text."""
        kind = self.baskets.item_type
        return self.index.with_item_type(kind) if pa.types.is_integer(kind) else self.index

    @cached_property
    def _rows(self) -> _Rows:
        records = self.baskets.head().records
        kept = pa.schema([]) if records is None else records.schema
        return _Rows(self.typed_index, self.top, kept, self.baskets.item_type)

    def frame(self) -> Any:
        # Imported here, so that the embedded engine never loads PySpark.
        from pyspark.sql.pandas.types import from_arrow_schema

        from csspark.baskets.on_spark import SparkBaskets
        from csspark.spark.tasks import map_batches, sized

        assert isinstance(self.baskets, SparkBaskets)
        blocks = self.baskets.repeatable_blocks if self.is_lazy else self.baskets.blocks
        schema = from_arrow_schema(self._rows.none.schema)
        return sized(
            map_batches(blocks, partial(_in_tasks, self._rows), schema), 0, self.baskets.cells
        )

    def tables(self) -> Iterator[pa.Table]:
        """The rows a few at a time. There is a table even if there is no row."""
        if not isinstance(self.baskets, LocalBaskets):
            from csspark.spark.arrow import streamed

            yield from streamed(self.frame())
            return
        yield self._rows.none
        yield from map(self._rows.of, self.baskets.block.pieces())

    def first(self, rows: int) -> pa.Table:
        if not isinstance(self.baskets, LocalBaskets):
            from csspark.spark.arrow import collected

            return collected(self.frame().limit(rows))
        block = self.baskets.block
        return self._rows.of(block.between(0, min(rows, len(block.lengths))))


def encoded_baskets(given: BasketInput) -> Baskets:
    if given.is_on_spark or isinstance(given.baskets, LocalBaskets):
        baskets: Baskets = given.baskets
        return baskets
    lists = to_arrow(given.baskets)
    kind = lists.type.value_type
    return LocalBaskets(BasketBlock.of(lists), kind if pa.types.is_integer(kind) else pa.string())


def notes_on(index: RuleIndex, baskets: Baskets) -> tuple[str, ...]:
    """Warn of rules that cannot be meant for these baskets."""
    if not len(index.texts):
        return (warned("There are no rules, so nothing is recommended."),)
    texts = baskets.head().texts
    if len(texts) and not pc.is_in(texts, index.texts).true_count:
        note = (
            "No rule names an item of the first baskets. The rules have "
            f"{index.texts[0].as_py()!r}, and the baskets {texts[0].as_py()!r}. Check that both "
            "were read with the same flags."
        )
        return (warned(note),)
    return ()
