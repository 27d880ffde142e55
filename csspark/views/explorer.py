"""Itemsets or rules as a page to explore: a table that sorts and filters, a chart and a network."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from csspark.algorithms.rules import EXPECTED, P_VALUE
from csspark.core import cells, frames
from csspark.core.formatting import pluralize, printable
from csspark.core.summary import Summary
from csspark.errors import CssparkError
from csspark.mining import ordering
from csspark.mining.chance import remark_on_chance
from csspark.mining.results import Mining
from csspark.mining.rule_results import MinedRules
from csspark.spark.detect import is_spark_frame
from csspark.views.html import rendered_page

# A page holds all the rows up to the first number, and else so many of the best by each measure.
ALL_ROWS, BEST_ROWS = 6000, 2000
_NETWORK_RULES, _NETWORK_ITEMS = 25, 120
_RULE_ORDERS = "confidence", "lift", "count"
_COLUMNS = (
    *("items", "antecedent", "consequent"),
    *("support", "count", "confidence", EXPECTED, "lift", "leverage", "conviction", P_VALUE),
)

Row = dict[str, Any]


def _part(first: Callable[[int, str], pa.Table], total: int, orders: Sequence[str]) -> list[Row]:
    """The rows of a page, with their items as text."""
    if total <= ALL_ROWS or len(orders) == 1:
        tables = [first(ALL_ROWS, orders[0])]
    else:
        tables = [first(BEST_ROWS, order) for order in orders]
    rows = {}
    for row in (row for table in tables for row in table.to_pylist()):
        rows[tuple(tuple(items) for items in row.values() if isinstance(items, list))] = row
    return list(rows.values())


def _printable(row: Row) -> Row:
    sides = {name: items for name, items in row.items() if isinstance(items, list)}
    return row | {name: list(map(printable, items)) for name, items in sides.items()}


def _remark(shown: int, total: int, noun: str, orders: Sequence[str]) -> str:
    if shown == total:
        return ""
    which = "the commonest"
    if len(orders) > 1:
        *others, last = (order.replace("_", " ") for order in orders)
        which = f"the {BEST_ROWS:,} highest by each of {', '.join(others)} and {last}"
    return f"This page holds {shown:,} of the {pluralize(total, noun)}: {which}."


def _network(rows: list[Row]) -> tuple[Any, int]:
    """The network of the rules with the highest lift, and how many they are."""
    from csspark.views.network import network_of

    def length(row: Row) -> int:
        return len(row["antecedent"]) + len(row["consequent"])

    best = sorted(rows, key=lambda row: (-row["lift"], -row["count"], length(row)))[:_NETWORK_RULES]
    while len(best) > 1 and sum(map(length, best)) > _NETWORK_ITEMS:
        best.pop()
    titles = [
        f"{', '.join(row['antecedent'])} → {', '.join(row['consequent'])}: confidence "
        f"{row['confidence']:.3f}, lift {row['lift']:,.2f}"
        for row in best
    ]
    return network_of(best, titles), len(best)


def _page(rows: list[Row], noun: str, sentence: str, remarks: list[str], **about: Any) -> str:
    from csspark.views import charts

    explorer: dict[str, Any] | None = None
    if rows := list(map(_printable, rows)):
        columns = [name for name in _COLUMNS if name in rows[0]]
        x_title = "support" if "support" in columns else "count"
        supports, network, linked = [row[x_title] for row in rows], None, 0
        if noun == "rule":
            figure = charts.rule_scatter(supports, x_title, rows)
            network, linked = _network(rows)
        else:
            figure = charts.itemset_scatter(supports, x_title, [len(row["items"]) for row in rows])
        cells_by_row = [[row[name] for name in columns] for row in rows]
        explorer = {
            "data": {"noun": noun, "columns": columns, "rows": cells_by_row},
            "figure": figure.to_plotly_json(),
            "title": f"{x_title.title()} against {'confidence' if network else 'length'}",
            "network": network,
            "linked": pluralize(linked, "rule"),
        }
    return rendered_page(Summary(sentence, list(filter(None, remarks))), explorer=explorer, **about)


def mining_page(mining: Mining, total: int, sentence: str, notes: list[str], source: str) -> str:
    """The page of a command's result, which has so many rows."""
    first: Callable[[int, str], pa.Table] = mining.first
    orders = ["count"]
    if isinstance(mining, MinedRules):
        first, orders = mining.best, list(dict.fromkeys([mining.sort_by, *_RULE_ORDERS]))
    rows = _part(first, total, orders)
    for row in rows:
        row["support"] = row["count"] / mining.whole.transactions
        if EXPECTED not in orders:
            row.pop(EXPECTED, None)
    remarks, reading = [_remark(len(rows), total, mining.noun, orders)], mining.whole.reading
    if isinstance(mining, MinedRules):
        remarks.append(remark_on_chance(mining, rows))
    about = {"notes": notes, "source": source, "reading": str(reading or "")}
    return _page(rows, mining.noun, sentence, remarks, **about)


def _first_of_table(table: pa.Table, rows: int, sort_by: str) -> pa.Table:
    return ordering.with_text(ordering.in_order(table, sort_by, rows))


def _first_of_frame(frame: Any, rows: int, sort_by: str) -> pa.Table:
    return ordering.with_text(ordering.first_of_frame(frame, sort_by, rows))


def frame_page(frame: Any) -> str:
    """The page of what `mine` or `rules` returned, perhaps with some rows filtered out."""
    frame = frame if is_spark_frame(frame) else frames.as_arrow(frame)
    names = frame.column_names if isinstance(frame, pa.Table) else getattr(frame, "columns", ())
    noun, orders = ("itemset", ["count"]) if "items" in names else ("rule", list(_RULE_ORDERS))
    sides = ["items"] if noun == "itemset" else ["antecedent", "consequent"]
    if not set(names) >= {*sides, *orders}:
        raise CssparkError(
            f"This {type(frame).__name__} is no result. Pass what plan, estimate, a query, mine or "
            "rules returned, with all its columns."
        )
    columns = [name for name in _COLUMNS if name in names]
    if is_spark_frame(frame):
        total, first = frame.count(), partial(_first_of_frame, frame.select(*columns))
    else:
        table = frames.table_of(columns, [frame[name] for name in columns])
        total, first = len(table), partial(_first_of_table, table)
        if total and not all(cells.is_list(table[name].type) for name in sides):
            raise CssparkError(f"The column {sides[0]!r} must hold lists of one type of item.")
    rows = _part(first, total, orders) if total else []
    sentence = pluralize(total, "association rule" if noun == "rule" else "frequent itemset")
    return _page(rows, noun, sentence, [_remark(len(rows), total, noun, orders)])


@dataclass(frozen=True, repr=False)
class NotebookPage:
    page: str

    def _repr_html_(self) -> str:
        """A sandboxed frame keeps the page's script and styles apart from the notebook's."""
        return (
            '<iframe sandbox="allow-scripts" style="width: 100%; height: 900px; border: 0" '
            f'title="csspark" srcdoc="{html.escape(self.page)}"></iframe>'
        )
