"""Itemsets, rules or partners as a page to explore: a table with filters, a chart and a network."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells, frames
from csspark.core.formatting import pluralize
from csspark.core.summary import Summary
from csspark.errors import CssparkError
from csspark.mining import ordering
from csspark.mining.chance import MarkedRules, significant_first
from csspark.mining.counting.question import Question
from csspark.mining.excerpt import Excerpt, Wanted, excerpt_of, excerpt_of_frame
from csspark.mining.results import Mining
from csspark.mining.rule_results import MinedRules
from csspark.mining.rules import EXPECTED, LOG_P_VALUE, MORE_MEASURES, SIGNIFICANT
from csspark.recommending.related import Related
from csspark.spark.detect import is_spark_frame
from csspark.views import row_data
from csspark.views.html import About, rendered_page
from csspark.views.mined_rows import headline, limits_of, limits_text
from csspark.views.recommended_rows import partners_headline
from csspark.views.row_data import MEASURES

MAX_ROWS = 100_000
_NUMBERS = {*MEASURES, *MORE_MEASURES, LOG_P_VALUE, "llr", "rank", "item_count", "partner_count"}


@dataclass(frozen=True)
class _Kind:
    """A kind of row. The first of `orders` is the one in which the page opens."""

    noun: str
    full_noun: str
    sides: tuple[str, ...]
    orders: tuple[str, ...]
    needed: tuple[str, ...]

    @property
    def wanted(self) -> Wanted:
        return Wanted(MAX_ROWS, self.sides[:1] if self is _PAIRS else self.sides, self.orders)

    def sorted_by(self, measure: str) -> "_Kind":
        return replace(self, orders=tuple(dict.fromkeys([measure, *self.orders])))


_RATIOS = "confidence", "lift", "count"
_ITEMSETS = _Kind("itemset", "frequent itemset", ("items",), ("count",), ("count",))
_RULES = _Kind("rule", "association rule", ("antecedent", "consequent"), _RATIOS, _RATIOS)
_PAIRS = _Kind("pair", "related pair", ("item", "partner"), ("rank",), (*_RATIOS, "rank"))


def _ordered(kind: _Kind, part: Excerpt) -> Excerpt:
    if kind is not _PAIRS:
        table = ordering.in_order(ordering.with_text(part.table), kind.orders[0])
        return Excerpt(significant_first(table), part.depth)
    commonest = [("item_count", "descending")] * ("item_count" in part.table.column_names)
    order = [*commonest, ("item", "ascending"), ("rank", "ascending")]
    return Excerpt(part.table.sort_by(order), part.depth)


def _on_missing_rows(kind: _Kind, part: Excerpt, total: int) -> str:
    if len(part.table) == total:
        return ""
    held = f"Rows may be missing: this page holds {len(part.table):,} of the {total:,} {kind.noun}s"
    if not part.depth:
        return f"{held}, the best ones of the commoner items."
    *others, last = (order.replace("_", " ") for order in kind.orders)
    measures = f"each of {', '.join(others)} and {last}" if others else last
    sides = " on either side" if len(kind.wanted.sides) > 1 else ""
    return f"{held}. For every item{sides}, it has at least the best {part.depth:,} by {measures}."


def _page(
    kind: _Kind,
    part: Excerpt,
    total: int,
    summary: Summary,
    limits: Mapping[str, Any],
    about: About,
) -> str:
    """The rows are in order. `limits` has those that made them, as a frame's `attrs` does."""
    table, downloaded = part.table, part.table.column_names
    if not len(table):
        return rendered_page(summary, about, [])
    if "support" not in downloaded and limits.get("transactions"):
        support = pc.divide(table["count"].cast(pa.float64()), limits["transactions"])
        table = table.append_column("support", support)
    shown = {name: column for name, column in MEASURES.items() if name in table.column_names}
    layout = {
        "noun": kind.noun,
        "rows": len(table),
        "pageRows": row_data.PAGE_ROWS,
        "sides": kind.sides,
        "measures": [name for name in table.column_names if name not in kind.sides],
        "downloaded": downloaded,
        "sortedBy": kind.orders[0],
        "limits": {
            "count": limits.get("min_count"),
            "confidence": limits.get("min_confidence"),
            "lift": 1 if kind is _PAIRS else limits.get("min_lift"),
            "longest": limits.get("max_length"),
            "partners": limits.get("top") if kind is _PAIRS else None,
        },
        "onlySignificant": SIGNIFICANT in downloaded and not limits.get("shows_all"),
    }
    explorer = {
        "layout": layout,
        "sides": {side: row_data.SIDES[side] for side in kind.sides},
        "shown": shown,
        "first": row_data.first_rows(significant_first(table), kind.sides),
        "missing": _on_missing_rows(kind, part, total),
        "packed": row_data.packed(table, kind.sides),
    }
    terms = ["Itemset" if kind is _ITEMSETS else "Rule", *(each.label for each in shown.values())]
    return rendered_page(summary, about, terms, explorer=explorer)


