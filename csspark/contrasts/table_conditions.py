"""Makes the conditions of a table's columns, once their types are known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.columns import Columns, TableReading
from csspark.baskets.numeric_items import bin_names, spelled_number
from csspark.baskets.twins import Twins
from csspark.contrasts.column_types import ColumnType, TableTypes
from csspark.contrasts.conditions import NO_SCALE, Conditions
from csspark.contrasts.encoders import NO_ITEM, Field, TableEncoder
from csspark.contrasts.times import DAY, spelled_time
from csspark.core.arrays import Floats, Int32s
from csspark.core.columns import listed
from csspark.core.quantiles import Histogram, numbers_of
from csspark.spelling import OPTION

Edges: TypeAlias = tuple[float, ...] | tuple[str, ...]

# A column is cut at its deciles if it has more than so many values.
_DECILES, _FEW_VALUES = 10, 5
_TAILS = np.array([0.001, 0.01, 0.99, 0.999])
_MOST_CODES = _MOST_EDGES = 1000
# The quantiles to which an edge may move lie closer together in the tails.
_QUANTILES = np.sin(np.linspace(0, np.pi / 2, _MOST_EDGES + 2)[1:-1]) ** 2
_NO_TEXTS, _NO_ITEMS = pa.array([], pa.string()), np.empty(0, np.int32)


def _spelled(kind: ColumnType, numbers: Floats) -> list[str]:
    return list(map(spelled_time if kind.kind == "date" else spelled_number, numbers.tolist()))


def _texts_in(kind: ColumnType, columns: Columns) -> pa.Array:
    column = columns.column(kind.key)
    _, places, texts = kind.read(column.values)
    return texts.filter(column.counts[places] > 0).unique()


def _in_one_case(sides: Sequence[pa.Array], texts: pa.Array) -> pa.Array:
    """The texts as the first side spells them, where each side keeps to a case of its own."""
    lower = pc.utf8_lower(texts)
    is_mixed = np.zeros(len(texts), bool)
    for own in sides:
        counts = pc.value_counts(pc.utf8_lower(own))
        twice = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
        is_mixed |= pc.is_in(lower, twice).to_numpy(zero_copy_only=False)
    firsts = sides[0].take(pc.index_in(lower, pc.utf8_lower(sides[0])))
    return pc.if_else(is_mixed, texts, pc.coalesce(firsts, texts))


@dataclass
class TableConditions:
    """Collects the conditions, a column at a time."""

    reading: TableReading
    names: tuple[pa.Array, pa.Array] | None  # of a vocabulary
    bins: int | None
    edges: dict[str, Edges] = field(default_factory=dict)  # that the search has
    _fields: list[Field] = field(default_factory=list)
    _parts: list[tuple[pa.Array, Any, Any, Any, Any]] = field(default_factory=list)
    _items: int = 0
    _is_named: bool = False

    def _add_items(self, texts: pa.Array) -> Int32s:
        """An item and a condition for each text. Texts that get one name become one."""
        if self.names is not None:
            names = self.names[1].take(pc.index_in(texts, self.names[0]))
            self._is_named |= names.null_count < len(names)
            texts = pc.coalesce(names.cast(pa.string()), texts)
        is_ignored = pc.is_in(texts, pa.array(self.reading.ignored_items, pa.string()))
        encoded = pc.dictionary_encode(pc.if_else(is_ignored, None, texts))
        first, count = self._items, len(encoded.dictionary)
        lows, self._items = first + np.arange(count), first + count
        self._parts.append((encoded.dictionary, lows, lows + 1, [NO_SCALE] * count, [True] * count))
        items: Int32s = (
            pc.add(encoded.indices, first).fill_null(NO_ITEM).to_numpy().astype(np.int32)
        )
        return items

    def _add_thresholds(self, kind: ColumnType, histogram: Histogram) -> tuple[Floats, Int32s]:
        """Returns the edges, and the items of the bins between them."""
        tried = histogram.gaps_of(histogram.edges(self.bins or _DECILES))
        tried = np.union1d(tried, histogram.gaps_near(_TAILS))
        is_few = len(histogram.ranks) <= _MOST_EDGES + 1
        gaps = np.arange(len(histogram.ranks) - 1) if is_few else histogram.gaps_near(_QUANTILES)
        gaps = np.union1d(gaps, tried)
        edges, is_tried = numbers_of(histogram.edges_in(gaps)), np.isin(gaps, tried)
        spelled, is_date = _spelled(kind, edges), kind.kind == "date"
        first, ends = self._items, self._items + 1 + np.arange(len(edges))
        self._items += len(edges) + 1
        runs = (np.full(len(ends), first), ends), (ends, np.full(len(ends), self._items))
        for sign, run in zip((">=", "<") if is_date else ("<=", ">"), runs, strict=True):
            texts = pa.array([f"{kind.label}{sign}{edge}" for edge in spelled], pa.string())
            self._parts.append((texts, *run, [len(self._parts)] * len(ends), is_tried))
        own = _spelled(kind, edges[is_tried][::-1]) if is_date else edges[is_tried].tolist()
        self.edges[kind.label] = tuple(own)
        return edges, np.arange(first, self._items, dtype=np.int32)

    def _add_numbers(self, kind: ColumnType, *, is_whole: bool) -> list[tuple[Floats, Int32s]]:
        """The edges and the items of each of the column's fields."""
        if fixed := self.reading.edges.get(kind.key):
            return [(np.array(fixed), self._add_items(bin_names(kind.label, fixed)))]
        if (histogram := kind.histogram) is None:
            return [(np.empty(0), np.array([NO_ITEM], np.int32))]
        values, fields = numbers_of(histogram.ranks), []
        is_few = len(values) <= (self.bins or _FEW_VALUES) and not histogram.level
        is_whole &= kind.kind != "date" or not (values % DAY).any()
        self._is_named = False
        if is_few or (is_whole and len(values) <= _MOST_CODES and not histogram.level):
            texts = pa.array([f"{kind.label}={each}" for each in _spelled(kind, values)])
            fields.append((values[:-1], self._add_items(texts)))
        if not (is_few or self._is_named or len(values) < 2):
            fields.append(self._add_thresholds(kind, histogram))
        return fields or [(np.empty(0), np.array([NO_ITEM], np.int32))]

    def add(self, kind: ColumnType, sides: Sequence[Sequence[Columns]], *, is_whole: bool) -> None:
        """`sides` has the blocks of each input that is in this process."""
        own = [pa.concat_arrays([_NO_TEXTS, *(_texts_in(kind, n) for n in side)]) for side in sides]
        texts = pa.concat_arrays(own := [each.unique() for each in own]).unique().sort()
        named = pc.binary_join_element_wise(kind.label, _in_one_case(own, texts), "=")
        named = pc.if_else(pc.equal(texts, ""), f"{kind.label} missing", named)
        first, *more = self._add_numbers(kind, is_whole=is_whole)
        self._fields.append(Field(kind, *first, texts, self._add_items(named)))
        self._fields += [Field(kind, *each, _NO_TEXTS, _NO_ITEMS) for each in more]

    def conditions(self) -> Conditions:
        texts, *numbers = zip((_NO_TEXTS, *[_NO_ITEMS] * 4), *self._parts, strict=True)
        lows, highs, scales, is_tried = (np.concatenate(each).astype(np.int32) for each in numbers)
        rest = scales.astype(np.int64), np.flatnonzero(is_tried), TableEncoder(self._fields)
        return Conditions(pa.concat_arrays(texts), lows, highs, *rest)


def remarks_on(found: TableTypes, conditions: Conditions) -> Iterator[str]:
    """Sentences of the reading line."""
    for kind in ("number", "date"):
        if labels := [each.label for each in found.types if each.kind == kind]:
            yield f"Took {listed(labels)} for {kind}s."
    if found.ids:
        yield f"Left out {listed(found.ids)} as naming each row; {OPTION.keep_col} keeps a column."
    yield from Twins.among(conditions.texts.take(conditions.searched).unique()).remarks()
