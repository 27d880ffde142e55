"""Advice for a table with several meanings: the readings that were tried, the best first."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, product
from typing import Any, NamedTuple

import pyarrow as pa

from csspark.baskets.joining import joined
from csspark.baskets.parts import encoded, without_notices
from csspark.core import cells
from csspark.core.columns import listed
from csspark.core.read_options import Shape
from csspark.errors import Advice, AmbiguityError, InputError
from csspark.masking import is_on_a_screen
from csspark.readers import attributes
from csspark.readers import column_names as words
from csspark.readers.grid import Grid, Origin
from csspark.readers.layout import Layout
from csspark.readers.packed_cells import split_baskets
from csspark.readers.places import Place
from csspark.readers.shapes import parse_grid
from csspark.readers.sniff import fields, runs
from csspark.readers.sniff.header import count_runs, holds_amounts, holds_flags
from csspark.readers.sniff.table import MANY_ROWS, Table, item_separator
from csspark.spelling import OPTION

_TRIED_COLUMNS = 40
# Scores only rank the offers. A table that shows no other sign is one of attributes.
_BASKETS, _ATTRIBUTES, _LIKELY = 1, 3, 6
_A_ROW_PER_ITEM = "a row per item"
# A reading whose baskets share no item loses more than any sign can make up for.
_USELESS = 100


class _Offer(NamedTuple):
    score: float
    options: dict[str, Any]
    layout: Layout
    meaning: str
    baskets: list[list[str]] | None = None  # those of the head, unless the layout has to be tried


def _name(table: Table, column: int) -> str | int:
    return table.layout.flag_name(Place(column))


def _is_time(table: Table, column: int) -> bool:
    filled = list(filter(None, table.columns[column]))
    is_epoch = all(re.fullmatch(r"[89]\d{8}|1\d{9}", cell) for cell in filled)
    name = table.layout.names[column]
    if words.is_known(name):
        return False
    return words.names_a_time(name) or is_epoch or all(map(words.is_date, filled))


def _is_measure(table: Table, column: int) -> bool:
    has_fractions = any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in table.columns[column])
    is_numeric = all(map(words.is_number, filter(None, table.columns[column])))
    name = table.layout.names[column]
    return (
        is_numeric and not words.is_known(name) and (has_fractions or words.names_a_measure(name))
    )


def _key_score(table: Table, column: int, day: int | None = None) -> float | None:
    """How much a column looks like that of the transactions; None if it cannot be."""
    values, name = table.columns[column], table.layout.names[column]
    distinct = len(set(values))
    visits = (
        values
        if day is None
        else [*zip(values, map(words.day_of, table.columns[day]), strict=True)]
    )
    if words.counts_up(values) or _is_measure(table, column) or (distinct == 1 and len(values) > 3):
        return None
    is_in_runs = count_runs(visits) <= 1.2 * len(set(visits))
    is_in_runs &= len(values) >= 1.3 * distinct and (distinct > 1 or column == 0)
    is_named = words.names_a_key(name) and not words.names_an_item(name)
    # The rows of a large log may be so shuffled that no key comes twice among the first.
    is_leading = len(table.free) <= 4 and column == table.free[0]
    is_leading &= distinct > min(3, len(values) - 1)
    if distinct == len(values) and not (is_leading and all(map(words.is_number, values))):
        return None
    score = 2 * is_in_runs + 1.5 * is_leading - 1.5 * _is_time(table, column) - column / 100
    if is_named and (len(values) >= 1.3 * distinct or len(table.free) <= 4 or is_in_runs):
        score += 2 if words.names_a_person(name) else 3
    return score


def _item_score(table: Table, keys: tuple[int, ...], column: int) -> float | None:
    """An item is no date or quantity. It varies within a transaction, and recurs in others."""
    values, name = table.columns[column], table.layout.names[column]
    if (
        column in keys
        or _is_time(table, column)
        or _is_measure(table, column)
        or words.counts_up(values)
    ):
        return None
    days = {place.column for place in table.layout.key_places if place.is_day}
    cells_of = (
        map(words.day_of, table.columns[n]) if n in days else table.columns[n] for n in keys
    )
    owners = list(zip(*cells_of, strict=True))
    baskets, pairs = len(set(owners)), len(set(zip(owners, values, strict=True)))
    # Of the rows that join a transaction, the share that bring it a new item.
    new = (pairs - baskets) / (len(values) - baskets) if len(values) > baskets else 1
    if new < (0.1 if words.names_an_item(name) else 0.5):
        return None
    firsts = dict(zip(reversed(owners), reversed(values), strict=True)).values()
    is_line_number = len(firsts) > 2 and set(firsts) in ({"0"}, {"1"})
    is_text = not all(map(words.is_number, values))
    variety = math.log(min(len(set(values)), 50)) / 8 - (
        len(set(values)) == len(values) > MANY_ROWS
    )
    score = 2 * words.names_an_item(name) + 0.3 * is_text + variety - 3 * is_line_number
    return score + (4 if words.names_an_item(name) else 16) * (new - 1) - column / 100


def _with_keys(table: Table, keys: tuple[int, ...]) -> tuple[Table, dict[str, Any]]:
    """The table with some key columns, and their flag. Of a second one, only the day counts."""
    is_timed = [n != keys[0] and any(":" in cell for cell in table.columns[n]) for n in keys]
    names = [
        f"day({_name(table, n)})" if is_day else _name(table, n)
        for n, is_day in zip(keys, is_timed, strict=True)
    ]
    layout = replace(table.layout, keys=keys, key_forms=tuple(((), each) for each in is_timed))
    return replace(table, layout=layout), {"transaction_col": names if names[1:] else names[0]}


def _needs_its_day(table: Table, key: int, day: int) -> bool:
    """Whether a key makes baskets only together with the day."""
    name, keys = table.layout.names[key], table.columns[key]
    days = list(map(words.day_of, table.columns[day]))
    visits = list(zip(keys, days, strict=True))
    if words.names_a_person(name):
        # A log in the order of its days shows whether a customer buys several things on one.
        return count_runs(days) > len(set(days)) or len(visits) >= 1.2 * len(set(visits))
    begins_again = count_runs(visits) == len(set(visits)) > len(set(keys)) > count_runs(days)
    return begins_again or words.names_a_receipt(name)


def _as_rows(table: Table) -> Iterator[_Offer]:
    """Each offer has only the flags that are still missing."""
    free = [i for i in table.free[:_TRIED_COLUMNS] if i not in table.copies]
    given = table.layout.keys
    named = table.layout.items
    scores: dict[tuple[int, ...], float]
    scores = {
        (i,): score for i in free if i not in named and (score := _key_score(table, i)) is not None
    }
    days = [column for column in free if all(map(words.day_of, table.columns[column]))]
    for (key,), day in product(list(scores), days):
        if key not in days and _needs_its_day(table, key, day):
            scores[key, day] = (_key_score(table, key, day) or 0) + 0.5
    found = []
    for keys in [given] if given else sorted(scores, key=scores.__getitem__)[-3:]:
        keyed, key_flags = (table, {}) if given else _with_keys(table, keys)
        key_score = scores.get(keys, 3)
        if not named and keys == (table.order_column,) and table.witnesses_of(keys[0]):
            key_flags = {}  # The read will find this key, and checks only one that it has found.
        if named:
            found.append(
                _Offer(key_score, key_flags, keyed.as_rows(keys, named[0]), _A_ROW_PER_ITEM)
            )
            continue
        for item in free:
            if (score := _item_score(keyed, keys, item)) is not None:
                options = {**key_flags, "item_col": _name(table, item)}
                total = _ATTRIBUTES + key_score + score / 2 if key_score > 1 else _BASKETS + 0.5
                found.append(_Offer(total, options, keyed.as_rows(keys, item), _A_ROW_PER_ITEM))
    yield from sorted(found, key=lambda offer: -offer.score)[:2]


def _is_prose(values: list[str], mark: str, pieces: int) -> bool:
    """Whether the commas stand within a few fixed sentences. Items come in many combinations."""
    distinct = set(filter(None, values))
    is_fixed = len(distinct) <= pieces and 3 * len(distinct) <= len(values)
    return mark == "," and is_fixed and all(", " in cell for cell in distinct if "," in cell)


def _as_fields(table: Table) -> Iterator[_Offer]:
    columns = list(filter(table.holds_records, table.free[:_TRIED_COLUMNS]))
    for each in fields.likely_fields(table.layout, table.nesting, columns):
        options = {"items_col": each.name}
        yield _Offer(_ATTRIBUTES + each.score, options, table.layout, fields.MEANING, each.baskets)


def _as_runs(table: Table) -> Iterator[_Offer]:
    """Some of the columns of a wide table. The offers of `_by_shape` take all but an id."""
    others = {n for n in table.free if not table.is_id(n)}
    found: list[tuple[Shape, list[int]]] = [("baskets", run) for run in runs.pooled_runs(table)[:2]]
    found += [("one-hot", run) for run in runs.flag_runs(table)[:1]]
    for shape, run in found:
        if others <= set(run):
            continue
        pattern = runs.spelled(run, table.layout.names)
        dropped = set(range(len(table.layout.names))) - {*run, *table.layout.keys}
        layout = replace(table.layout, shape=shape, dropped=tuple(sorted(dropped)))
        is_likely = shape == "baskets" and (len(run) > 2 or pattern.endswith("*"))
        meaning = (
            f"{'items' if shape == 'baskets' else 'one-hot flags'} in {len(run):,} of the columns"
        )
        score = _LIKELY + 1 if is_likely else _ATTRIBUTES - 0.5
        yield _Offer(score, {"shape": shape, "keep_col": pattern}, layout, meaning)


def _as_column(table: Table) -> Iterator[_Offer]:
    for column in table.free[:_TRIED_COLUMNS]:
        values = table.columns[column]
        is_other = table.holds_records(column) or all(map(words.is_number, filter(None, values)))
        if not is_other and (mark := item_separator(values)):
            lists = cells.as_baskets(split_baskets(pa.array(values), mark))
            items, several = lists.flatten(), (cells.widths(lists) > 1).mean()
            reuse = 1 - len(items.unique()) / max(1, len(items))
            is_likely = (
                several >= 0.3 and reuse >= 0.5 and not _is_prose(values, mark, len(items.unique()))
            )
            score = _LIKELY + reuse if is_likely else _BASKETS + reuse
            score -= _ATTRIBUTES * (not table.is_id(0) and table.repeats([0]))
            options = {"items_col": _name(table, column)}
            yield _Offer(score, options, table.as_column(column), "a basket in each cell")


def _moves_between_columns(table: Table) -> bool:
    """Whether the values after the first column turn up in several columns, as items do."""
    columns = [table.columns[i] for i in table.free[1:]]
    places = Counter(value for column in columns for value in set(column))
    # A value that a row holds twice, such as 0, is no item.
    rows = [Counter(filter(None, row)) for row in zip(*columns, strict=True)]
    moving = sum(places[value] > 1 and times == 1 for row in rows for value, times in row.items())
    return 2 * moving >= sum(row.total() for row in rows)


def _by_shape(table: Table, *, leads_with_ids: bool) -> Iterator[_Offer]:
    def asked(shape: Any) -> Table:
        return replace(table, options=replace(table.options, shape=shape))

    if leads_with_ids:
        layout = replace(asked("baskets").as_baskets(), keys=(0,), key_forms=(), ignored=())
        options = {"shape": "baskets", "transaction_col": _name(table, 0)}
        is_padded = "" in table.columns[-1] and _moves_between_columns(table)
        yield _Offer(
            _LIKELY if is_padded or not table.is_even else 2,
            options,
            layout,
            "an id and then a basket",
        )
    if table.is_even and (layout := asked("one-hot").as_one_hot()):  # type: ignore[assignment]
        columns = [table.columns[i] for i in table.free if i not in layout.used]
        if len(columns) > 1 and all(map(holds_amounts, columns)):
            offs = [sum(words.amount(cell) == 0 for cell in column) for column in columns]
            is_sparse = 4 * sum(offs) >= len(columns) * len(table.body)
            is_likely = all(map(holds_flags, columns)) or (is_sparse and all(offs))
            score = _LIKELY + 3 if is_likely else _ATTRIBUTES - 0.5
            if any(offs):
                yield _Offer(score, {"shape": "one-hot"}, layout, "a column for each item")
    if table.is_even and len(table.free) > 1:
        meaning = "an item column=value in each cell"
        yield _Offer(_ATTRIBUTES, {"shape": "attributes"}, table.as_attributes(), meaning)
    yield _Offer(_BASKETS, {"shape": "baskets"}, asked("baskets").as_baskets(), "a basket a row")


def _without_copies(table: Table) -> Iterator[_Offer]:
    """The shapes of a table whose items would count twice, with the columns to drop for them."""
    dropped = {"drop_col": [_name(table, column) for column in table.copies]}
    rest = table.without(table.copies)
    for offer in _by_shape(rest, leads_with_ids=False):
        yield offer._replace(options=offer.options | dropped)


def _tried(table: Table, layout: Layout) -> list[list[str]]:
    """The baskets that a layout makes of the head; none if it does not parse."""
    grid = Grid(Origin(table.file), pa.array(table.body, cells.ROWS))
    # The cells of a dropped column are blank here, so no condition can be tested.
    layout, notices = (
        replace(layout, conditions=(), outcome=None, marks_numbers=False),
        Counter[str](),
    )
    try:
        blocks = list(without_notices(encoded(parse_grid(layout, grid)), notices))
    except InputError:
        return []
    settle = attributes.settling(notices)
    baskets = joined(map(settle, blocks) if settle else blocks).lists().to_pylist()
    return [list(dict.fromkeys(basket)) for basket in baskets]


def _judged(offer: _Offer, baskets: list[list[str]]) -> _Offer:
    """An offer that is ranked by its baskets too, and shows one of them."""
    counts = Counter(chain.from_iterable(baskets))
    recurring = sum(count for count in counts.values() if count > 1) / counts.total()
    score = offer.score + (recurring / 2 if recurring else -_USELESS)
    return offer._replace(score=score, meaning=fields.with_example(offer.meaning, baskets))


def _ranked(table: Table, offers: Iterable[_Offer]) -> Advice:
    tried = ((offer, offer.baskets or _tried(table, offer.layout)) for offer in offers)
    judged = [_judged(offer, baskets) for offer, baskets in tried if any(baskets)]
    best = sorted(judged, key=lambda offer: -offer.score)[: fields.OFFERS]
    return [(offer.options, offer.meaning) for offer in best]


def unclear(table: Table, cause: str, *, leads_with_ids: bool = False) -> AmbiguityError:
    seen = f"The columns are {listed(table.layout.names)}."
    if table.body and not table.layout.has_header:
        first = f", and its first row is {listed(table.body[0])}" if is_on_a_screen() else ""
        seen = f"It has no header{first}."
    offers = list(_as_rows(table)) if table.body else []
    if table.body and not table.options.item_cols:
        offers += chain(_as_column(table), _as_fields(table))
        if table.is_even and table.layout.has_header and not table.options.keep_cols:
            offers += _as_runs(table)
        if table.copies:
            offers += _without_copies(table)
        else:
            offers += _by_shape(table, leads_with_ids=leads_with_ids or table.is_id(0))
    advice = _ranked(table, offers)
    mend = (
        ""
        if advice
        else f" Name them with {OPTION.transaction_col} and {OPTION.item_col}, or give a "
        f"{OPTION.shape}."
    )
    return AmbiguityError(f"{table.file}: {cause}. {seen}{mend}", advice)
