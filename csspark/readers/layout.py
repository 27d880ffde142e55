"""Which of a table's columns mean what. `shapes.py` makes baskets of the rows accordingly."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal

import pyarrow as pa

from csspark.baskets.columns import TableReading
from csspark.baskets.numeric_items import Edges, spelled_edges
from csspark.core import cell_types
from csspark.core.columns import listed, matching, positions_of
from csspark.core.formatting import pluralize
from csspark.core.read_options import Column, Shape
from csspark.errors import AmbiguityError, InputError
from csspark.readers import column_names as words
from csspark.readers import json_values, nested
from csspark.readers.conditions import Condition
from csspark.readers.nested import Path
from csspark.readers.options import ReadOptions, separator_name
from csspark.readers.packed_cells import BRACKETS, TAGS
from csspark.readers.places import Nesting, Place, key_place, place_of, tested_place
from csspark.spelling import OPTION

_FEW_COLUMNS = 500


def _positions(columns: Sequence[Column], names: Sequence[str]) -> set[int]:
    return set(chain.from_iterable(positions_of(each, names) for each in columns))


def _pruned_types(
    places: Sequence[Place], names: Sequence[str], nesting: Nesting
) -> dict[int, pa.DataType]:
    """The type of each column of records, with just the fields that are named."""
    paths = defaultdict(list)
    for place in places:
        paths[place.column].append(place.path)
    for column, own in paths.items():
        if any(own) and not all(own):
            raise InputError(
                f"One flag names the column {names[column]!r}, and another a field of it. Name a "
                "field in both."
            )
    return {n: nested.pruned(nesting.kind(n), own) for n, own in paths.items() if any(own)}


def _with_spelling(
    condition: Condition, place: Place, nesting: Nesting, options: ReadOptions
) -> Condition:
    """A column spells its numbers or dates in one way: the user's, or that of its first cells."""
    if not condition.operator:
        raise condition.advice_from(nesting.texts_at(place))
    if condition.is_number and place.column not in nesting.kinds:
        return replace(condition, decimal_mark=cell_types.decimal_mark_of(nesting.texts_at(place)))
    if not condition.is_date or options.date_format:
        return replace(condition, date_format=options.date_format)
    formats = cell_types.date_formats(texts := nesting.texts_at(place))
    if len(formats) > 1:
        example = texts.filter(~cell_types.are_missing(texts))[0]
        raise AmbiguityError(
            f"In {condition.column!r}, the first dates do not tell the day from the month or the "
            "year.",
            cell_types.advice_on_dates(example.as_py(), formats),
        )
    return replace(condition, date_format=next(iter(formats), None))


