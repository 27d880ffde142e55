"""Itemsets and rules as a headline and rows of text."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from csspark.algorithms.rules import EXPECTED, P_VALUE
from csspark.core.columns import listed
from csspark.core.formatting import pluralize
from csspark.core.summary import Table
from csspark.counting.question import Question
from csspark.mining.results import Mining
from csspark.mining.rule_options import RuleOptions
from csspark.mining.rule_results import MinedRules

# The measures of a rule that the terminal shows if they are there, and the style of each.
_STYLES = {
    "confidence": ".3f",
    EXPECTED: ".3f",
    "lift": ",.2f",
    "leverage": ".2g",
    "conviction": ",.2f",
    P_VALUE: ".1e",
    "support": "",
    "count": ",",
}
_LEAST_SHOWN_P_VALUE = 1e-300


def _limits(question: Question, wanted: RuleOptions) -> list[str]:
    """Whatever made a result beside its threshold, in words that follow "with"."""
    is_given = {
        f"a confidence of at least {wanted.min_confidence or 0:.12g}": wanted.min_confidence,
        f"a lift of at least {wanted.min_lift or 0:.12g}": wanted.min_lift,
        f"at most {pluralize(question.max_length or 0, 'item')}": question.max_length,
        f"{listed(question.texts)} among the items": question.texts,
        f"{listed(wanted.antecedent)} in the antecedent": wanted.antecedent,
        f"a consequent from {listed(wanted.consequent)}": wanted.consequent,
        f"up to {wanted.max_consequent:,} items in the consequent": wanted.max_consequent > 1,
        "no redundancy": wanted.non_redundant,
        f"significance at δ = {wanted.delta:.12g}": wanted.significant,
    }
    return list(filter(is_given.get, is_given))


def headline(mining: Mining, question: Question, total: int) -> str:
    """The sentence on a result of so many rows, which names every limit that made it."""
    wanted = mining.wanted if isinstance(mining, MinedRules) else RuleOptions()
    share = f"at least {mining.min_count:,} of {pluralize(mining.whole.transactions, 'basket')}"
    rows = f"{pluralize(total, mining.full_noun)} {'occurs' if total == 1 else 'occur'} in {share}"
    if limits := _limits(question, wanted):
        rows += f", with {' and '.join(filter(None, [', '.join(limits[:-1]), limits[-1]]))}"
    if total == wanted.top:
        return f"By {wanted.sort_column.replace('_', ' ')}, the first {rows}."
    return f"Exactly {rows}."


def _cell(row: dict[str, Any], name: str, transactions: int) -> str:
    if name == "support":
        return f"{Decimal(format(row['count'] / transactions, '#.3g')):f}"
    if name == P_VALUE and row[name] < _LEAST_SHOWN_P_VALUE:
        return f"<{_LEAST_SHOWN_P_VALUE}"
    return "" if row[name] is None else format(row[name], _STYLES[name])


def _items(row: dict[str, Any]) -> str:
    if "items" in row:
        return ", ".join(row["items"])
    return f"{', '.join(row['antecedent'])} -> {', '.join(row['consequent'])}"


def mined_table(rows: Sequence[dict[str, Any]], transactions: int) -> Table:
    """Some itemsets or rules, of which there is at least one."""
    names = [name for name in _STYLES if name in rows[0] or name == "support"]
    lines = [(*(_cell(row, name, transactions) for name in names), _items(row)) for row in rows]
    names = ["expected" if name == EXPECTED else name for name in names]
    return Table((*names, "items" if "items" in rows[0] else "rule"), ">" * len(names) + "<", lines)
