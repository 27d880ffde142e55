"""Recommendations for baskets that have been read, which are made as they are used."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.baskets.blocks import BasketBlock, aligned
from csspark.baskets.chunks import CHUNK_ITEMS
from csspark.baskets.input import BasketInput
from csspark.baskets.local import LocalBaskets
from csspark.baskets.numeric_items import edges_to_match
from csspark.baskets.protocol import Baskets
from csspark.baskets.spark_stages import blocks_in
from csspark.core import cells
from csspark.core.log import meter, warned
from csspark.core.workers import Threads, own_cores
from csspark.errors import NoBasketsError
from csspark.recommending.catalogue import Catalogue
from csspark.recommending.offer_index import OfferIndex
from csspark.spark.shuffle import Batches
from csspark.spelling import OPTION

ITEMS, RECOMMENDED = "items", "recommended"
# Fewer baskets may well have only items that no rule names.
_TELLING_BASKETS = 24


def apart_from(names: list[str], taken: list[str]) -> list[str]:
    """The names of a user's columns, with an underscore after those that the result has too."""
    return [f"{name}_" if str(name).lower() in taken else name for name in names]


@dataclass(frozen=True)
class _Rows:
    """Makes the rows of a block: the columns that were kept, the items, and what is recommended."""

    index: OfferIndex
    top: int
    kept: pa.Schema
    item_type: pa.DataType

    def of(self, block: BasketBlock, cores: int | None = None) -> pa.Table:
        records = aligned(block.records, len(block.lengths), self.kept).columns
        threads = Threads(cores or own_cores())
        if not self.index.explains:
            recommended = self.index.recommended(block, self.top, threads)
            own = pa.table({ITEMS: block.typed_lists(self.item_type), RECOMMENDED: recommended})
        else:
            baskets, own = self.index.explained(block, self.top, threads)
            records = [column.take(baskets) for column in records]
            if not records:  # a basket with no key is known by its items
                own = own.add_column(0, ITEMS, block.typed_lists(self.item_type).take(baskets))
        names = [*apart_from(self.kept.names, own.column_names), *own.column_names]
        return pa.table([*records, *own.columns], names)

    def pieces_of(self, block: BasketBlock) -> Iterator[BasketBlock]:
        """Runs of baskets whose rows make one batch. An explanation may repeat a basket."""
        item_bytes = cells.most_bytes(block.texts)
        record_bytes = block.records.nbytes // max(1, len(block.lengths)) if block.records else 0
        if self.index.explains:
            repeats = min(self.top, len(self.index.texts))
            item_bytes *= 0 if self.kept else repeats
            record_bytes *= repeats
        return block.pieces_by_bytes(self.index.basket_bytes(self.top) + record_bytes, item_bytes)

    @property
    def none(self) -> pa.Table:
        return self.of(BasketBlock.of(pa.array([], pa.list_(pa.string()))))


def _in_tasks(rows: _Rows, batches: Batches) -> Iterator[pa.RecordBatch]:
    for block in blocks_in(batches):
        for piece in rows.pieces_of(block):
            yield from rows.of(piece).to_batches()


@dataclass(frozen=True)
class Recommendations:
    """If its frame `is_lazy`, it will be used after the baskets have left Spark's cache."""

    index: OfferIndex
    baskets: Baskets
    top: int
    is_lazy: bool = False

    @property
    def is_on_spark(self) -> bool:
        return self.baskets.is_on_spark

    @cached_property
    def typed_index(self) -> OfferIndex:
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
        block, cores = self.baskets.block, own_cores()
        pieces = self._rows.pieces_of(block)
        if len(block.codes) < CHUNK_ITEMS:
            yield from map(self._rows.of, pieces)
            return
        # Each thread takes whole pieces, so that they go on while an earlier one is written.
        with (
            Threads(cores).streamed(partial(self._rows.of, cores=1), pieces) as tables,
            meter.measuring(len(block.lengths), "baskets"),
        ):
            for table in tables:
                yield table
                meter.advance(len(table) // self.top if self.index.explains else len(table))

    def first(self, rows: int) -> pa.Table:
        if not isinstance(self.baskets, LocalBaskets):
            from csspark.spark.arrow import collect_table

            return collect_table(self.frame().limit(rows))
        block, tables, first = self.baskets.block, [self._rows.none], 0
        # In an explanation, a basket that gets nothing has no row.
        while first < len(block.lengths) and sum(map(len, tables)) < rows:
            end = min(len(block.lengths), first + max(first, rows))
            tables.append(self._rows.of(block.between(first, end)))
            first = end
        return pa.concat_tables(tables)[:rows]


def _note_on_strangers(index: OfferIndex, head: BasketBlock) -> str:
    """A note if the rules cannot be meant for the baskets that begin with `head`."""
    if not len(index.texts):
        return "Nothing was learnt, so nothing is recommended."
    if not len(head.texts) or _count_named(index.catalogue, head):
        return ""
    return (
        "No item of the first baskets is known. What was learnt has "
        f"{index.texts[0].as_py()!r}, and the baskets {head.texts[0].as_py()!r}. Check that both "
        "were read with the same flags."
    )


def _count_named(catalogue: Catalogue, block: BasketBlock) -> int:
    return int(np.count_nonzero(~catalogue.are_unknown(block.texts)))


def check_fit(index: OfferIndex, baskets: Baskets, given: BasketInput) -> str:
    """Stop at rules that cannot be meant for the baskets. Returns a note if that is in doubt."""
    head = baskets.head()
    if given.checks_bins and (edges := edges_to_match(head.texts, index.texts)):
        raise NoBasketsError(
            f"What was learnt has its numbers cut at other edges. Give {OPTION(bin=edges)}."
        )
    note = _note_on_strangers(index, head)
    is_doubtful = note and len(index.texts) and not given.allows_empty
    is_many = is_doubtful and baskets.count_baskets() >= _TELLING_BASKETS
    if is_many and not baskets.summed(partial(_count_named, index.catalogue)):
        raise NoBasketsError(note.replace("the first baskets", "these baskets", 1))
    return note


def notes_on(index: OfferIndex, baskets: Baskets, given: BasketInput) -> tuple[str, ...]:
    """Warn of rules that may not be meant for these baskets, and stop at those that cannot be."""
    note = check_fit(index, baskets, given)
    return (warned(note),) if note else ()
