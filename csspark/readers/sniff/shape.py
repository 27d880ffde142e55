"""Decides from a table's first rows which shape it has, or asks when it could have several."""

from collections.abc import Sequence
from dataclasses import replace

from csspark.core import cell_types
from csspark.core.columns import listed, position_of
from csspark.core.formatting import pluralize
from csspark.core.read_options import Column
from csspark.errors import AmbiguityError, InputError
from csspark.readers import column_names as words
from csspark.readers.layout import Layout
from csspark.readers.options import SPACE, ReadOptions
from csspark.readers.packed_cells import BRACKETS, TAGS
from csspark.readers.places import Nesting, Place
from csspark.readers.sniff import fields, runs
from csspark.readers.sniff.advice import unclear
from csspark.readers.sniff.doubts import refuse_doubtful
from csspark.readers.sniff.header import Rows, unpadded, usual_width
from csspark.readers.sniff.table import MANY_ROWS, Table, item_separator
from csspark.spelling import OPTION

# Wider tables of equal rows are taken for baskets of equal length, as in chess or census data.
_NARROW = 8
_SHUFFLED_ROWS = 100
_SEVERAL_WAYS = "its columns could be meant in several ways"


def _all_have_digits(column: list[str]) -> bool:
    return all(any(map(str.isdigit, cell)) for cell in column if cell)


def _leads_with_ids(table: Table) -> bool:
    """Whether the first column is of another kind than the rest."""
    firsts = [row[0] for row in table.body]
    is_counted = len(firsts) > 2 * MANY_ROWS and words.counts_up(firsts)
    if is_counted and table.options.separator != SPACE:
        return True
    rest = {cell for row in table.body for cell in row[1:] if cell}
    is_apart = all(firsts) and len(set(firsts)) > 1 and rest.isdisjoint(firsts)
    return is_apart and _all_have_digits(firsts) and not _all_have_digits(list(rest))


def _looks_like_records(table: Table) -> bool:
    if not (table.is_even and 1 < len(table.free) <= _NARROW):
        return False
    columns = [table.columns[i] for i in table.free]
    gaps = sum(column.count("") for column in columns)
    if gaps > len(table.body) // 20 or len(set(columns[0])) < 2:
        return False
    is_numeric = [all(map(words.is_number, filter(None, column))) for column in columns]
    if any(is_numeric) and not all(is_numeric):
        return True
    if not table.repeats([0]) or table.options.separator == SPACE:
        return False
    if all(is_numeric):
        return len(columns) == 2 or len(table.body) >= MANY_ROWS
    return len(columns) == 2 and set(columns[0]).isdisjoint(columns[1])


def _as_fallback(table: Table) -> Layout:
    """A basket a row, unless the rows show a sign of being something else."""
    layout = table.as_baskets()
    if layout.padding or table.options.format == "fimi":
        return layout
    if table.copies:
        raise unclear(table, "one column repeats another, as no basket's items do")
    refuse_doubtful(table)
    return layout


def _without_header(table: Table) -> Layout:
    body, separator = table.body, table.options.separator
    if not body or table.layout.keys:
        return table.as_baskets()
    if max(map(len, body)) == 1 and separator != SPACE:  # lines that are wholly in quotes
        marked = [cell for cell in table.columns[0] if item_separator([cell])]
        return table.as_column(0) if 4 * len(marked) >= len(body) else _as_fallback(table)
    is_four = separator in ("\t", "::") and all(len(unpadded(row)) == 4 for row in body)
    if is_four and all(words.is_number(cell) for row in body for cell in unpadded(row)):
        raise unclear(table, "four numbers a line may well be ratings (user, item, rating, time)")
    if len(body) > 2:
        noes = words.FALSE - {"", "f", "n"}
        if table.as_one_hot() and any(noes.intersection(map(str.lower, row)) for row in body):
            raise unclear(table, "it looks one-hot, but has no header to name the items")
        if _leads_with_ids(table):
            cause = "the first cell of each row may be an id, or an item"
            raise unclear(table, cause, leads_with_ids=True)
        if _looks_like_records(table) and not table.as_baskets().padding:
            raise unclear(table, _SEVERAL_WAYS)
    return _as_fallback(table)


