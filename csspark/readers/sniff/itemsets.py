"""Tells a table of mined itemsets from one of baskets.

Itemsets are lists of items too, so mining them again works, and gives counts that mean nothing.
"""

from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa

from csspark.core import cells
from csspark.core.columns import listed
from csspark.errors import AmbiguityError, InputError
from csspark.readers import column_names as words
from csspark.readers.options import SPACE, ReadOptions
from csspark.readers.packed_cells import split_baskets
from csspark.readers.sniff.table import item_separator
from csspark.spelling import OPTION

# The columns that csspark, mlxtend and MLlib give, and those that their manuals add.
_LISTS = {"items", "itemsets"}
_MEASURES = {"count", "support", "freq", "frequency"}
_OTHERS = {"length", "index", "", "unnamed: 0", "__index_level_0__"}
HEAD_ROWS = 100

Rows = Sequence[Sequence[Any]]


def measure_among(names: Sequence[Any], options: ReadOptions) -> int | None:
    """The column of counts of a table with just the columns of itemsets; None for any other.

    Flags that say how to read the table settle the matter, and any list can be recommended for.
    """
    if (
        options.columns
        or options.keep_cols
        or options.drop_cols
        or options.shape != "auto"
        or options.keeps_keys
    ):
        return None
    plain = [words.plain(str(name)) for name in names]
    if not (_LISTS & set(plain) and set(plain) <= _LISTS | _MEASURES | _OTHERS):
        return None
    return next((place for place, name in enumerate(plain) if name in _MEASURES), None)


def _lists_among(names: Sequence[Any]) -> int:
    return next(place for place, name in enumerate(names) if words.plain(str(name)) in _LISTS)


def _counts_are_sizes(rows: Rows, lists: int, measure: int) -> bool:
    """A table of baskets may well have a column `count` for the number of items in each."""
    if not all(hasattr(row[lists], "__len__") for row in rows):
        return False
    sizes = [len(row[lists]) for row in rows]
    return len(set(sizes)) > 1 and sizes == [row[measure] for row in rows]


def refusal(source: str, names: Sequence[Any]) -> InputError:
    return InputError(
        f"{source} holds itemsets, with the columns {listed(list(map(str, names)))}, and not "
        "baskets. Pass the baskets that they were mined from: csspark counts the itemsets itself, "
        f"also for rules. If these rows are baskets, name their column with {OPTION.items_col}."
    )


def refuse_itemsets(
    source: str, names: Sequence[Any], first_rows: Callable[[], Rows], options: ReadOptions
) -> None:
    """Refuse a typed table of itemsets. `first_rows` gives up to HEAD_ROWS of its rows."""
    if (measure := measure_among(names, options)) is None:
        return
    if not _counts_are_sizes(first_rows(), _lists_among(names), measure):
        raise refusal(source, names)


def rows_of(table: Any) -> Rows:
    """The first rows of an Arrow table."""
    return list(zip(*(column.to_pylist() for column in table[:HEAD_ROWS].columns), strict=True))


def check_text_table(
    source: str, rows: Sequence[Sequence[str]], options: ReadOptions, *, is_own: bool
) -> None:
    """Refuse a table of text that holds itemsets, or baskets with a count for each.

    `rows` begin with its header. It `is_own` if csspark wrote it.
    """
    names, *body = rows or [()]
    if (measure := measure_among(names, options)) is None:
        return
    if is_own or {"itemsets", "support"} & set(map(words.plain, names)):
        raise refusal(source, names)
    lists, body = _lists_among(names), [row for row in body if len(row) == len(names)]
    texts = [row[lists] for row in body]
    separator = options.item_separator or item_separator(texts) or SPACE
    baskets = cells.as_baskets(split_baskets(pa.array(texts, pa.string()), separator)).to_pylist()
    counts = [words.amount(row[measure]) for row in body]
    if not (set(counts) <= {1} or _counts_are_sizes(list(zip(baskets, counts, strict=True)), 0, 1)):
        raise AmbiguityError(
            f"{source}: its rows have a {names[measure]!r}, but csspark counts each row once. If "
            "they are mined itemsets, pass the baskets that those came from. If a row stands for "
            "so many baskets, repeat it so often.",
            [({"items_col": names[lists]}, "one basket a row, whatever its count")],
        )
