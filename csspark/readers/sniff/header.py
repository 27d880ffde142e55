"""Finds the header among a table's first rows."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import groupby
from typing import TypeAlias

from csspark.readers import column_names as words
from csspark.readers.layout import Layout
from csspark.readers.options import ReadOptions
from csspark.readers.places import has_all, need_a_header
from csspark.spelling import OPTION

Rows: TypeAlias = list[list[str]]

# A header lies within this many rows of the top; what is above it is a title.
TOP_ROWS = 20


def unpadded(row: Sequence[str]) -> list[str]:
    return list(row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)])


def count_runs(values: Iterable[object]) -> int:
    """How many runs of equal values there are."""
    return sum(1 for _ in groupby(values))


def usual_width(body: Rows) -> int | None:
    """The number of cells in nearly every row, if there is one. A few odd rows are damage."""
    for width, count in Counter(map(len, body)).most_common(1):
        if count >= len(body) - max(1, len(body) // 20) and 2 * count > len(body):
            return width
    return None


def columns_of(body: Rows) -> list[list[str]]:
    """The cells of each column, from the rows of the usual width."""
    width = usual_width(body)
    return [
        list(column) for column in zip(*(row for row in body if len(row) == width), strict=True)
    ]


def holds_flags(column: list[str]) -> bool:
    """Whether a column is 0/1 or true/false, but for a stray cell that will be reported."""
    return len(column) - sum(map(words.is_flag, column)) <= len(column) // 20


def holds_amounts(column: list[str]) -> bool:
    return sum(words.amount(cell) is None for cell in column) <= len(column) // 20


def below_units(body: Rows) -> Rows:
    """The rows without a first one that has no number, such as a row of units. Parsing names it."""
    is_odd = len(body) > 2 and all(words.amount(cell) is None for cell in body[0] if cell)
    return body[1:] if is_odd else body


def _is_one_hot_header(row: list[str], body: Rows) -> bool:
    if not any(2 * sum(map(words.is_flag, other)) >= len(other) for other in body[-3:]):
        return False
    columns = columns_of(below_units(body))
    flags = [column for column in columns if holds_flags(column) and any(column)]
    if len(flags) < max(2, len(columns) / 2) or len(columns) - len(row) not in (0, 1):
        return False
    return sum(not words.is_flag(cell) for cell in row[len(row) - len(flags) :]) >= len(flags) / 2


def _heads_categories(row: list[str], columns: list[list[str]], seen: set[str]) -> bool:
    """Whether a row of words, none of them met again, stands above columns of few values."""
    few = sum(2 * len(set(column)) <= len(column) and all(column) for column in columns)
    is_words = len(set(row)) == len(row) and not any(map(words.is_number, row))
    return is_words and seen.isdisjoint(row) and 3 * few >= 2 * len(columns) and len(columns[0]) > 3


def _names_columns(row: list[str], body: Rows, *, titled: bool) -> bool:
    """Whether a row of several cells reads as a header. `titled`: all rows above are narrower."""
    names = unpadded(row)
    if len(names) < 2:
        return False
    if sum(map(words.is_known, names)) > 1:  # such a row may come again, padded or in another order
        own = set(map(words.plain, names))
        body = [
            each for each in body if each == row or set(map(words.plain, unpadded(each))) != own
        ]
    if titled and _is_one_hot_header(row, body):
        return True
    # R and pandas write an empty name above their row numbers.
    for end in (0, -1):
        if not row[end] and words.counts_up([other[end] for other in body]):
            return True
    # A pivot has the name of its key, and then the numbers of its items.
    is_pivot = row[0] and words.names_an_index(row[0]) and len(set(row)) == len(row) > 2
    if is_pivot and titled and all(map(words.is_number, row[1:])) and usual_width(body) == len(row):
        return True
    is_counted = row[-2:] in ([str(len(row) - n - 2), str(len(row) - n - 1)] for n in (0, 1))
    if all(map(words.is_number, filter(None, names))) and not is_counted:
        return False
    seen = {cell for other in body if other != row for cell in other if cell}
    if words.unnumbered(names) is not None:
        # Above I4 and I5, the cells I1 and I2 are items like them.
        stems = set(map(words.stem_of, names)) - {None}
        is_apart = seen.isdisjoint(names) and stems.isdisjoint(map(words.stem_of, seen))
        return is_apart and all(len(unpadded(other)) <= len(row) for other in body[:20])
    known = [name for name in names if words.is_known(name) and name not in seen]
    if len(known) == sum(map(bool, names)) > 1:
        return True
    if not body:  # the export of a day with no orders
        return any(map(words.names_an_order, known)) and any(map(words.names_an_item, known))
    columns = columns_of([other for other in body if other != row])
    if len(columns) == len(row) + 1 and not any(columns[-1]):  # each row ends in a separator
        columns.pop()
    if len(columns) != len(row) or not titled:
        return False
    pairs = list(zip(row, columns, strict=True))
    if any(name in column for name, column in pairs if name):
        return False
    if row == list(map(str, range(len(row)))) or row[1:] == list(map(str, range(len(row) - 1))):
        # pandas' own numbers, above padded baskets of text
        return not all(map(words.is_number, columns[1])) and "" in columns[-1]
    if known or _heads_categories(row, columns, seen):
        return True
    return any(
        name
        and not any(map(str.isdigit, name))
        and len(column) > 1
        and all(map(words.is_number, column))
        for name, column in pairs
    )


def _stands_apart(rows: Rows, index: int) -> bool:
    """Whether a row could be a header: it has no twin right below it, and is new to those above."""
    names = set(filter(None, rows[index]))
    is_new = not names <= {cell for row in rows[:index] for cell in row}
    return is_new and rows[index + 1 : index + 2] != [rows[index]]


def remarks_on_header(
    rows: Rows, header: int | None, layout: Layout, options: ReadOptions
) -> tuple[str, ...]:
    """A sentence on the header, unless the flags or the table itself vouch for it."""
    if header is None or options.header or need_a_header(options.named_columns):
        return ()
    names = unpadded(rows[header])
    is_named_table = layout.shape != "baskets" and any(map(words.is_known, names))
    if layout.shape == "one-hot" or is_named_table:
        return ()
    return (remark_on_header(),)


def remark_on_header() -> str:
    """It does not quote the line, which is a row of data if the guess is wrong."""
    return f"Guessed the header; {OPTION(header=False)} counts its line as data."


def find_header(rows: Rows, options: ReadOptions) -> int | None:
    """The index of the header among the rows, or None."""
    if not options.listing:
        return _guess_header(rows, options)
    # A wrong guess would lose a name, whereas a header that stays is one more name of no item.
    named = [] if options.vocabulary_col is None else [options.vocabulary_col]
    found = _guess_header(rows, ReadOptions(keep_col=named))
    is_named = found == 0 and any(words.is_known(n) or words.names_a_label(n) for n in rows[0])
    return found if found or is_named or need_a_header(named) else None


def _guess_header(rows: Rows, options: ReadOptions) -> int | None:
    if options.header is False or not rows:
        return None
    top = range(min(TOP_ROWS, len(rows)))
    literal, named = words.names_among(options.named_columns), need_a_header(options.named_columns)
    for i in top if literal else ():  # a name may look like a range or a path, and comes first
        if literal <= set(map(words.plain, rows[i])) or (named and has_all(rows[i], named)):
            return i
    filled = [sum(map(bool, rows[i])) for i in top]
    for i in filter(partial(_stands_apart, rows), top):
        if _names_columns(rows[i], rows[i + 1 :], titled=max(filled[:i], default=0) < filled[i]):
            return i
    for i in top[:3]:
        later = (cell for row in rows[i + 1 :] for cell in row)
        name = rows[i][0]
        # R calls a lone column V1, or x.
        is_from_r = name == "V1" or (name == "x" and max(map(len, rows)) == 1)
        is_name = words.names_a_basket(name) or (i == 0 and (words.is_known(name) or is_from_r))
        if filled[i] == 1 and is_name and name not in later:
            return i
    if named or options.header:
        return next((i for i in top if filled[i] > 1), 0)
    is_label = not any(map(words.is_number, rows[0]))
    if options.shape == "attributes" and is_label and len(rows) > 2:
        pairs = list(zip(rows[0], columns_of(rows[1:]), strict=False))
        if not any(name in column for name, column in pairs) and any(
            len(set(column)) < len(column) for _, column in pairs
        ):
            return 0
    if (
        is_label
        and len(rows) > 3
        and all(cell.isdecimal() for row in rows[1:] for cell in row if cell)
    ):
        return 0  # a line of words above nothing but item numbers
    return None
