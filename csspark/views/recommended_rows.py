"""Partners and recommendations as rows of text."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

import pyarrow.compute as pc

from csspark.core.formatting import pluralize
from csspark.core.summary import Table
from csspark.mining.rules import SIGNIFICANT
from csspark.recommending.related import Related
from csspark.spelling import OPTION

_BASKET_CHARACTERS = 50
_ROWS, _PARTNERS, _NAMED_ROWS = 20, 4, 100
# The style of each column of numbers in a table of partners or of explanations.
_STYLES = {
    "rank": ",",
    "score": ".3f",
    "count": ",",
    "confidence": ".3f",
    "lift": ",.2f",
    "evidence": ",.1f",
}


def _cell(row: dict[str, Any], name: str) -> str:
    if not isinstance(value := row[name], list):
        return "" if value is None else str(value)
    text = ", ".join(str(item) for item in value if item is not None)
    is_cut = name == "items" and len(text) > _BASKET_CHARACTERS
    return f"{text[: _BASKET_CHARACTERS - 3]}..." if is_cut else text


def _table(rows: Sequence[dict[str, Any]], names: list[str], styles: dict[str, str]) -> Table:
    def cell(row: dict[str, Any], name: str) -> str:
        is_styled = name in styles and row[name] is not None
        return format(row[name], styles[name]) if is_styled else _cell(row, name)

    sides = "".join(">" if name in styles else "<" for name in names)
    return Table(names, sides, [[cell(row, name) for name in names] for row in rows])


def recommendation_table(rows: Sequence[dict[str, Any]]) -> Table:
    """Each basket's other columns, the start of its items, and what is recommended."""
    return _table(rows, list(rows[0]), {})


def explanation_table(rows: Sequence[dict[str, Any]]) -> Table:
    """The antecedent comes last, since it may be long."""
    names = [name for name in rows[0] if name != "because"]
    rows = [row | {"because": row["because"] or "(a best-seller)"} for row in rows]
    return _table(rows, [*names, "because"], _STYLES)


def _partner_rows(own: list[dict[str, Any]], most: int, *, shows_all: bool) -> list[dict[str, Any]]:
    """The rows of one item, which is named in the first of them."""
    kept = [row for row in own if shows_all or row[SIGNIFICANT]][:most]
    rows = [row | {"item": "", SIGNIFICANT: "yes" if row[SIGNIFICANT] else "no"} for row in kept]
    first, *others = rows or [dict.fromkeys(own[0]) | {"partner": "(none is significant)"}]
    return [first | {"item": own[0]["item"]}, *others]


def partner_blocks(found: Related, *, shows_all: bool) -> list[Table | str]:
    """A few partners of each of the commonest items, or all those of the items that were named."""
    hint = f"{OPTION.all} shows the pairs that could be chance, or the work of long baskets, too."
    if not (found.significant or (shows_all and len(found.table))):
        return [hint] if len(found.table) else []
    are_named, rows = bool(found.wanted.item), list[dict[str, Any]]()
    most, room = (_NAMED_ROWS, _NAMED_ROWS) if are_named else (_PARTNERS, _ROWS)
    head = found.table.filter(pc.less_equal(found.table["rank"], _NAMED_ROWS))[: room * _NAMED_ROWS]
    for _, own in groupby(found.as_text(head).to_pylist(), itemgetter("item")):
        rows += _partner_rows(list(own), most, shows_all=shows_all)
    names = [
        "item",
        "partner",
        "count",
        "confidence",
        "lift",
        "evidence",
        *[SIGNIFICANT] * shows_all,
    ]
    blocks: list[Table | str] = [_table(rows[:room], names, _STYLES)]
    shown = sum(row["count"] is not None for row in rows[:room])
    if shown < (len(found.table) if shows_all else found.significant):
        advice = "--output writes all" + (
            "." if are_named else f", and {OPTION.item} shows any one item's."
        )
        blocks.append(f"These are the best partners of the commonest items. {advice}")
    return blocks + [hint] * (not shows_all and found.significant < len(found.table))


def partners_headline(found: Related) -> str:
    wanted, baskets = found.wanted, pluralize(found.whole.transactions, "basket")
    significant = f"{found.significant:,} are" if found.significant > 1 else "One is"
    return (
        f"Found up to {pluralize(wanted.top, 'partner')} by {wanted.sort_by} for "
        f"{pluralize(found.items, 'item')}: exactly {pluralize(len(found.table), 'pair')} with a "
        f"lift above 1, in at least {wanted.min_count:,} of {baskets}."
    ) + f" {significant if found.significant else 'None is'} significant." * bool(len(found.table))
