"""Settles what each column of a table holds, from whole counts and for both sides at once.

All that a pass finds in a block adds up to the same total in any order, and is of a bounded size.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import add
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.columns import Column, TableReading
from csspark.baskets.numeric_items import NUMERIC_SHARE
from csspark.baskets.protocol import Baskets
from csspark.contrasts.times import numbers_of_times
from csspark.core import cell_types, cells
from csspark.core.arrays import Floats, Int64s
from csspark.core.columns import listed
from csspark.core.hashing import item_keys, mixed
from csspark.core.quantiles import Histogram
from csspark.core.sums import Sums
from csspark.core.workers import threads_for
from csspark.errors import AmbiguityError, InputError
from csspark.spelling import OPTION

_HASHES, _DAYS = 4096, 1000
# A column names each row if it has this many values for each, and has the second number of rows.
_ID_SHARE, _MANY_ROWS, _COUNTED_ROWS = 0.9, 50, 5
# A whole number that begins with a 0, or has more digits than a float keeps, is a name.
_NAME_OF_DIGITS, _LONGEST_NUMBER = r"^(0\d+|-?\d{16,})$", 1e15
_FLAGS = {
    "true": "true",
    "false": "false",
    "1": "true",
    "0": "false",
    "1.0": "true",
    "0.0": "false",
}


def _is_text(values: pa.Array) -> bool:
    return not (pa.types.is_integer(values.type) or pa.types.is_floating(values.type))


def _texts(values: pa.Array, *, fold_case: bool = False) -> pa.Array:
    """Tidy texts, with an empty one for each that is missing."""
    texts = cells.tidy_each(values.cast(pa.string()).fill_null(""))
    texts = pc.if_else(cell_types.are_missing(texts), "", texts)
    return pc.utf8_lower(texts) if fold_case else texts


def _floats(values: pa.Array) -> Floats:
    numbers: Floats = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return numbers


def _least_hashes(hashes: Any) -> Any:
    if len(hashes) > 2 * _HASHES:
        hashes = np.partition(hashes, 2 * _HASHES)[: 2 * _HASHES]
    return np.unique(hashes)[:_HASHES]


def _ends(texts: Sequence[str]) -> tuple[str, ...]:
    own = sorted(set(texts))
    return tuple(own if len(own) <= 2 * _DAYS else own[:_DAYS] + own[-_DAYS:])


@dataclass(frozen=True)
class _Cells:
    """How many cells of a column are of each kind, and enough of them to tell their spelling."""

    label: str
    kinds: Counter[str]
    hashes: Any  # the least of its values', which tell how many those are
    numbers: tuple[str, ...] = ()  # that show what a comma means
    days: tuple[str, ...] = ()  # the first and the last, of those not in the ISO form

    def __add__(self, other: "_Cells") -> "_Cells":
        return _Cells(
            min(self.label, other.label),
            self.kinds + other.kinds,
            _least_hashes(np.append(self.hashes, other.hashes)),
            cell_types.telling_numbers(pa.array(self.numbers + other.numbers, pa.string())),
            _ends(self.days + other.days),
        )

    @property
    def distinct(self) -> float:
        """It is exact for few values, and else within some 3%."""
        is_exact = len(self.hashes) < _HASHES
        return len(self.hashes) if is_exact else _HASHES * 2.0**64 / float(self.hashes[-1])

    @classmethod
    def of_numbers(cls, column: Column) -> "_Cells":
        numbers, counts = _floats(column.values), column.counts
        is_present = ~np.isnan(numbers) & (counts > 0)
        masks = {"present": is_present, "number": np.isfinite(numbers)}
        hashes = np.empty(0, np.uint64)
        if column.codes is not None:
            masks |= {"flag": (numbers == 0) | (numbers == 1)}
            masks |= {
                "name": (abs(numbers) >= _LONGEST_NUMBER) & pa.types.is_integer(column.values.type)
            }
            hashes = _least_hashes(mixed(numbers[is_present].view(np.uint64)))
        return cls(
            column.label, Counter({n: int(counts @ own) for n, own in masks.items()}), hashes
        )

    @classmethod
    def of(cls, _key: str, column: Column) -> "_Cells":
        if not _is_text(column.values):
            return cls.of_numbers(column)
        texts, counts = _texts(column.values), column.counts
        is_present = cells.is_filled(texts) & (counts > 0)
        texts, counts = texts.filter(is_present), counts[is_present]
        lower = pc.utf8_lower(texts)
        kinds = Counter(
            present=int(counts.sum()),
            flag=int(counts @ cells.mask(pc.is_in(lower, pa.array(_FLAGS)))),
            word=int(counts @ cells.mask(pc.is_in(lower, pa.array(["true", "false"])))),
        )
        keys = item_keys(texts.cast(pa.large_binary()).to_numpy(zero_copy_only=False))
        found = cls(column.label, kinds, _least_hashes(keys.view(np.uint64)))
        if not (has_digits := cells.mask(pc.match_substring_regex(texts, r"\pN"))).any():
            return found
        texts, counts = texts.filter(has_digits), counts[has_digits]
        is_number = cells.mask(cell_types.plain_numbers(texts)[0].is_valid())
        numbers, others = texts.filter(is_number), texts.filter(~is_number)
        days = cell_types.days_of(others)
        kinds.update(
            number=int(counts @ is_number),
            name=pc.match_substring_regex(numbers, _NAME_OF_DIGITS).true_count,
            date=int(counts[~is_number] @ cells.mask(days.is_valid())),
            iso=int(counts @ cells.mask(pc.match_substring_regex(texts, cell_types.ISO_DATE))),
        )
        days = days.drop_null().unique().sort()
        ends = _ends(days[:_DAYS].to_pylist() + days[-_DAYS:].to_pylist())
        return replace(found, numbers=cell_types.telling_numbers(numbers), days=ends)


@dataclass(frozen=True)
class ColumnType:
    key: str
    label: str
    kind: Literal["number", "date", "flag", "text"]
    spelling: str | None = None  # the decimal mark, or the format of the dates
    fold_case: bool = False
    ignored: tuple[str, ...] = ()  # the values that give no condition
    histogram: Histogram | None = field(default=None, repr=False)  # of its numbers or dates
    distinct: float = 0  # of its other values

    @property
    def is_ordered(self) -> bool:
        return self.kind in ("number", "date")

    def _parsed(self, values: pa.Array) -> Floats:
        if not _is_text(values):
            return _floats(values)
        if self.kind == "date":
            return numbers_of_times(_texts(values), self.spelling)
        readings = cell_types.plain_numbers(texts := _texts(values), self.spelling)
        one, other = map(cell_types.as_floats, readings)
        if (is_unclear := (one != other) & ~np.isnan(one)).any():
            raise InputError(
                f"The column {self.label!r} holds {texts[int(is_unclear.argmax())].as_py()!r:.40}, "
                f"{cell_types.UNCLEAR_COMMA}"
            )
        return one

    def read(self, values: pa.Array) -> tuple[Floats, Int64s, pa.Array]:
        """Some values as numbers; and the places and the texts of those that are none.

        A value that is ignored is NaN, and is not among the texts either.
        """
        numbers = self._parsed(values) if self.is_ordered else np.full(len(values), np.nan)
        places = np.flatnonzero(~np.isfinite(numbers))
        texts = _texts(values.take(places), fold_case=self.fold_case or self.kind == "flag")
        if self.kind == "flag":
            texts = (
                pa.array(_FLAGS.values()).take(pc.index_in(texts, pa.array(_FLAGS))).fill_null("")
            )
        if self.ignored:
            ignored = pa.array(self.ignored)
            is_kept = ~cells.mask(pc.is_in(texts, ignored))
            places, texts = places[is_kept], texts.filter(is_kept)
            if self.is_ordered:
                numbers = np.where(np.isin(numbers, self._parsed(ignored)), np.nan, numbers)
        return numbers, places, texts


@dataclass(frozen=True)
class _Numbers:
    histogram: Histogram
    least: float
    most: float
    are_whole: bool

    def __add__(self, other: "_Numbers") -> "_Numbers":
        ends = min(self.least, other.least), max(self.most, other.most)
        return _Numbers(self.histogram + other.histogram, *ends, self.are_whole and other.are_whole)

    @classmethod
    def of(cls, types: Mapping[str, ColumnType], key: str, column: Column) -> "_Numbers | None":
        if key not in types:
            return None
        numbers, counts = types[key].read(column.values)[0], column.counts
        if not (is_kept := np.isfinite(numbers) & (counts > 0)).all():
            numbers, counts = numbers[is_kept], counts[is_kept]
        if not len(numbers):
            return None
        histogram = Histogram.of_numbers(numbers, None if column.codes is None else counts)
        return cls(
            histogram, numbers.min(), numbers.max(), bool((np.rint(numbers) == numbers).all())
        )


def _by_column(measure: Callable[[str, Column], Any], block: BasketBlock) -> Sums[Any]:
    columns = block.columns.by_key if block.columns else {}
    found = threads_for(block.cells).map(lambda key: measure(key, columns[key]), list(columns))
    return Sums({key: own for key, own in zip(columns, found, strict=True) if own is not None})


def _date_format(found: _Cells, given: str | None) -> str | None:
    """The format that fits the column; "" if it needs none, and None if it has no dates."""
    if found.kinds["iso"] >= NUMERIC_SHARE * found.kinds["present"]:
        return ""
    days = pa.array(found.days, pa.string())
    formats = [given] if given and not cell_types.as_iso(days, given).null_count else []
    formats = formats or list(cell_types.date_formats(days))
    if len(formats) > 1:
        raise AmbiguityError(
            f"In {found.label!r}, the dates do not tell the day from the month or the year.",
            cell_types.advice_on_dates(days[0].as_py(), formats),
        )
    fits = formats and cell_types.as_iso(days, formats[0]).null_count <= len(days) // 10
    return formats[0] if fits else None


def _type_of(key: str, label: str, found: _Cells, reading: TableReading) -> ColumnType:
    named = (item.partition("=") for item in reading.ignored_items)
    ignored = tuple(value for name, _, value in named if value and name.casefold() == key)
    text = ColumnType(key, label, "text", None, reading.fold_case, ignored, None, found.distinct)
    kinds, enough = found.kinds, max(1, NUMERIC_SHARE * found.kinds["present"])
    if kinds["word"] and kinds["flag"] == kinds["present"]:
        return replace(text, kind="flag")
    is_named = key in reading.categories or kinds["name"]
    if key in reading.edges or (kinds["number"] >= enough and not is_named):
        mark = cell_types.decimal_mark_of(pa.array(found.numbers, pa.string()))
        others = min(found.distinct, kinds["present"] - kinds["number"])
        return replace(text, kind="number", spelling=mark, distinct=others)
    if kinds["date"] >= enough and (form := _date_format(found, reading.date_format)) is not None:
        others = min(found.distinct, kinds["present"] - kinds["date"])
        return replace(text, kind="date", spelling=form or None, distinct=others)
    return text


def _names_each_row(
    kind: ColumnType, own: _Cells, numbers: _Numbers | None, *, is_named: bool
) -> bool:
    rows = own.kinds["present"]
    if own.distinct < _ID_SHARE * rows or rows < _COUNTED_ROWS or kind.kind == "date":
        return False
    if numbers is None:
        return is_named or rows >= _MANY_ROWS
    counts_up = _ID_SHARE * (numbers.most - numbers.least + 1) <= own.distinct
    return numbers.are_whole and (is_named or counts_up)


@dataclass(frozen=True)
class TableTypes:
    types: list[ColumnType]
    whole: frozenset[str]  # the keys of the columns of whole numbers
    ids: list[str]  # the labels of the columns that were left out

    @classmethod
    def of(cls, inputs: Sequence[Baskets], reading: TableReading) -> "TableTypes":
        """By two passes over each input."""
        found: list[Sums[_Cells]] = [each.summed(partial(_by_column, _Cells.of)) for each in inputs]
        _require_same_columns(found)
        both = reduce(add, found).by_key
        types = {
            key: _type_of(key, own.label, both[key], reading)
            for key, own in found[0].by_key.items()
        }
        ordered = {key: own for key, own in types.items() if own.is_ordered}
        measure = partial(_by_column, partial(_Numbers.of, ordered))
        numbers = [each.summed(measure) if ordered else Sums({}) for each in inputs]
        totals: Mapping[str, _Numbers] = reduce(add, numbers).by_key

        def is_id(key: str) -> bool:
            """Each side may number its rows from 1."""
            sides = zip(found, numbers, strict=True)
            return not (reading.keeps_ids or key in reading.edges) and all(
                _names_each_row(
                    types[key],
                    own.by_key[key],
                    n.by_key.get(key),
                    is_named=key in reading.named_ids,
                )
                for own, n in sides
            )

        ids = list(filter(is_id, types))
        kept = [
            replace(own, histogram=totals[key].histogram) if key in totals else own
            for key, own in types.items()
            if key not in ids
        ]
        whole = frozenset(key for key, own in totals.items() if own.are_whole)
        return cls(kept, whole, [types[key].label for key in ids])


def _require_same_columns(found: Sequence[Sums[_Cells]]) -> None:
    one, other = found[0].by_key, found[-1].by_key
    for own, rest, name in ((one, other, "the input"), (other, one, OPTION.against)):
        if lone := [each.label for key, each in own.items() if key not in rest]:
            raise InputError(
                f"Only {name} has {listed(lone)}, so every row would differ in that. Name the "
                f"columns alike, or choose those that both have with {OPTION.keep_col}."
            )
