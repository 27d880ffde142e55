"""Decides from a table's first rows which shape it has, or asks when it could have several."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from csspark.core.columns import listed, position_of
from csspark.errors import InputError
from csspark.readers.layout import BRACKETS, Layout
from csspark.readers.options import SPACE, ReadOptions
from csspark.readers.sniff import column_names as words
from csspark.readers.sniff.header import Rows, holds_amounts, holds_flags, unpadded, usual_width

# Wider tables of equal rows are taken for baskets of equal length, as in chess or census data.
_NARROW = 8
# From this many rows on, a regularity is no longer chance.
_MANY_ROWS = 10


def _item_separator(column: list[str]) -> str | None:
    """What splits the cells of a column into items. White space is not tried."""
    filled = [cell for cell in column if cell]
    if filled and all(cell[0] + cell[-1] in ("[]", "{}", "()") for cell in filled):
        return BRACKETS
    shares = {mark: sum(mark in cell for cell in filled) for mark in "|;\t,"}
    # Commas also turn up inside names, so another mark wins if it is nearly as common.
    return next((mark for mark in shares if 2 * shares[mark] >= max(shares.values()) > 0), None)


def _all_have_digits(column: list[str]) -> bool:
    return all(any(map(str.isdigit, cell)) for cell in column if cell)


@dataclass(frozen=True)
class _Table:
    file: str
    layout: Layout  # with its names and keys, but no shape yet
    body: Rows
    options: ReadOptions

    @cached_property
    def columns(self) -> list[list[str]]:
        width = len(self.layout.names)
        return [[row[i] if i < len(row) else "" for row in self.body] for i in range(width)]

    @cached_property
    def free(self) -> list[int]:
        """The columns that are neither keys nor padding."""
        layout = self.layout
        return [
            i
            for i, name in enumerate(layout.names)
            if i not in layout.keys and (any(self.columns[i]) or (layout.has_header and name))
        ]

    def repeats(self, columns: Sequence[int]) -> bool:
        keys = zip(*(self.columns[column] for column in columns), strict=True)
        return len(set(keys)) < len(self.body)

    def unclear(self, cause: str = "its columns could be meant in several ways") -> InputError:
        names = self.layout.names or ("1",)
        key = next(filter(words.names_a_key, names), names[0] or "1")
        item = next(filter(words.names_an_item, names), names[min(1, len(names) - 1)])
        seen = f"The columns are {listed(names)}"
        if self.body and not self.layout.has_header:
            seen = f"It has no header, and its first row is {listed(self.body[0])}"
        return InputError(
            f"{self.file}: {cause}. {seen}. For a row per item, add flags like --transaction-col "
            f"{shlex.quote(key)} --item-col {shlex.quote(item)}. For a whole basket in one cell, "
            "add --items-col. If each row is a basket, add --shape baskets, with --transaction-col "
            "for any column that only identifies it. For columns of 0 and 1, add --shape one-hot."
        )

    def as_baskets(self) -> Layout:
        names = unpadded(self.layout.names)
        may_have_index = self.layout.has_header and len(names) > 1 and not self.layout.keys
        has_index = may_have_index and words.names_an_index(names[0])
        return replace(self.layout, shape="baskets", ignored=(0,) if has_index else ())

    def _may_be_quantities(self) -> bool:
        """Whether every column but an index is often zero or empty, as in a pivot of sales."""
        if not self.layout.has_header:
            return False
        names = self.layout.names
        items = [i for i in self.free if i or not words.names_an_index(names[0])]
        offs = [sum(words.amount(cell) == 0 for cell in self.columns[i]) for i in items]
        return len(items) > 2 and all(offs) and 4 * sum(offs) >= len(items) * len(self.body)

    def as_one_hot(self) -> Layout | None:
        """The one-hot layout, if it was asked for or all columns but an index hold flags."""
        if not (usual_width(self.body) or self.options.shape == "one-hot"):
            return None
        holds = holds_amounts if self._may_be_quantities() else holds_flags
        others = {i for i in self.free if not holds(self.columns[i])}
        index = {
            i for i in {0, *others} & {*self.free} if words.names_an_index(self.layout.names[i])
        }
        if 0 in others and not self.repeats([0]):
            index.add(0)
        layout = replace(self.layout, shape="one-hot", ignored=tuple(sorted(index)))
        ticked = [i for i in self.free if i not in index and any(self.columns[i])]
        fits = others <= index and len(ticked) > 1
        return layout if fits or self.options.shape == "one-hot" else None

    def as_column(self, column: int) -> Layout:
        cells = self.columns[column]
        # If no cell shows a separator, a comma serves for any longer baskets further down.
        fallback = SPACE if any(SPACE in cell for cell in cells) else ","
        separator = self.options.item_separator or _item_separator(cells) or fallback
        return replace(self.layout, shape="column", item=column, item_separator=separator)

    def as_rows(self, keys: tuple[int, ...], item: int) -> Layout:
        if not keys:
            raise self.unclear("a row per item needs the column of its transaction too")
        if item in keys:
            raise self.unclear("one column cannot hold both the transactions and the items")
        return replace(self.layout, shape="rows", keys=keys, item=item)

    def _leads_with_ids(self) -> bool:
        """Whether the first column is of another kind than the rest."""
        firsts, rest = self.columns[0], [cell for row in self.body for cell in row[1:] if cell]
        if len(self.body) > 2 * _MANY_ROWS and all(map(str.isdecimal, firsts)):
            counts_up = all(int(b) - int(a) == 1 for a, b in pairwise(firsts))
            if counts_up and self.options.separator != SPACE:
                return True
        is_apart = all(firsts) and len(set(firsts)) > 1 and set(firsts).isdisjoint(rest)
        return is_apart and _all_have_digits(firsts) and not _all_have_digits(rest)

    def _looks_like_records(self) -> bool:
        columns = [self.columns[i] for i in self.free]
        gaps = sum(column.count("") for column in columns)
        if not (usual_width(self.body) and 1 < len(columns) <= _NARROW):
            return False
        if gaps > len(self.body) // 20 or len(set(columns[0])) < 2:
            return False
        is_numeric = [all(map(words.is_number, filter(None, column))) for column in columns]
        if any(is_numeric) and not all(is_numeric):
            return True
        if not self.repeats([0]) or self.options.separator == SPACE:
            return False
        if all(is_numeric):
            return len(columns) == 2 or len(self.body) >= _MANY_ROWS
        return len(columns) == 2 and set(columns[0]).isdisjoint(columns[1])

    def without_header(self) -> Layout:
        if not self.body or self.layout.keys:
            return self.as_baskets()
        is_numeric = all(words.is_number(cell) for row in self.body for cell in unpadded(row))
        is_four = all(len(unpadded(row)) == 4 for row in self.body)
        if is_numeric and is_four and self.options.separator == "\t":
            raise self.unclear(
                "four tab-separated numbers a line may well be ratings (user, item, rating, time), "
                "and not baskets"
            )
        if len(self.body) > 2:
            if self.as_one_hot() and any(
                set(column) & words.FALSE - {"", "f", "n"} for column in self.columns
            ):
                raise self.unclear("it looks one-hot, but has no header to name the items")
            if self._leads_with_ids():
                raise self.unclear("the first cell of each row may be an id, or an item")
            if self._looks_like_records():
                raise self.unclear()
        return self.as_baskets()

    def _heads_baskets(self) -> bool:
        """Whether the header only stands above a basket a row."""
        names, layout = unpadded(self.layout.names), self.as_baskets()
        others = words.unnumbered(names)
        if others is not None:
            return others <= set(layout.used)
        if not self.body or all(name.isdecimal() for name in names[1:] or ["x"]):
            return True
        longer = sum(len(unpadded(row)) > len(names) for row in self.body)
        if len(names) == 1:
            return longer > 0 or not _item_separator(self.columns[0])
        if len(names) == len(layout.used) + 1 and words.names_a_basket(names[-1]):
            return longer > 0 and not _item_separator(self.columns[len(names) - 1])
        return not any(map(words.is_known, names)) and usual_width(self.body) is None

    def with_header(self) -> Layout:
        names, free = self.layout.names, self.free
        if one_hot := self.as_one_hot():
            return one_hot
        if self._heads_baskets():
            lone = len(free) == 1 and words.names_a_basket(names[free[0]])
            is_column = lone and self.options.separator is None
            return self.as_column(free[0]) if is_column else self.as_baskets()
        split = [i for i in free if _item_separator(self.columns[i])]
        packed = [i for i in split if words.names_a_basket(names[i]) or len(names) == 1]
        if len(packed) == 1:
            return self.as_column(packed[0])
        keys = self.layout.keys or tuple(
            i for i in free[:-1] or free if words.names_a_key(names[i])
        )
        keys = keys or tuple(i for i in free[-1:] if words.names_a_key(names[i]))
        rest = [i for i in free if i not in keys and names[i]]
        if len(rest) == 1 and (self.layout.keys or len(keys) == 1):
            (last,) = rest
            if self.repeats(keys) or (words.names_an_item(names[last]) and last not in split):
                return self.as_rows(keys, last)
            if words.names_a_basket(names[last]):
                return self.as_column(last)
        raise self.unclear()


def _names(rows: Rows, header: int | None) -> tuple[tuple[str, ...], bool]:
    """The columns' names, and whether the header lacks the first one, as R writes it."""
    if header is None:
        width = usual_width(rows) or max(map(len, rows), default=0)
        return tuple(str(i + 1) for i in range(width)), False
    names, body = rows[header], rows[header + 1 :]
    is_short = usual_width(body) == len(names) + 1 and all(row[-1] for row in body)
    is_one_hot = is_short and all(words.is_flag(cell) for row in body for cell in row[1:])
    return ("", *names) if is_one_hot else tuple(names), is_one_hot