def _heads_baskets(table: Table) -> bool:
    """Whether the header only stands above a basket a row."""
    names, layout = unpadded(table.layout.names), table.as_baskets()
    if table.layout.names[1:] == ("",) and words.counts_up(table.columns[1]):
        return False  # the index stands last
    others = words.unnumbered(names)
    if others is not None:
        return others <= set(layout.used)
    if not table.body or all(name.isdecimal() for name in names[1:] or ["x"]):
        rows = [row[len(layout.used) :] for row in table.body]
        is_packed = not any("" in unpadded(row) or row.count("0") > 1 for row in rows)
        is_counted = len(names) < 3 or (names[1] in "012" and words.counts_up(names[1:]))
        is_column = len(names) == 2 and item_separator(table.columns[1])
        return not table.body or (
            not is_column and (not table.is_even or (is_packed and is_counted))
        )
    longer = sum(len(unpadded(row)) > len(names) for row in table.body)
    if len(names) == 1:
        return longer > 0 or not item_separator(table.columns[0])
    if len(names) == len(layout.used) + 1 and (words.names_a_basket(names[-1]) or not names[0]):
        return longer > 0 and not item_separator(table.columns[len(names) - 1])
    return not any(map(words.is_known, names)) and not table.is_even


def _holds_lists(column: list[str]) -> bool:
    """Whether cells hold several items each. A mark in just a few of them is part of a name."""
    mark = item_separator(column)
    if mark in (BRACKETS, TAGS):
        return True
    return mark in ("|", ";", "\t") and 10 * sum(mark in cell for cell in column) > len(column)


def _plainly_rows(table: Table) -> Layout | None:
    """A row per item, if the header names just one column as the order's and one as the item's."""
    names = table.layout.names
    items = [i for i in table.free if words.names_an_item(names[i])]
    if len(items) != 1 or _holds_lists(table.columns[items[0]]):
        return None
    if table.layout.keys:
        return table.as_rows(table.layout.keys, items[0])
    if (key := table.order_column) is None:
        return None
    orders = table.columns[key]
    # The rows of a large log may be so shuffled that no key comes twice among the first.
    if not table.repeats([key]) and (len(orders) < _SHUFFLED_ROWS or words.counts_up(orders)):
        return None
    return _with_guessed_key(table, key, items[0])


def _with_guessed_key(table: Table, key: int, item: int) -> Layout:
    layout = table.as_rows((key,), item)
    is_order = words.names_an_order(layout.names[key])
    witnesses = table.without([item]).witnesses_of(key) if is_order else ()
    return replace(layout, is_key_guessed=is_order, witnesses=witnesses)


def _with_header(table: Table) -> Layout:
    names, free = table.layout.names, table.free
    heads_baskets = _heads_baskets(table)
    is_padded = heads_baskets and table.as_baskets().padding
    if not is_padded and (one_hot := table.as_one_hot()):
        return one_hot
    if heads_baskets:
        lone = len(free) == 1 and words.names_a_basket(names[free[0]])
        is_column = lone and table.options.separator is None
        return table.as_column(free[0]) if is_column else _as_fallback(table)
    split = [i for i in free if item_separator(table.columns[i])]
    is_lone = len([i for i in free if not table.is_id(i)]) == 1
    packed = [i for i in split if words.names_a_basket(names[i]) or is_lone or len(names) == 1]
    if len(packed) == 1:
        return table.as_column(packed[0])
    keys = table.layout.keys or tuple(i for i in free[:-1] or free if words.names_a_key(names[i]))
    keys = keys or tuple(i for i in free[-1:] if words.names_a_key(names[i]))
    rest = [i for i in free if i not in keys and names[i]]
    if len(rest) == 1 and (table.layout.keys or len(keys) == 1):
        (last,) = rest
        is_item = not (words.names_a_measure(names[last]) or words.names_a_time(names[last]))
        is_named = words.names_an_item(names[last]) and last not in split
        if is_named or (table.repeats(keys) and is_item):
            is_given = bool(table.layout.keys)
            return (
                table.as_rows(keys, last) if is_given else _with_guessed_key(table, keys[0], last)
            )
        if words.names_a_basket(names[last]):
            return table.as_column(last)
    if len(free) + len(table.layout.keys) > 2 and (rows := _plainly_rows(table)):
        return rows
    raise unclear(table, _SEVERAL_WAYS)