def mining_page(
    mining: Mining,
    marked: MarkedRules | None,
    question: Question,
    total: int,
    inputs: Sequence[str],
) -> str:
    """The page of a command's result, which has so many rows."""
    kind = _RULES.sorted_by(mining.sort_by) if isinstance(mining, MinedRules) else _ITEMSETS
    part = marked.excerpt(kind.wanted, total) if marked else mining.excerpt(kind.wanted)
    summary = Summary(
        headline(mining, question, total, in_percent=True),
        conclusion=marked.remark(total) if marked and total else "",
    )
    about = About(inputs, [mining.whole.reading], [*mining.whole.notes, *mining.notes])
    return _page(kind, _ordered(kind, part), total, summary, limits_of(mining, question), about)


def related_page(found: Related, shows_all: bool, inputs: Sequence[str]) -> str:
    part = _ordered(_PAIRS, excerpt_of([found.as_text()], _PAIRS.wanted))
    limits = {"transactions": found.whole.transactions, "min_count": found.wanted.min_count}
    limits |= {"top": found.wanted.top, "shows_all": shows_all}
    about = About(inputs, [found.whole.reading], [*found.whole.notes, *found.notes])
    return _page(_PAIRS, part, len(found.table), Summary(partners_headline(found)), limits, about)


def _kind_of(frame: Any, names: Sequence[Any]) -> _Kind:
    for kind in (_ITEMSETS, _RULES, _PAIRS):
        if set(names) >= {*kind.sides, *kind.needed}:
            return kind
    raise CssparkError(
        f"This {type(frame).__name__} is no result. Pass what plan, estimate, a query, mine, rules "
        "or related returned, with all its columns."
    )


def _remarks_on(kind: _Kind, limits: Mapping[str, Any]) -> list[str]:
    """A frame keeps its `attrs` when it is filtered, so they do not say that it is whole."""
    if not {"min_count", "transactions"} <= set(limits):
        return []
    which = "partners of each item" if kind is _PAIRS else "rules"
    top = f" Only the first {limits['top']:,} {which} were asked for." if "top" in limits else ""
    return [f"They occur {limits_text(limits, in_percent=True)}.{top}"]


def frame_page(frame: Any) -> str:
    """The page of what `mine`, `rules` or `related` returned, perhaps with rows filtered out."""
    limits = attrs if isinstance(attrs := getattr(frame, "attrs", None), dict) else {}
    frame = frame if is_spark_frame(frame) else frames.as_arrow(frame)
    names = frame.column_names if isinstance(frame, pa.Table) else getattr(frame, "columns", ())
    kind = _kind_of(frame, names)
    order = EXPECTED if limits.get("sort_by") == "expected" else limits.get("sort_by", "")
    kind = kind.sorted_by(order) if kind is _RULES and order in names else kind
    columns = [*kind.sides, *(name for name in names if name in _NUMBERS)]
    if is_spark_frame(frame):
        total, part = frame.count(), excerpt_of_frame(frame.select(*columns), kind.wanted)
    else:
        table = frames.table_of(columns, [frame[name] for name in columns])
        are_lists = all(cells.is_list(table[name].type) for name in kind.sides)
        if len(table) and kind is not _PAIRS and not are_lists:
            raise CssparkError(f"The column {columns[0]!r} must hold lists of one type of item.")
        total = len(table)
        part = excerpt_of([table], kind.wanted) if total else Excerpt(table, 0)
    summary = Summary(pluralize(total, kind.full_noun), _remarks_on(kind, limits))
    return _page(kind, _ordered(kind, part) if total else part, total, summary, limits, About())


@dataclass(frozen=True, repr=False)
class NotebookPage:
    page: str

    def _repr_html_(self) -> str:
        """A sandboxed frame keeps the page's script and styles apart from the notebook's."""
        return (
            '<iframe sandbox="allow-scripts allow-downloads" title="csspark" '
            f'style="width: 100%; height: 900px; border: 0" srcdoc="{html.escape(self.page)}">'
            "</iframe>"
        )
