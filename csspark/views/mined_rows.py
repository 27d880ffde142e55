"""Itemsets, rules and recommendations as rows of text."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from csspark.core.summary import Table

# The measures of a rule that the terminal shows if they are there, and the style of each.
_STYLES = {
    "confidence": ".3f",
    "lift": ",.2f",
    "leverage": ".2g",
    "conviction": ",.2f",
    "support": "",
    "count": ",",
}
_BASKET_CHARACTERS = 50


def _cell(row: dict[str, Any], name: str, transactions: int) -> str:
    if name == "support":
        return f"{Decimal(format(row['count'] / transactions, '#.3g')):f}"
    return "" if row[name] is None else format(row[name], _STYLES[name])


def _items(row: dict[str, Any]) -> str:
    if "items" in row:
        return ", ".join(row["items"])
    return f"{', '.join(row['antecedent'])} -> {', '.join(row['consequent'])}"


def mined_table(rows: Sequence[dict[str, Any]], transactions: int) -> Table:
    """Some itemsets or rules, of which there is at least one."""
    names = [name for name in _STYLES if name in rows[0] or name == "support"]
    lines = [(*(_cell(row, name, transactions) for name in names), _items(row)) for row in rows]
    return Table((*names, "items" if "items" in rows[0] else "rule"), ">" * len(names) + "<", lines)


def recommendation_table(rows: Sequence[dict[str, Any]]) -> Table:
    """Each basket's other columns, what is recommended, and the start of its items."""

    def cell(value: Any) -> str:
        if not isinstance(value, list):
            return "" if value is None else str(value)
        return ", ".join(str(item) for item in value if item is not None)

    def basket(row: dict[str, Any]) -> str:
        text = cell(row["items"])
        return text if len(text) <= _BASKET_CHARACTERS else f"{text[: _BASKET_CHARACTERS - 3]}..."

    keys = [name for name in rows[0] if name not in ("items", "recommended")]
    lines = [(*(cell(row[n]) for n in keys), basket(row), cell(row["recommended"])) for row in rows]
    return Table((*keys, "items", "recommended"), "<" * (len(keys) + 2), lines)