def _names(rows: Rows, header: int | None) -> tuple[tuple[str, ...], bool]:
    """The columns' names, and whether the header lacks the first one, as R writes it."""
    if header is None:
        width = usual_width(rows) or max(map(len, rows), default=0)
        return tuple(str(i + 1) for i in range(width)), False
    names, body = rows[header], rows[header + 1 :]
    is_short = usual_width(body) == len(names) + 1 and all(row[-1] for row in body)
    has_row_names = is_short and (
        words.counts_up([row[0] for row in body])
        or all(words.is_flag(cell) for row in body for cell in row[1:])
    )
    return ("", *names) if has_row_names else tuple(names), has_row_names


def table_of(
    file: str, rows: Rows, header: int | None, options: ReadOptions, nesting: Nesting | None = None
) -> Table:
    """A format with types of its own knows its `nesting`. In any other, a cell may hold JSON."""
    names, lacks_first_name = _names(rows, header)
    body = rows[0 if header is None else header + 1 :]
    nesting = nesting or Nesting(lambda column: [row[column] for row in body if column < len(row)])
    if not rows:
        return Table(file, Layout("auto", (), fold_case=options.fold_case), [], options, nesting)
    layout = Layout.named(names, options, nesting, has_header=header is not None)
    spare_cells = (usual_width(body) or len(names)) - len(names)
    layout = replace(layout, lacks_first_name=lacks_first_name, spare_cells=spare_cells)
    return Table(file, layout, body, options, nesting).without(layout.dropped)


def _as_rows(table: Table, item: int) -> Layout:
    if not table.layout.keys:
        if (key := table.order_column) is None or key in (item, *table.layout.items):
            raise unclear(table, "a row per item needs the column of its transaction too")
        return _with_guessed_key(table, key, item)
    if not set(table.layout.item_places).isdisjoint(table.layout.key_places):
        layout = replace(
            table.layout, keys=(), key_forms=(), item=None, item_paths=(), labelled_items=()
        )
        options = replace(table.options, transaction_col=None, item_col=None)
        cause = "one column cannot hold both the transactions and the items, so drop those flags"
        raise unclear(replace(table, layout=layout, options=options), cause)
    return table.as_rows(table.layout.keys, item)


def _as_vocabulary(table: Table) -> Layout:
    """Each item is read as the key of a basket, and its name as that basket's one item."""
    names = unpadded(table.layout.names) if table.layout.has_header else table.layout.names
    firsts = table.body[0] if table.body else ()
    if table.options.listing == "names":
        column = name_column(table.file, names, table.options.vocabulary_col, firsts)
    else:
        column = family_column(table.file, names) if table.options.listing == "families" else 0
    missing = cell_types.MISSING_ITEMS
    return replace(table.layout, shape="rows", keys=(0,), item=column, missing_keys=missing)


def family_column(source: str, names: Sequence[str]) -> int:
    if "family" in (plain := list(map(words.plain, names)))[1:]:
        return plain.index("family", 1)
    if len(names) != 2:
        raise InputError(
            f"{source} has {pluralize(len(names), 'column')}, and none is headed 'family'. Give "
            "the items in the first column, and their families in the only other one."
        )
    return 1