@dataclass(frozen=True)
class Layout:
    """Columns are numbered from 0."""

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
    remarks: tuple[str, ...] = ()  # sentences on this guess, for the reading line
    by_position: bool = False  # an array is a one-hot row, whose positions are the items
    ignores_extra_cells: bool = False  # rows need only reach the columns in use
    spare_cells: int = 0  # how many more cells than names the usual row has; it may be negative
    keeps_keys: bool = False  # whether each basket is given a record of the columns `beside` it
    # With several item columns, each of them and the label of its items. The first is `item`.
    labelled_items: tuple[tuple[int, str], ...] = ()
    dropped: tuple[int, ...] = ()  # by --drop-col, or as --keep-col does not name them
    conditions: tuple[tuple[int, Condition], ...] = ()  # a row counts if it meets them all
    outcome: tuple[int, Condition] | None = None  # a row that meets it is marked as a target
    named_gaps: tuple[str, ...] = ()  # the columns in which an empty cell gives `column missing`
    quantity: Place | None = None  # a line with 0 or less here is a return, and is left out
    is_key_guessed: bool = False
    # The columns in which the rows of one order must agree. None stands for one that a file lacks.
    witnesses: tuple[Place | None, ...] = ()
    missing_keys: tuple[str, ...] = cell_types.MISSING
    date_format: str | None = None  # of the keys of which only the day counts
    json_by_arrow: bool = False  # whether Arrow's parser reads the JSON, and not Python's
    keep_zeros: bool = False
    table: TableReading | None = None  # for a contrast, whose attributes stay in their columns
    # What --keep-col and --drop-col said, for the columns that only a later header has.
    keep_patterns: tuple[Column, ...] = ()
    drop_patterns: tuple[Column, ...] = ()
    is_pooled: bool = False  # the baskets are some columns of a table whose rows have one width
    keeps_null_rows: bool = False  # whether a null in place of a basket's text is no basket
    skips_unknown: bool = False  # whether words such as ? and NULL stand for a missing item
    max_bad_rows: int | None = None  # None for input that has no such flag
    edges: tuple[tuple[int, Edges], ...] = ()  # of the attributes that --bin cuts
    decimal_marks: tuple[tuple[str, str], ...] = ()  # by the plain names of columns that are cut
    marks_numbers: bool = False  # whether all other numbers are to be cut once they are read
    # For each of the `keys`, the path to it and whether just its day counts; () if they are plain.
    key_forms: tuple[tuple[Path, bool], ...] = ()
    item_paths: tuple[Path, ...] = ()  # likewise for the `items`
    records: tuple[tuple[int, pa.DataType], ...] = ()  # the columns that paths lead into, pruned

    @classmethod
    def named(
        cls, names: Sequence[str], options: ReadOptions, nesting: Nesting, *, has_header: bool
    ) -> "Layout":
        """What the options say of a table with these columns. It has no shape yet."""
        keys = list(dict.fromkeys(key_place(each, names, nesting) for each in options.key_cols))
        items = list(dict.fromkeys(place_of(each, names, nesting) for each in options.asked_items))
        first = next(iter(items), None)
        tested = [tested_place(each.column, names, nesting, first) for each in options.tests]
        asked = {place.column for place in (*keys, *items)}
        dropped = _positions(options.drop_cols, names)
        if asked & dropped:
            raise InputError(
                f"{OPTION.drop_col} names a column that another flag asks for. Drop one."
            )
        if options.keep_cols:
            dropped |= set(range(len(names))) - _positions(options.keep_cols, names) - asked
        tests = [
            (
                place.column,
                _with_spelling(replace(each, path=place.path), place, nesting, options),
            )
            for place, each in zip(tested, options.tests, strict=True)
        ]
        outcome = tests.pop() if options.target else None
        dropped |= {outcome[0]} - asked if outcome else set()
        if dropped and len(dropped) == len(names):
            raise InputError(f"{OPTION.drop_col} leaves no column to read. Drop fewer.")
        edges = {n: own for each, own in options.bin_edges for n in positions_of(each, names)}
        if edges.keys() & (asked | dropped):
            raise InputError(
                f"{OPTION.bin} names a column that gives no items. Check the column flags."
            )
        layout = cls(
            "auto",
            tuple(names),
            has_header,
            keys=tuple(place.column for place in keys),
            key_forms=tuple((place.path, place.is_day) for place in keys),
            item=first and first.column,
            item_paths=tuple(place.path for place in items),
            records=tuple(_pruned_types([*keys, *items, *tested], names, nesting).items()),
            dropped=tuple(sorted(dropped)),
            keep_patterns=options.keep_cols,
            drop_patterns=options.drop_cols,
            conditions=tuple(tests),
            outcome=outcome,
            named_gaps=tuple(map(words.plain, filter(None, names))) if options.contrasts else (),
            edges=tuple(edges.items()),
            marks_numbers=bool(options.bins or options.contrasts),
            skips_unknown=has_header,
            date_format=options.date_format,
            max_bad_rows=options.max_bad_rows,
            fold_case=options.fold_case,
            keeps_keys=options.keeps_keys,
            keep_zeros=options.keep_zeros or options.contrasts,
        )
        if len(items) > 1:
            labels = layout.labels.to_pylist()
            labelled = tuple((place.column, place.name_in(labels)) for place in items)
            layout = replace(layout, labelled_items=labelled)
        layout._check_arrays()
        return layout

    def remarking(self, *remarks: str) -> "Layout":
        return replace(self, remarks=self.remarks + remarks)

    def flag_name(self, place: Place) -> Column:
        """A place as a flag names it: by position, unless its name is unique and can be typed."""
        name = self.names[place.column]
        is_own = list(map(words.plain, self.names)).count(words.plain(name)) == 1
        if self.has_header and is_own and re.match(r"[^\W\d]", name) and name.isprintable():
            return place.name_in(self.names)
        positions = [str(column + 1) for column in range(len(self.names))]
        return place.name_in(positions) if place.path or place.is_day else place.column + 1

    def array_steps(self, place: Place) -> Path | None:
        """The start of a path as far as its last array; None if it gives one value for each row."""
        kind = dict(self.records).get(place.column)
        return None if kind is None else nested.array_steps(kind, place.path)

    def _check_arrays(self) -> None:
        """A path may go through an array only to the items, or to a field in the same records."""
        items = self.item_places
        for place in (*self.key_places, *(items if len(items) > 1 else ())):
            if self.array_steps(place) is not None:
                raise InputError(
                    f"{place.name_in(self.names)!r} lies in an array, so a row may have several. "
                    f"Only {OPTION.items_col} and {OPTION.where} can name such a field."
                )
        if (
            self.outcome
            and self.array_steps(Place(self.outcome[0], self.outcome[1].path)) is not None
        ):
            raise InputError(
                f"{getattr(OPTION, self.outcome[1].option)} names a field in an array. Name one "
                "that each row has once."
            )
        for column, each in self.conditions:
            steps = self.array_steps(Place(column, each.path))
            is_beside = steps is None or any(
                (item.column, item.path[: len(steps)]) == (column, steps) for item in items
            )
            if not is_beside:
                raise InputError(
                    f"{OPTION.where} {each.text!r} names a field in an array that does not hold "
                    "the items. Test a field of the row, or one of the records that hold the items."
                )

    @property
    def key_places(self) -> list[Place]:
        forms = self.key_forms or [((), False)] * len(self.keys)
        return [Place(column, *form) for column, form in zip(self.keys, forms, strict=True)]

    @property
    def item_places(self) -> list[Place]:
        return list(map(Place, self.items, self.item_paths or [()] * len(self.items)))

    def needs_text_of_floats(self, column: int, kind: pa.DataType) -> bool:
        """Whether a column of this type has floats that are used for more than to be compared."""
        paths = [
            each.path for each in (*self.item_places, *self.key_places) if each.column == column
        ]
        paths += [each.path for n, each in self.tests if n == column and not each.is_number]
        paths += [()] * (column in self.beside and not self.keys)
        return any(json_values.has_floats(kind, path) for path in paths)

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
    def has_few_attributes(self) -> bool:
        """Whether it is a table of attributes that is quicker to parse a column at a time."""
        return self.shape == "attributes" and len(self.used) < len(self.names) <= _FEW_COLUMNS

    @property
    def tests(self) -> tuple[tuple[int, Condition], ...]:
        return (*self.conditions, *filter(None, [self.outcome]))

    @property
    def tested(self) -> tuple[int, ...]:
        """The columns that are read to choose rows, or to check their keys."""
        watched = (place.column for place in (self.quantity, *self.witnesses) if place)
        return (*(column for column, _ in self.tests), *watched)

    @property
    def least_width(self) -> int:
        """The fewest cells that a row may have."""
        named = [] if self.ignores_extra_cells else [n for n, name in enumerate(self.names) if name]
        return max(*named, *self.used, 0, 0) + 1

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
            return tuple(sorted({*self.ignored, *(self.dropped if self.keep_patterns else ())}))
        left_out = {*self.items, *self.dropped, *dict(self.records)}
        return tuple(column for column in range(len(self.names)) if column not in left_out)

    @property
    def record_names(self) -> list[str] | None:
        if not (self.keeps_keys and self.beside):
            return None
        labels = self.labels.to_pylist()
        is_named = self.has_header and all(self.names[column] for column in self.beside)
        if len(self.beside) == 1 and not is_named:
            return ["key"]
        if not self.has_header:
            return [f"column_{n + 1}" for n in self.beside]
        return [each.name_in(labels) for each in self.key_places or map(Place, self.beside)]

    @property
    def labels(self) -> pa.Array:
        """The names, with its position after each that is missing or not the only one."""
        counts = Counter(self.names)
        labels = (n if n and counts[n] == 1 else f"{n}#{i}" for i, n in enumerate(self.names, 1))
        return pa.array(labels, pa.string())

    @property
    def column_keys(self) -> list[str]:
        """The labels as they are compared. Two that differ only in case stay apart."""
        labels = self.labels.to_pylist()
        counts = Counter(map(words.plain, labels))
        return [words.plain(n) if counts[words.plain(n)] == 1 else n for n in labels]

    def _dropped_among(self, names: Sequence[str]) -> tuple[int, ...]:
        """Those that were dropped before, and the new ones that the flags' patterns leave out."""
        known = {words.plain(name): n in self.dropped for n, name in enumerate(self.names)}
        kept, unwanted = (
            {n for pattern in patterns for n in matching(pattern, names)}
            for patterns in (self.keep_patterns, self.drop_patterns)
        )
        unwanted |= set(range(len(names))) - kept if self.keep_patterns else set()
        return tuple(
            n for n, name in enumerate(names) if known.get(words.plain(name), n in unwanted)
        )

    def under(self, names: Sequence[str]) -> "Layout | None":
        """This layout for columns in another order; None if one that it needs is missing."""
        own, other = ([words.plain(name) for name in each] for each in (self.names, names))
        if own == other:
            return replace(self, names=tuple(names))
        # A file may lack a dropped column, a quantity and a witness.
        wanted = [*self.keys, *self.ignored, *self.items, *(n for n, _ in self.tests)]
        # Of two columns with one name, only the position tells which is dropped.
        dropped = Counter(own[n] for n in self.dropped)
        is_unclear = dropped != Counter(filter(dropped.__contains__, own))
        if is_unclear or not all(own[column] in other for column in wanted):
            return None
        read = (*wanted, *self.tested, *dict(self.edges))
        moved = {n: other.index(own[n]) for n in read if own[n] in other}

        def moved_place(place: Place | None) -> Place | None:
            is_here = place is not None and place.column in moved
            return place._replace(column=moved[place.column]) if place and is_here else None

        return replace(
            self,
            names=tuple(names),
            keys=tuple(map(moved.__getitem__, self.keys)),
            ignored=tuple(map(moved.__getitem__, self.ignored)),
            dropped=self._dropped_among(names),
            item=None if self.item is None else moved[self.item],
            labelled_items=tuple((moved[n], label) for n, label in self.labelled_items),
            conditions=tuple((moved[n], condition) for n, condition in self.conditions),
            outcome=self.outcome and (moved[self.outcome[0]], self.outcome[1]),
            quantity=moved_place(self.quantity),
            witnesses=tuple(map(moved_place, self.witnesses)),
            edges=tuple((moved[n], edges) for n, edges in self.edges if n in moved),
            records=tuple((moved[n], kind) for n, kind in self.records),
        )

    def __str__(self) -> str:
        def named(places: Sequence[Place | int]) -> str:
            own = (each if isinstance(each, Place) else Place(each) for each in places)
            chosen = [each.name_in(self.names) for each in own]
            return listed(chosen) if self.has_header else f"column {', '.join(chosen)}"

        item = named(self.item_places or [0]) if self.names else ""
        mark = self.item_separator or ""
        split = {BRACKETS: "as a list", TAGS: "as tags"}.get(
            mark, f"split by {separator_name(mark)}"
        )
        text = {
            "baskets": "a basket a row",
            "rows": f"a row per item, with items in {item}",
            "one-hot": f"one-hot columns for {len(self.names) - len(self.used):,} items",
            "attributes": f"attributes in {pluralize(len(self.names) - len(self.used), 'column')}",
            "array": f"a {'one-hot row' if self.by_position else 'basket'} in each array of {item}",
            "column": f"a basket in each cell of {item}, {split}",
        }[self.shape]
        dropped = () if self.keep_patterns else self.dropped
        if self.keep_patterns and self.item is None:
            used = set(self.used)
            text += f" from {named([n for n in range(len(self.names)) if n not in used])}"
        text += f" and transactions in {named(self.key_places)}" if self.keys else ""
        left_out = sorted({*self.ignored, *dropped})
        if self.beside and not self.keys:
            text, left_out = f"{text}, keeping {named(self.beside)}", list(dropped)
        if left_out:
            text += f", leaving out {named(left_out)}"
        if self.conditions:
            text += f", where {' and '.join(each.text for _, each in self.conditions)}"
        if formats := dict.fromkeys(filter(None, (each.date_format for _, each in self.tests))):
            text += f", with dates as in {listed(list(formats))}"
        if self.edges:
            text += f", cut at {listed([spelled_edges(self.names[n], e) for n, e in self.edges])}"
        return text