def choose_layout(file: str, rows: Rows, header: int | None, options: ReadOptions) -> Layout:
    """The layout of a table that begins with `rows`. The options' separator is the one in use."""
    names, lacks_first_name = _names(rows, header)
    layout = Layout(
        "auto", names, header is not None, lacks_first_name, fold_case=options.fold_case
    )
    if not rows:
        return replace(layout, shape="baskets")
    keys = tuple(position_of(column, names) for column in options.key_cols)
    table = _Table(
        file, replace(layout, keys=keys), rows[0 if header is None else header + 1 :], options
    )
    if options.item_col is not None:
        return table.as_rows(keys, position_of(options.item_col, names))
    if options.items_col is not None:
        return table.as_column(position_of(options.items_col, names))
    if options.shape == "baskets":
        return table.as_baskets()
    if options.shape == "one-hot" and (one_hot := table.as_one_hot()):
        return one_hot
    if options.shape == "column" and len(table.free) == 1:
        return table.as_column(table.free[0])
    if options.shape == "rows" and len(table.free) == 1:
        return table.as_rows(keys, table.free[0])
    if options.shape != "auto":
        raise table.unclear(f"--shape {options.shape} needs to know which columns to take")
    if keys and header is None and usual_width(rows):
        raise table.unclear("--transaction-col alone does not say where the items are")
    return table.without_header() if header is None else table.with_header()
