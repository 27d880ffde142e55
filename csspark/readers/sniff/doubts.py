"""Signs that lines which were read as a basket each are something else."""

import re
from collections import Counter
from itertools import chain

from csspark.readers import column_names as words
from csspark.readers.options import SPACE
from csspark.readers.sniff.advice import flags_for_rows
from csspark.readers.sniff.header import Rows, usual_width
from csspark.readers.sniff.table import MANY_ROWS, Table

_SYNTAX = re.compile(
    r"^[\[{<'\"][^\]}>'\"]*$|^[^\[{<]*[\]}>]$|^'.*'$|[,;:]$|::|^[#%@*]$|^</?\w.*>$|^#[A-Z]+:"
    r"|^\d+:[-\d.]+$|^-[12]$|^-?\d+\.\d+$|[|;\t]|\S,[^\s\d]|^\d+,\d+"
)
_SURE = "If the lines are baskets, --shape baskets says so."


def repeats_within(rows: Rows) -> tuple[float, float]:
    """The share of rows that hold some value twice, and the share of cells that are repeats."""
    filled = [list(filter(None, row)) for row in rows]
    extra = [len(row) - len(set(row)) for row in filled]
    return sum(map(bool, extra)) / len(rows), sum(extra) / max(1, sum(map(len, filled)))


def _syntax(rows: Rows) -> str | None:
    odd = set(filter(_SYNTAX.search, set(chain.from_iterable(rows))))
    marked = [row for row in rows if not odd.isdisjoint(row)]
    if 5 * len(marked) < len(rows):
        return None
    return (
        f"Items such as {next(filter(odd.__contains__, marked[0]))!r:.40} look like the syntax or "
        "the measurements of another format. Check --format and --separator."
    )


def _odd_first_line(rows: Rows) -> str | None:
    counts = Counter(chain.from_iterable(map(set, rows)))
    is_alone = [all(counts[cell] == 1 for cell in row if cell) for row in rows]
    is_wordy = len(rows[0]) > 1 or SPACE in rows[0][0]
    is_odd = len(rows) >= MANY_ROWS // 2 and is_wordy and is_alone[0] and not any(is_alone[1:])
    if is_odd or (is_alone[0] and len(rows) > 2 and any(map(words.names_a_basket, rows[0]))):
        return (
            "The first line is unlike the rest, as no other has any of its items. If it is a title "
            "or a header, add --skip-lines 1."
        )
    return None


def _leading_names(rows: Rows) -> str | None:
    firsts = {row[0] for row in rows}
    rest = Counter(cell for row in rows for cell in row[1:] if cell)
    is_own = len(firsts) == len(rows) >= MANY_ROWS and firsts.isdisjoint(rest)
    if is_own and 2 * len(rest) <= rest.total() > 0:
        return (
            f"Each line begins with an item that no other has, such as {rows[0][0]!r:.40}. If "
            "that is the line's name, add --shape baskets --transaction-col 1."
        )
    return None


def _leading_numbers(table: Table) -> str | None:
    rows = table.body
    firsts = [row[0] for row in rows]
    # A header, a title or a row of units may stand above the numbers.
    if len(rows) >= MANY_ROWS // 2 and words.counts_up(firsts[min(3, len(rows) - 4) :]):
        return (
            "The first number of each line only counts up. If it is an id, add --shape baskets "
            "--transaction-col 1."
        )
    if len(set(firsts)) > 2 and all(row[0] == str(len(row) - 1) for row in rows[1:]):
        return "The first number of each line is the number of those after it. If so, remove it."
    if (
        usual_width(rows) in (2, 3, 4)
        and len(firsts) > len(set(firsts)) > 2
        and all(words.is_number(cell) for row in rows for cell in row)
    ):
        flags = flags_for_rows(table) or "--transaction-col 1 --item-col 2"
        return (
            "Every line has the same few numbers, and was read as a basket. If a line is a "
            f"transaction and one item, add {flags}."
        )
    return None


def _shared_values(table: Table) -> str | None:
    if not table.is_even or len(table.free) < 2 or "" in table.columns[table.free[-1]]:
        return None
    values = [set(table.columns[i]) for i in table.free]
    is_few = 2 * max(map(len, values)) <= len(table.body) and table.options.separator != SPACE
    is_shared = is_few and sum(map(len, values)) > len(set().union(*values))
    if is_shared or repeats_within(table.body)[0] >= 0.05:
        return (
            "All rows are equally long, and a value counts as one item in whichever column it is. "
            "If the columns are attributes, add --shape attributes."
        )
    return None


def doubts(table: Table) -> tuple[str, ...]:
    """Notes on a table that is taken for a basket a row only because nothing else fits."""
    if not (rows := table.body):
        return ()
    found = [_syntax(rows), _shared_values(table)]
    if not table.layout.has_header:
        found += [_odd_first_line(rows), _leading_numbers(table) or _leading_names(rows)]
    elif not table.as_baskets().used:
        found.append(_leading_names(rows))
    return tuple(f"{note} {_SURE}" for note in found if note)
