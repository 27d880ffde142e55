"""Partners and recommendations as rows of text."""

from collections.abc import Sequence
from typing import Any

from csspark.core.formatting import pluralize
from csspark.core.summary import Table
from csspark.recommending.related import Related

_BASKET_CHARACTERS = 50
# The style of each column of numbers in a table of partners or of explanations.
_STYLES = {
    "rank": ",",
    "score": ".3f",
    "count": ",",
    "confidence": ".3f",
    "lift": ",.2f",
    "llr": ",.1f",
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


def partner_table(rows: Sequence[dict[str, Any]]) -> Table:
    """An item is named in the row of its best partner only."""
    rows = [row if row["rank"] == 1 else row | {"item": ""} for row in rows]
    return _table(rows, ["item", "partner", "count", "confidence", "lift", "llr"], _STYLES)


def partners_headline(found: Related) -> str:
    wanted, baskets = found.wanted, pluralize(found.whole.transactions, "basket")
    return (
        f"Found up to {pluralize(wanted.top, 'partner')} by {wanted.sort_by} for "
        f"{pluralize(found.items, 'item')}: exactly {pluralize(len(found.table), 'pair')} with a "
        f"lift above 1, in at least {wanted.min_count:,} of {baskets}."
    )
