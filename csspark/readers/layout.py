"""The shapes of a table of transactions, and how each becomes baskets.

Every format is first brought into a `Grid` of text cells, so each shape is written once.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Notice, Parsed, Parts
from csspark.core import cells
from csspark.core.columns import listed, position_of
from csspark.core.formatting import pluralize
from csspark.errors import InputError
from csspark.options.reading import Shape
from csspark.readers import attributes
from csspark.readers import column_names as words
from csspark.readers.conditions import Condition
from csspark.readers.options import ReadOptions, separator_name
from csspark.readers.packed_cells import BRACKETS, positions_on, unpacked
from csspark.readers.parts import LEFT_OUT, NEGATIVE, QUANTITIES, UNMET, keyed_parts, records_of


class Grid(NamedTuple):
    """Rows of cells from one file, with the line that each starts on, where that is known."""

    file: str
    rows: pa.Array
    lines: Any = None
    opens_file: bool = False

    def error(self, row: int, problem: str) -> InputError:
        return InputError.at(self.file, None if self.lines is None else self.lines[row], problem)

    def only(self, keep: Any) -> "Grid":
        """The rows that a mask marks, or those with some indices."""
        lines = None if self.lines is None else self.lines[keep]
        rows = self.rows.filter(keep) if keep.dtype == bool else self.rows.take(keep)
        return self._replace(rows=rows, lines=lines)


@dataclass(frozen=True)
class Layout:
    """Which columns mean what. They are numbered from 0."""

    shape: Shape | Literal["array"]  # or a column of arrays, where the format has them
    names: tuple[str, ...]  # of the columns; their positions if there is no header
    has_header: bool = False
    lacks_first_name: bool = False  # R leaves its index out of the header
    keys: tuple[int, ...] = ()  # rows that agree in these are one transaction
    item: int | None = None  # the column of the item, or of the whole basket
    ignored: tuple[int, ...] = ()  # an index beside baskets or one-hot columns
    item_separator: str | None = None
    fold_case: bool = False
    padding: str = ""  # a text such as NA, which fills up the rows of baskets
    notes: tuple[str, ...] = ()  # what the user should know of this guess
    by_position: bool = False  # an array is a one-hot row, whose positions are the items
    ignores_extra_cells: bool = False  # rows need only reach the columns in use
    keeps_keys: bool = False  # whether each basket is given a record of the columns `beside` it
    # With several item columns, each of them and the label of its items. The first is `item`.
    labelled_items: tuple[tuple[int, str], ...] = ()
    dropped: tuple[int, ...] = ()
    conditions: tuple[tuple[int, Condition], ...] = ()  # a row counts if it meets them all
    quantity: int | None = None  # a column that is read only to warn of negative numbers
    keep_zeros: bool = False

    @classmethod
    def named(cls, names: Sequence[str], options: ReadOptions, *, has_header: bool) -> "Layout":
        """What the options say of a table with these columns. It has no shape yet."""
        position = partial(position_of, names=names)
        dropped = sorted(set(map(position, options.drop_cols)))
        if dropped and set(map(position, options.columns)).intersection(dropped):
            raise InputError("--drop-col names a column that another flag asks for. Drop one.")
        if dropped and len(dropped) == len(names):
            raise InputError("--drop-col leaves no column to read. Drop fewer.")
        return cls(
            "auto",
            tuple(names),
            has_header,
            keys=tuple(dict.fromkeys(map(position, options.key_cols))),
            dropped=tuple(dropped),
            conditions=tuple((position(each.column), each) for each in options.conditions),
            fold_case=options.fold_case,
            keeps_keys=options.keeps_keys,
            keep_zeros=options.keep_zeros,
        )

    @property
    def items(self) -> tuple[int, ...]:
        """The columns of the items, unless those are simply all that are left."""
        if self.labelled_items:
            return tuple(column for column, _ in self.labelled_items)
        return () if self.item is None else (self.item,)

    @property
    def used(self) -> list[int]:
        """The columns with a meaning of their own."""
        return list(dict.fromkeys((*self.keys, *self.ignored, *self.dropped, *self.items)))

    @property
    def tested(self) -> tuple[int, ...]:
        """The columns that are read to choose rows, or to warn of some."""
        watched = () if self.quantity is None else (self.quantity,)
        return (*(column for column, _ in self.conditions), *watched)

    @property
    def needed(self) -> list[int]:
        """All that has to be read of a table that has columns of `items`. Those come first."""
        return list(dict.fromkeys((*self.items, *self.beside, *self.tested)))

    @property
    def beside(self) -> tuple[int, ...]:
        """The columns that are read beside the items: the keys, or those that a record keeps."""
        if self.keys or not self.keeps_keys:
            return self.keys
        if self.item is None:
            return self.ignored
        left_out = {*self.items, *self.dropped}
        return tuple(column for column in range(len(self.names)) if column not in left_out)

    @property
    def _record_names(self) -> list[str] | None:
        if not (self.keeps_keys and self.beside):
            return None
        labels = self.labels.to_pylist()
        is_named = self.has_header and all(self.names[column] for column in self.beside)
        if len(self.beside) == 1 and not is_named:
            return ["key"]
        return [labels[n] if self.has_header else f"column_{n + 1}" for n in self.beside]

    @property
    def labels(self) -> pa.Array:
        """The names, with its position after each that is missing or not the only one."""
        counts = Counter(self.names)
        labels = (n if n and counts[n] == 1 else f"{n}#{i}" for i, n in enumerate(self.names, 1))
        return pa.array(labels, pa.string())

    def under(self, names: Sequence[str]) -> "Layout | None":
        """This layout for columns in another order; None if one that it needs is missing."""
        own, other = ([words.plain(name) for name in each] for each in (self.names, names))
        if own == other:
            return replace(self, names=tuple(names))
        # A quantity is only watched, so a file may lack it.
        wanted = [*self.used, *(column for column, _ in self.conditions)]
        if not all(own[column] in other for column in wanted):
            return None
        moved = {n: other.index(own[n]) for n in (*wanted, *self.tested) if own[n] in other}
        return replace(
            self,
            names=tuple(names),
            keys=tuple(map(moved.__getitem__, self.keys)),
            ignored=tuple(map(moved.__getitem__, self.ignored)),
            dropped=tuple(map(moved.__getitem__, self.dropped)),
            item=None if self.item is None else moved[self.item],
            labelled_items=tuple((moved[n], label) for n, label in self.labelled_items),
            conditions=tuple((moved[n], condition) for n, condition in self.conditions),
            quantity=None if self.quantity is None else moved.get(self.quantity),
        )

    def __str__(self) -> str:
        def named(columns: Sequence[int]) -> str:
            chosen = [self.names[column] for column in columns]
            return listed(chosen) if self.has_header else f"column {', '.join(chosen)}"

        item = named(self.items or [0]) if self.names else ""
        mark = self.item_separator or ""
        split = "as a list" if mark == BRACKETS else f"split by {separator_name(mark)}"
        text = {
            "baskets": "a basket a row",
            "rows": f"a row per item, with items in {item}",
            "one-hot": f"one-hot columns for {len(self.names) - len(self.used):,} items",
            "attributes": f"attributes in {pluralize(len(self.names) - len(self.used), 'column')}",
            "array": f"a {'one-hot row' if self.by_position else 'basket'} in each array of {item}",
            "column": f"a basket in each cell of {item}, {split}",
        }[self.shape]
        text += f" and transactions in {named(self.keys)}" if self.keys else ""
        left_out = sorted({*self.ignored, *self.dropped})
        if self.beside and not self.keys:
            text, left_out = f"{text}, keeping {named(self.beside)}", list(self.dropped)
        if left_out:
            text += f", leaving out {named(left_out)}"
        if self.conditions:
            text += f", where {' and '.join(each.text for _, each in self.conditions)}"
        return text

    def chosen_rows(self, column: Callable[[int], pa.Array]) -> tuple[Any, list[Notice]]:
        """A mask of the rows that meet the conditions, or None if there are none, and notices.

        `column` gives the cells of a column that is `tested`, as texts or whole numbers.
        """
        chosen, notices = None, []
        if self.conditions:
            masks = [each.holds(column(n), fold_case=self.fold_case) for n, each in self.conditions]
            chosen = np.logical_and.reduce(masks)
            notices.append(Notice(UNMET, int(np.count_nonzero(~chosen))))
        if self.quantity is not None:
            quantities = column(self.quantity)
            count = cells.count_negative(
                quantities if chosen is None else quantities.filter(chosen)
            )
            notices.append(Notice(NEGATIVE + self.names[self.quantity], count))
        return chosen, notices

    def _check_widths(self, grid: Grid) -> None:
        widths, width = cells.widths(grid.rows), len(self.names)
        least = max(
            [i + 1 for i, name in enumerate(self.names) if name] + [max(self.used, default=0) + 1]
        )
        wrong = widths <= max(self.used) if self.ignores_extra_cells else widths < least
        if not self.ignores_extra_cells:
            long = np.flatnonzero(widths > width)
            rows = grid.rows.take(long)
            is_extra = cells.is_filled(rows.flatten()) & (cells.columns(rows) >= width)
            wrong[long[cells.owners(rows)[is_extra]]] = True
        if wrong.any():
            row = int(wrong.argmax())
            raise grid.error(
                row,
                f"the row has {pluralize(widths[row], 'cell')}, but the table has {width} columns. "
                "Mend it, put cells that hold the separator in quotes, or check --separator.",
            )

    def _amounts(self, grid: Grid, values: pa.Array, columns: Any, wanted: Any) -> Any:
        """The numbers in the `wanted` cells of a one-hot table, with 0 for the other cells."""
        encoded = pc.dictionary_encode(values)
        distinct = np.array(list(map(words.amount, encoded.dictionary.to_pylist())), float)
        amounts = np.where(wanted, distinct[encoded.indices.to_numpy()], 0)
        if (odd := np.flatnonzero(np.isnan(amounts))).size:
            raise grid.error(
                cells.owners(grid.rows)[odd[0]],
                f"{values[odd[0]].as_py()!r:.40} in column {self.names[columns[odd[0]]]!r} is not "
                "0, 1, true, false or a quantity. Mend it, or name a key column with "
                "--transaction-col.",
            )
        return amounts

    def parse(self, grid: Grid) -> Iterator[Parsed]:
        """The baskets of a grid without header or blank rows, whose cells are trimmed."""
        if self.shape != "baskets":
            self._check_widths(grid)
        if self.item is not None:
            yield from self.parse_columns({n: cells.column(grid.rows, n) for n in self.needed})
            return
        chosen, notices = self.chosen_rows(partial(cells.column, grid.rows))
        yield from notices
        grid = grid if chosen is None else grid.only(chosen)
        rows, values = grid.rows, grid.rows.flatten()
        columns = cells.columns(rows)
        others = cells.is_filled(values) & ~np.isin(columns, self.used)
        if self.shape == "baskets":
            if self.padding:
                others &= cells.mask(pc.not_equal(values, self.padding))
            baskets = cells.regrouped(rows, values, others)
        elif self.shape == "attributes":
            columns = np.minimum(columns, len(self.names) - 1)
            items, wanted, met = attributes.items_of(
                self.labels,
                values,
                columns,
                others,
                fold_case=self.fold_case,
                keep_zeros=self.keep_zeros,
            )
            baskets = cells.regrouped(rows, items, wanted)
            yield from map(Notice, met)
        else:
            labels = pa.array(self.names).take(np.minimum(columns, len(self.names) - 1))
            amounts = self._amounts(grid, values, columns, others)
            baskets = cells.regrouped(rows, labels, amounts > 0)
            yield Notice(QUANTITIES, ((amounts != 0) & (amounts != 1)).sum())
        yield from self.emit(baskets, [cells.column(rows, column) for column in self.beside])

    def parse_columns(self, columns: dict[int, pa.Array]) -> Iterator[Parsed]:
        """The baskets of a table with columns of `items`, from just the columns that are `needed`.

        Each holds strings or whole numbers. The items may be dictionary-encoded, or be arrays.
        """
        chosen, notices = self.chosen_rows(columns.__getitem__)
        yield from notices
        if chosen is not None:
            columns = {n: columns[n].filter(chosen) for n in (*self.items, *self.beside)}
        items, keys = columns[self.item or 0], [columns[n] for n in self.beside]
        if self.shape == "array":
            yield from self.emit(items, keys)
            return
        if self.labelled_items:
            labels = [label for _, label in self.labelled_items]
            baskets = cells.labelled(labels, [columns[n] for n in self.items])
        elif self.item_separator is not None:
            texts = cells.trimmed(items.cast(pa.string()).fill_null(""))
            baskets = unpacked(texts, self.item_separator)
        else:
            baskets = cells.singletons(items)
        yield from self.emit(baskets, keys, keep_nulls=False)

    def emit(
        self, baskets: pa.Array, keys: list[pa.Array], *, keep_nulls: bool = True
    ) -> Iterator[Parsed]:
        """Each row's items, as a whole basket or as a part of the one with its keys.

        `keys` has the columns `beside` the items.
        """
        if self.by_position:
            baskets = positions_on(baskets)
        baskets = cells.as_items(baskets, fold_case=self.fold_case, keep_nulls=keep_nulls)
        if not self.keys:
            cleaned_cells = [k if pa.types.is_integer(k.type) else cells.trimmed(k) for k in keys]
            yield Parts(baskets, records=records_of(cleaned_cells, self._record_names))
            return
        if self.shape == "rows" and not (has_item := np.diff(cells.own_offsets(baskets)) > 0).all():
            yield Notice(LEFT_OUT, (~has_item).sum())
            baskets, keys = baskets.filter(has_item), [key.filter(has_item) for key in keys]
        yield from keyed_parts(baskets, keys, self._record_names)


def cleaned(grid: Grid, *, keep_empty: bool = False) -> Grid:
    """The grid with its cells trimmed, nulls as empty cells, and without empty rows."""
    values = cells.trimmed(grid.rows.flatten().fill_null(""))
    filled = np.bincount(cells.owners(grid.rows), cells.is_filled(values), len(grid.rows)) > 0
    rows = cells.with_cells(grid.rows, values)
    return grid._replace(rows=rows).only(filled | keep_empty)
