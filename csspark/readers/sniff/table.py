"""A table's first rows, and the layout that each shape would give them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import pyarrow as pa

from csspark.baskets.columns import TableReading
from csspark.baskets.python_lists import item_text
from csspark.core import cell_types
from csspark.core.cells import tidy
from csspark.core.columns import listed
from csspark.errors import InputError
from csspark.masking import raw_text
from csspark.readers import column_names as words
from csspark.readers import nested
from csspark.readers.grid import Origin
from csspark.readers.json_values import RECORDS, column_of
from csspark.readers.layout import Layout
from csspark.readers.options import SPACE, ReadOptions
from csspark.readers.packed_cells import BRACKETS, TAGS
from csspark.readers.places import Nesting, Place
from csspark.readers.sniff import fields
from csspark.readers.sniff.header import (
    Rows,
    below_units,
    holds_amounts,
    holds_flags,
    unpadded,
    usual_width,
)
from csspark.readers.witnesses import witness_codes
from csspark.spelling import OPTION

# From this many rows on, a regularity is no longer chance.
MANY_ROWS = 10
_MANY_VALUES = 50
_PADDINGS = "NA", "NaN", "nan", "None", "NULL", "null", "?", "-", "0", "-1"


def item_separator(column: list[str]) -> str | None:
    """What splits the cells of a column into items. White space is not tried."""
    filled = [cell for cell in column if cell]
    if filled and all(cell[0] + cell[-1] in ("[]", "{}", "()", "f)", "c)") for cell in filled):
        return BRACKETS if all("(" in cell[:10] or cell[0] in "[{" for cell in filled) else None
    if filled and all(cell[0] + cell[-1] == "<>" and "</" not in cell for cell in filled):
        return TAGS if any(TAGS in cell for cell in filled) else None
    shares = {mark: sum(mark in cell for cell in filled) for mark in "|;\t,"}
    # Commas also turn up inside names, so another mark wins if it is nearly as common.
    return next((mark for mark in shares if 2 * shares[mark] >= max(shares.values()) > 0), None)


@dataclass(frozen=True)
class Table:
    file: str
    layout: Layout  # with its names and keys, but no shape yet
    body: Rows
    options: ReadOptions
    nesting: Nesting

    @cached_property
    def columns(self) -> list[list[str]]:
        width = len(self.layout.names)
        return [[row[i] if i < len(row) else "" for row in self.body] for i in range(width)]

    @cached_property
    def is_even(self) -> bool:
        return usual_width(self.body) is not None

    @cached_property
    def free(self) -> list[int]:
        """The columns that are no keys, no padding and not dropped."""
        layout = self.layout
        taken = {*layout.keys, *layout.dropped}
        return [
            i
            for i, name in enumerate(layout.names)
            if i not in taken and (any(self.columns[i]) or (layout.has_header and name))
        ]

    def holds_records(self, column: int) -> bool:
        """Whether a column's cells are no items, but have fields that may be."""
        if (kind := self.nesting.kinds.get(column)) is None:
            return any(re.match(RECORDS, cell) for cell in self.columns[column] if "{" in cell)
        paths = filter(None, nested.all_paths(kind))
        return pa.types.is_map(kind) or any(nested.array_steps(kind, p) is not None for p in paths)

    @cached_property
    def copies(self) -> list[int]:
        """The columns that only repeat others: an earlier one, or flags whose names they list."""
        if not self.is_even or len(self.body) < MANY_ROWS // 2:
            return []
        flags = {self.layout.names[i]: i for i in self.free if holds_flags(self.columns[i])}
        seen, copies = set(), []
        for i in self.free:
            cells = tuple(self.columns[i])
            lists_flags = (
                self.layout.has_header
                and any(cells)
                and all(
                    cell in flags and words.amount(self.columns[flags[cell]][row])
                    for row, cell in enumerate(cells)
                    if cell
                )
            )
            if lists_flags or (cells in seen and len(set(cells)) > 2):
                copies.append(i)
            seen.add(cells)
        return copies

    def without(self, columns: Sequence[int]) -> "Table":
        """The table with some columns dropped. Their cells are blank, so no guess sees them."""
        if not columns:
            return self
        layout = replace(self.layout, dropped=tuple(sorted({*self.layout.dropped, *columns})))
        blank = set(columns)
        body = [["" if i in blank else cell for i, cell in enumerate(row)] for row in self.body]
        return replace(self, layout=layout, body=body)

    def repeats(self, columns: Sequence[int]) -> bool:
        keys = zip(*(self.columns[column] for column in columns), strict=True)
        return len(set(keys)) < len(self.body)

    def _is_named_as_id(self, column: int) -> bool:
        name = self.layout.names[column]
        return self.layout.has_header and (
            words.names_an_index(name)
            or name.lower().endswith(("_id", " id"))
            or bool(re.search(r"Id$|[a-z]ID$", name))
        )

    def is_id(self, column: int) -> bool:
        """Whether a column only tells the rows apart."""
        cells, is_named = self.columns[column], self._is_named_as_id(column)
        is_counted = len(cells) >= MANY_ROWS // 2 and words.counts_up(cells)
        return (is_named and len(set(cells)) >= 0.9 * len(cells)) or is_counted

    def _names_each_row(self, column: int) -> bool:
        """For a contrast, whether a column of text is too varied for any value to be found."""
        cells = self.columns[column]
        is_varied = len(cells) >= _MANY_VALUES and len(set(cells)) >= 0.9 * len(cells)
        return self.options.contrasts and is_varied and not holds_amounts(cells)

    def _padding(self, first: int) -> str:
        """A text such as NA that stands only at the ends of rows, where nothing else repeats."""
        if self.options.separator == SPACE or not self.is_even:
            # Many miners end each basket of numbers with a -1.
            is_closed = all(unpadded(row)[-1:] == ["-1"] for row in self.body)
            others = chain.from_iterable(unpadded(row)[:-1] for row in self.body)
            return "-1" if self.body and is_closed and all(map(str.isdecimal, others)) else ""
        for text in _PADDINGS:
            if any(row[-2:] == [text, text] for row in self.body):
                rows = [row[first:] for row in self.body]
                starts = [row[: len(row) - row.count(text)] for row in rows]
                is_packed = all(each and text not in each for each in starts)
                if is_packed and 5 * sum(len(set(each)) < len(each) for each in starts) <= len(
                    rows
                ):
                    return text
        return ""

    def refuse_units(self) -> None:
        """Stop at a first row that has words above columns of numbers, and nothing else."""
        if len(self.body) < 4 or self.nesting.kinds or not self.layout.has_header:
            return
        # The cells of a dropped column are blank in the body, but the nesting still has them.
        columns = map(self.nesting.head, range(len(self.layout.names)))
        filled = [column for column in columns if column and column[0]]

        def heads_numbers(column: Sequence[str]) -> bool:
            first, *rest = (words.amount(cell or "") for cell in column)
            is_word = first is None and not words.is_number(column[0])
            return is_word and any(column[1:]) and None not in rest

        above_numbers = list(filter(heads_numbers, filled))
        if above_numbers and (len(above_numbers) > 1 or len(filled) == 1 < len(self.layout.names)):
            raise InputError(
                f"{self.file}: its first row has words such as {raw_text(above_numbers[0][0])} "
                "above numbers, as a row of units or a second header has. Remove that row."
            )

    def as_baskets(self) -> Layout:
        names = unpadded(self.layout.names)
        may_have_index = self.layout.has_header and len(names) > 1 and not self.layout.keys
        has_index = may_have_index and 0 in self.free and words.names_an_index(names[0])
        layout = replace(self.layout, shape="baskets", ignored=(0,) if has_index else ())
        if self.options.item_separator != self.options.separator:
            layout = replace(layout, item_separator=self.options.item_separator)
        if layout.keep_patterns:
            is_pooled = layout.has_header and usual_width(self.body) == len(layout.names)
            layout = replace(
                layout, is_pooled=is_pooled, item_separator=self.options.item_separator
            )
        if self.options.shape == "auto" and (padding := self._padding(len(layout.used))):
            remark = f"Took {padding!r} at the ends of rows for no item."
            return replace(layout, padding=padding).remarking(remark)
        return layout

    def _may_be_quantities(self) -> bool:
        """Whether every column but an index is often zero or empty, as in a pivot of sales."""
        if not self.layout.has_header:
            return False
        names = self.layout.names
        counts = {i: sum(words.amount(cell) == 0 for cell in self.columns[i]) for i in self.free}
        items = [i for i in self.free if (i and counts[i]) or not words.names_an_index(names[i])]
        offs = [counts[i] for i in items]
        return len(items) > 2 and all(offs) and 4 * sum(offs) >= len(items) * len(self.body)

    def as_one_hot(self) -> Layout | None:
        """The one-hot layout, if it was asked for or all columns but an index hold flags."""
        is_asked = self.options.shape == "one-hot"
        if not (self.is_even or is_asked):
            return None
        holds = holds_amounts if self._may_be_quantities() else holds_flags
        skipped = len(self.body) - len(below_units(self.body))
        others = {i for i in self.free if not holds(self.columns[i][skipped:])}
        names = self.layout.names
        ids = {i for i in self.free if holds is holds_amounts and self.is_id(i)}
        index = {i for i in {0, *others, *ids} & {*self.free} if words.names_an_index(names[i])}
        is_amounts = 0 in others and holds_amounts(self.columns[0]) and "0" in self.columns[0][1:]
        if 0 in others and not (self.repeats([0]) or is_amounts):
            index.add(0)
        layout = replace(self.layout, shape="one-hot", ignored=tuple(sorted(index)))
        ticked = [i for i in self.free if i not in index and any(self.columns[i])]
        return layout if is_asked or (others <= index and len(ticked) > 1) else None

    def _decimal_marks(self, columns: Iterable[int]) -> tuple[tuple[str, str], ...]:
        marks = ((n, cell_types.decimal_mark_of(self._texts(n))) for n in columns)
        return tuple((words.plain(self.layout.names[n]), mark) for n, mark in marks if mark)

    def _as_columns(self, left_out: Sequence[int]) -> Layout:
        """For a contrast, which settles all else by whole counts."""
        keys, options = self.layout.column_keys, self.options
        ignored = pa.array(map(item_text, options.ignored_items), pa.string()).drop_null()
        reading = TableReading(
            frozenset(keys[n] for n in self.free if self._is_named_as_id(n)),
            frozenset(keys[n] for n in self.nesting.categories),
            {keys[n]: edges for n, edges in self.layout.edges},
            bool(options.keep_cols),
            options.date_format,
            options.fold_case,
            tuple(tidy(ignored, fold_case=options.fold_case).to_pylist()),
        )
        has_header = self.layout.has_header
        padding = [n for n, name in enumerate(self.layout.names) if has_header and n and not name]
        padding = [n for n in padding if n not in (*self.free, *self.layout.dropped)]
        return replace(
            self.layout, shape="attributes", ignored=(*left_out, *padding), table=reading
        )

    def as_attributes(self, left_out: Sequence[int] = ()) -> Layout:
        if self.options.contrasts and not self.layout.keys:
            return self._as_columns(left_out)
        cut = dict(self.layout.edges)
        ids = tuple(
            i
            for i in self.free
            if i not in cut and (i in left_out or self.is_id(i) or self._names_each_row(i))
        )
        most = min(_MANY_VALUES, max(MANY_ROWS, len(self.body) // 2))
        many = [i for i in self.free if i not in (*ids, *cut) and len(set(self.columns[i])) > most]
        numeric = [self.layout.names[i] for i in many if holds_amounts(self.columns[i])]
        marks = self._decimal_marks(self.free if self.layout.marks_numbers else cut)
        layout = replace(self.layout, shape="attributes", ignored=ids, decimal_marks=marks)
        if numeric and not layout.marks_numbers:
            remark = (
                f"Each number in {listed(numeric)} is an item of its own; {OPTION(bins=4)} cuts "
                "them."
            )
            return layout.remarking(remark)
        return layout

    def _is_quantity(self, place: Place) -> bool:
        """A condition on a quantity shows that the user has thought of returns."""
        tested = [Place(column, each.path) for column, each in self.layout.tests]
        name = (self.layout.names[place.column], *place.path)[-1]
        is_free = place not in (*tested, *self.layout.item_places, *self.layout.key_places)
        return is_free and not self.options.keep_returns and words.names_a_quantity(name)

    def _with_quantity_of_records(self, layout: Layout) -> Layout:
        """A layout of arrays of records, with the field beside their items that is a quantity."""
        (items,) = layout.item_places
        kind, steps = self.nesting.kind(items.column), layout.array_steps(items)
        fields = (
            path for path in nested.all_paths(kind) if nested.array_steps(kind, path) == steps
        )
        beside = (Place(items.column, path) for path in fields if path and path[:-1] == steps)
        if (quantity := next(filter(self._is_quantity, beside), None)) is None:
            return layout
        paths = [*nested.all_paths(dict(layout.records)[items.column]), quantity.path]
        records = dict(layout.records) | {items.column: nested.pruned(kind, paths)}
        return replace(layout, quantity=quantity, records=tuple(records.items()))

    def as_column(self, column: int) -> Layout:
        cells, path = self.columns[column], (*self.layout.item_paths, ())[0]
        if self.layout.array_steps(Place(column, path)) is not None:
            layout = replace(self.layout, shape="array", item_separator=self.options.item_separator)
            return self._with_quantity_of_records(layout)
        if path:
            kind, origin = dict(self.layout.records)[column], Origin(self.file)
            records = column_of(
                self.nesting.values(column, kind), kind, self.layout.names[column], origin
            )
            cells = nested.values_at(records, path).fill_null("").to_pylist()
        elif self.holds_records(column):
            raise fields.unclear(self.file, self.layout, self.nesting, [column])
        # If no cell shows a separator, a comma serves for any longer baskets further down.
        fallback = SPACE if any(SPACE in cell for cell in cells) else ","
        separator = self.options.item_separator or item_separator(cells) or fallback
        return replace(self.layout, shape="column", item=column, item_separator=separator)

    def as_rows(self, keys: tuple[int, ...], item: int) -> Layout:
        layout = replace(self.layout, shape="rows", keys=keys, item=item, skips_unknown=True)
        others = (Place(i) for i in self.free if i not in layout.used and not self.holds_records(i))
        quantity = next(filter(self._is_quantity, others), None)
        return replace(layout, quantity=quantity, item_separator=self.options.item_separator)

    def _texts(self, column: int) -> pa.Array:
        return pa.array(self.columns[column], pa.string())

    def holds_days(self, column: int) -> bool:
        """Whether a column has dates or times since 1970, or has the name of one that does."""
        name, texts = self.layout.names[column], self._texts(column)
        texts = texts.filter(~cell_types.are_missing(texts))
        is_named = words.names_a_time(name) or not all(map(str.isdecimal, texts.to_pylist()))
        if not (len(texts) and is_named) or words.is_known(name):
            return False
        return words.names_a_day(name) or not cell_types.days_of(texts).null_count

    def agrees_within(self, key: int, witness: Place) -> bool:
        """Whether the first rows have one value of a column for each key, where they have any."""
        codes = witness_codes([self._texts(witness.column)], [witness.is_day])[:, 0].tolist()
        keys = (cell if cell not in cell_types.MISSING else None for cell in self.columns[key])
        pairs = {(key, code) for key, code in zip(keys, codes, strict=True) if key and code}
        return len(pairs) == len(dict(pairs))

    @property
    def order_column(self) -> int | None:
        """The column that the header names as the order's, if there is just one."""
        found = [i for i in self.free if words.names_an_order(self.layout.names[i])]
        return found[0] if len(found) == 1 else None

    def witnesses_of(self, key: int) -> tuple[Place, ...]:
        """The order's day and its places, or else its customer.

        Of several dates, such as those of the order and of each line's delivery, it is the first
        that agrees within the first orders. If none does, the read will stop on the first.
        """
        names, others = self.layout.names, [i for i in self.free if i != key]
        days = [Place(i, is_day=True) for i in others if self.holds_days(i)]
        days = [*filter(partial(self.agrees_within, key), days), *days][:1]
        places = [Place(i) for i in others if words.names_a_place(names[i])]
        people = [Place(i) for i in others if words.names_a_person(names[i])]
        return (*days, *places) or tuple(people[:1])
