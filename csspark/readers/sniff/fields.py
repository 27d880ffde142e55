"""Advice for a column of records: the fields that are likely to be the items, the best first."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from csspark.core import cells
from csspark.core.columns import listed
from csspark.errors import AmbiguityError
from csspark.masking import is_on_a_screen
from csspark.readers import column_names as words
from csspark.readers import json_values, nested
from csspark.readers.layout import Layout
from csspark.readers.places import Nesting
from csspark.spelling import OPTION

OFFERS = 3
_TRIED_FIELDS, _SHOWN_ITEMS = 200, 3
MEANING = "a field of each record"


class Field(NamedTuple):
    score: float  # it only ranks the fields, from about -4 to 4
    name: str
    baskets: list[list[str]]


def with_example(meaning: str, baskets: Sequence[list[str]]) -> str:
    """What an offer means and, on a screen, one of the baskets that it gives."""
    if not is_on_a_screen():
        return meaning
    example = next((each for each in baskets if len(each) > 1), max(baskets, key=len))
    shown = ", ".join(f"{item!r:.24}" for item in example[:_SHOWN_ITEMS])
    more = ", ..." if len(example) > _SHOWN_ITEMS else ""
    return f"{meaning}, with a basket of {shown}{more}"


def _score(name: str, lists: list[list[str]]) -> float:
    """An item is no date or quantity. It varies within a basket, and recurs in others."""
    counts = Counter(chain.from_iterable(map(set, lists)))
    entries, filled = sum(map(len, lists)), sum(map(bool, lists))
    new = (counts.total() - filled) / (entries - filled) if entries > filled else 0
    is_recurring = max(counts.values()) > 1 and len(counts) > 1
    is_text = not all(map(words.is_number, counts))
    is_line_number = filled > 2 and {each[0] for each in lists if each} in ({"0"}, {"1"})
    # A name is easier to read in a result than a code is.
    naming = max(words.names_an_item(name), 1.1 * words.names_a_label(name))
    is_other = words.names_a_measure(name) or words.names_a_time(name) or is_line_number
    return 2 * new + is_recurring + 0.5 * is_text + naming - 3 * is_other


def _fields_of(name: str, column: int, nesting: Nesting) -> Iterator[Field]:
    kind, values = nesting.kind(column), nesting.values(column)
    for path in islice(nested.all_paths(kind), _TRIED_FIELDS):
        is_map = nested.holds_records(nested.types_along(kind, path)[-1])
        if is_map or nested.array_steps(kind, path) is None:
            continue
        with suppress(json_values.MisfitError):
            records = json_values.as_arrow(values, nested.pruned(kind, [path]))
            baskets = cells.as_items(nested.lists_at(records, path)[0], keep_nulls=False)
            if any(lists := [each or [] for each in baskets.to_pylist()]):
                distinct = [list(dict.fromkeys(each)) for each in lists]
                yield Field(_score((name, *path)[-1], lists), nested.spelled(name, path), distinct)


def likely_fields(layout: Layout, nesting: Nesting, columns: Sequence[int]) -> list[Field]:
    """The best fields in the arrays of some columns. A column with no name goes by its position."""
    names = {n: layout.names[n] or str(n + 1) for n in columns}
    found = chain.from_iterable(_fields_of(name, n, nesting) for n, name in names.items())
    best = sorted(found, key=lambda each: -each.score)[:OFFERS]
    return [each for each in best if each.score > 0] or best


def unclear(
    source: str, layout: Layout, nesting: Nesting, columns: Sequence[int]
) -> AmbiguityError:
    """The error for some columns of arrays or records, of which no field has been named."""
    advice = [
        ({"items_col": each.name}, with_example(MEANING, each.baskets))
        for each in likely_fields(layout, nesting, columns)
    ]
    names = [layout.names[n] for n in columns if nested.holds_records(nesting.kind(n))]
    names = names or [layout.names[columns[0]]]
    example = OPTION(items_col=f"{names[0]}.FIELD")
    mend = "" if advice else f" Name the one with the items, as in {example}."
    return AmbiguityError(
        f"{source}: the items may be any field of the records in {listed(names)}.{mend}", advice
    )
