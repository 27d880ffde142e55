"""Signs that lines which would be read as a basket each are something else. Each stops the run."""

import re
from collections import Counter
from itertools import chain
from typing import Any

from csspark.errors import AmbiguityError
from csspark.masking import raw_text
from csspark.readers import column_names as words
from csspark.readers.options import SPACE
from csspark.readers.sniff.advice import unclear
from csspark.readers.sniff.header import Rows, count_runs, usual_width
from csspark.readers.sniff.table import MANY_ROWS, Table
from csspark.spelling import OPTION

_SYNTAX = re.compile(
    r"^[\[{<'\"][^\]}>'\"]*$|^[^\[{<]*[\]}>]$|^'.*'$|[,;:]$|::|^[#%@*]$|^</?\w.*>$|^#[A-Z]+:"
    r"|^\d+:[-\d.]+$|^-[12]$|^-?\d+\.\d+$|[|;\t]|\S,[^\s\d]|^\d+,\d+"
)
_AS_BASKETS = {"shape": "baskets"}, "a basket a row, as it stands"


def _doubt(table: Table, cause: str, *offers: tuple[dict[str, Any], str]) -> AmbiguityError:
    return AmbiguityError(f"{table.file}: {cause}", [*offers, _AS_BASKETS])


def _repeats_within(rows: Rows) -> tuple[float, float]:
    """The share of rows that hold some value twice, and the share of cells that are repeats."""
    filled = [list(filter(None, row)) for row in rows]
    extra = [len(row) - len(set(row)) for row in filled]
    return sum(map(bool, extra)) / len(rows), sum(extra) / max(1, sum(map(len, filled)))


def _refuse_syntax(table: Table) -> None:
    """One product may have an odd name. Syntax shows in many items, or in nearly every line."""
    items = set(chain.from_iterable(table.body))
    odd = set(filter(_SYNTAX.search, items))
    marked = [row for row in table.body if not odd.isdisjoint(row)]
    share = 0.2 if 5 * len(odd) >= len(items) else 0.9
    if len(marked) >= max(2, share * len(table.body)):
        example = next(filter(odd.__contains__, marked[0]))
        raise _doubt(
            table,
            f"items such as {raw_text(example)} look like the syntax or the measurements of "
            f"another format. Check {OPTION.format} and {OPTION.separator}.",
        )


def _refuse_attributes(table: Table) -> None:
    """In rows of one length, a value that stands twice is that of two attributes."""
    body = table.body
    if not table.is_even or len(body) <= 2 or any("" in row[-1:] for row in body):
        return
    rows, cells = _repeats_within(body)
    is_spaced = table.options.separator == SPACE
    # Each column of a table has a few values of its own, where the items of baskets move about.
    values = [set(table.columns[column]) for column in table.free]
    is_few = 2 * max(map(len, values)) <= len(body)
    are_own = is_few and 4 * sum(map(len, values)) <= 3 * len(values) * len(set().union(*values))
    is_mostly = rows >= 0.5 and cells >= (0.3 if is_spaced else 0.1)
    if is_mostly or (rows >= 0.05 and are_own):
        raise unclear(table, "values repeat within its rows, as they do in no basket")


def _refuse_title(table: Table) -> None:
    rows = table.body
    counts = Counter(chain.from_iterable(map(set, rows)))
    is_alone = [all(counts[cell] == 1 for cell in row if cell) for row in rows]
    is_wordy = (len(rows[0]) > 1 or SPACE in rows[0][0]) and not all(map(words.is_number, rows[0]))
    is_odd = len(rows) >= MANY_ROWS // 2 and is_wordy and is_alone[0] and not any(is_alone[1:])
    if is_odd or (is_alone[0] and len(rows) > 2 and any(map(words.names_a_basket, rows[0]))):
        raise _doubt(
            table,
            "its first line is unlike the rest, as no other has any of its items.",
            ({"skip_lines": table.options.skip_lines + 1}, "a title or a header in that line"),
        )


def _refuse_leading_ids(table: Table) -> None:
    rows = table.body
    firsts = [row[0] for row in rows]
    rest = Counter(cell for row in rows for cell in row[1:] if cell)
    are_own = len(set(firsts)) == len(rows) >= MANY_ROWS and rest.keys().isdisjoint(firsts)
    # A title or a row of units may stand above the numbers.
    is_counted = len(rows) >= MANY_ROWS // 2 and words.counts_up(firsts[min(3, len(rows) - 4) :])
    if (is_counted and rest) or (are_own and 2 * len(rest) <= rest.total() > 0):
        raise _doubt(
            table,
            f"each line begins with a cell of its own, such as {raw_text(firsts[-1])}.",
            ({"shape": "baskets", "transaction_col": 1}, "an id and then a basket"),
        )


def _mix_as_items_do(rows: Rows) -> bool:
    """Whether no row has a value twice, most values are in several columns, and the first changes.

    An order's number stays in its column, or comes on several lines in a row.
    """
    places = Counter(value for _, value in {each for row in rows for each in enumerate(row)})
    moving = sum(places[value] > 1 for value in chain(*rows))
    is_in_runs = count_runs(row[0] for row in rows) == len({row[0] for row in rows})
    return 2 * moving > sum(map(len, rows)) and not (is_in_runs or _repeats_within(rows)[0])


def _refuse_numbers(table: Table) -> None:
    rows = table.body
    firsts = [row[0] for row in rows]
    if len(set(firsts)) <= 2:
        return
    if all(row[0] == str(sum(map(bool, row)) - 1) for row in rows[1:]):
        raise _doubt(
            table,
            "the first number of each line is the number of those after it.",
            ({"shape": "baskets", "drop_col": 1}, "a length and then a basket"),
        )
    width = usual_width(rows)
    is_narrow = width == 2 or (width in (3, 4) and len(rows) >= MANY_ROWS)
    is_numeric = is_narrow and all(map(words.is_number, chain(*rows)))
    if is_numeric and table.repeats([0]) and not _mix_as_items_do(rows):
        raise unclear(table, "every line has the same few numbers, as the lines of orders do")


def refuse_doubtful(table: Table) -> None:
    """Check a table that would be taken for a basket a row only because nothing else fits."""
    if not table.body:
        return
    if not table.layout.has_header:
        _refuse_numbers(table)
    _refuse_attributes(table)
    if not (table.layout.has_header and table.as_baskets().used):
        _refuse_leading_ids(table)
    if not table.layout.has_header:
        _refuse_title(table)
    _refuse_syntax(table)