def name_column(
    source: str, names: Sequence[str], wanted: Column | None, first_row: Sequence[str] = ()
) -> int:
    """The column of a vocabulary that has the names."""
    if wanted is not None:
        return position_of(wanted, names)
    if len(names) < 2:
        raise InputError(f"{source} has only one column. Give each item's name in a second one.")
    if len(names) == 2 or words.names_a_label(names[1]):
        return 1
    layout = Layout("rows", tuple(names), has_header=True)
    is_text = [not words.is_number(cell) for cell in first_row] + [False] * len(names)
    likely = sorted(
        range(1, len(names)), key=lambda n: (not words.names_a_label(names[n]), -is_text[n])
    )
    advice = [
        ({"vocabulary_col": layout.flag_name(Place(n))}, f"the names in column {n + 1}")
        for n in likely[: fields.OFFERS]
    ]
    raise AmbiguityError(f"{source}: the names may be in any of {listed(names[1:])}.", advice)


def _as_order_lines(table: Table) -> Layout | None:
    """A table with an outcome has attributes, unless its header names an order and an item.

    Whether any order has two lines, only the whole table tells.
    """
    names, outcome, key = table.layout.names, table.layout.outcome, table.order_column
    if key is None or outcome is None or not table.layout.has_header or table.options.keep_cols:
        return None
    items = [n for n in table.free if words.names_an_item(names[n])]
    if words.names_an_item(names[outcome[0]]):
        dropped = tuple(n for n in table.layout.dropped if n != outcome[0])
        table, items = replace(table, layout=replace(table.layout, dropped=dropped)), [outcome[0]]
    if len(items) == 1 and not _holds_lists(table.columns[items[0]]):
        return _with_guessed_key(table, key, items[0])
    return _with_header(table) if items and table.repeats([key]) else None


def _shaped(table: Table) -> Layout:
    if table.options.listing:
        return _as_vocabulary(table)
    shape, item, has_header = table.options.shape, table.layout.item, table.layout.has_header
    if item is not None:
        return _as_rows(table, item) if table.options.item_cols else table.as_column(item)
    if shape == "baskets":
        return table.as_baskets()
    if shape == "auto" and table.options.outcome and not table.layout.keys:
        return _as_order_lines(table) or table.as_attributes()
    if shape == "attributes":
        return table.as_attributes()
    if shape == "one-hot" and (one_hot := table.as_one_hot()):
        return one_hot
    if shape != "auto" and len(table.free) == 1:
        return (
            table.as_column(table.free[0]) if shape == "column" else _as_rows(table, table.free[0])
        )
    if shape != "auto":
        raise unclear(table, f"{OPTION(shape=shape)} needs to know which columns to take")
    if table.layout.keys and not has_header and table.is_even:
        raise unclear(table, f"{OPTION.transaction_col} alone does not say where the items are")
    return _with_header(table) if has_header else _without_header(table)


def finished(layout: Layout) -> Layout:
    """A layout that has its shape, once the flags that do not suit that are refused."""
    if layout.records and layout.item is None:
        raise InputError(
            f"A flag names a field of {layout.names[layout.records[0][0]]!r}. That needs "
            f"{OPTION.items_col} or {OPTION.item_col} too, to say where the items are."
        )
    return layout


def _below_questions(file: str, rows: Rows, options: ReadOptions) -> AmbiguityError:
    flags = {"skip_lines": 1, "header": True}
    table = table_of(file, rows[1:], 0, replace(options, skip_lines=1, header=True))
    error = unclear(table, "it has two header rows, of questions and of their answers")
    advice = error.advice if options.shape == "auto" else [({}, "the second one as the header")]
    return AmbiguityError(error.cause, [({**flags, **own}, meaning) for own, meaning in advice])


def choose_layout(
    file: str, rows: Rows, header: int | None, options: ReadOptions, nesting: Nesting | None = None
) -> Layout:
    """The layout of a table that begins with `rows`. The options' separator is the one in use."""
    is_open = (
        nesting is None and options.header is None and not (options.skip_lines or options.columns)
    )
    if is_open and options.shape in ("auto", "baskets") and runs.has_two_headers(rows):
        raise _below_questions(file, rows, options)
    table = table_of(file, rows, header, options, nesting)
    if not rows:
        return replace(table.layout, shape="baskets")
    layout = finished(_shaped(table))
    if layout.shape == "attributes" or layout.is_pooled:  # There, units would pass for a basket.
        table.refuse_units()
    return layout
