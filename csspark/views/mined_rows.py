"""Itemsets and rules as a headline and rows of text."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from csspark.core.columns import listed
from csspark.core.formatting import as_given, pluralize
from csspark.core.intervals import DEFAULT_DELTA
from csspark.core.summary import Table
from csspark.mining.counting.question import Question
from csspark.mining.results import Mining
from csspark.mining.rule_results import MinedRules
from csspark.mining.rules import ADJUSTED_LIFT, EXPECTED, P_VALUE, SIGNIFICANT

# The measures of a rule that the terminal shows if they are there, and the style of each.
_STYLES = {
    "confidence": ".3f",
    EXPECTED: ".3f",
    "lift": ",.2f",
    ADJUSTED_LIFT: ",.2f",
    "leverage": ".2g",
    "conviction": ",.2f",
    P_VALUE: ".1e",
    "support": "",
    "count": ",",
    SIGNIFICANT: "",
}
_SHORT_NAMES = {EXPECTED: "expected", ADJUSTED_LIFT: "adjusted"}
_LEAST_SHOWN_P_VALUE = 1e-300


def limits_of(mining: Mining, question: Question) -> dict[str, Any]:
    """Whatever made a result, under the names that a frame's `attrs` has."""
    limits = mining.wanted.given() if isinstance(mining, MinedRules) else {}
    limits |= {"transactions": mining.whole.transactions, "min_count": mining.min_count}
    return limits | {"max_length": question.max_length, "containing": question.texts}


def limits_text(limits: Mapping[str, Any], *, in_percent: bool = False) -> str:
    """The threshold and every other limit, in words that follow "occur"."""
    given: dict[str, Any] = defaultdict(int, {name: each for name, each in limits.items() if each})
    confidence = as_given(given["min_confidence"], in_percent=in_percent)
    is_given = {
        f"a confidence of at least {confidence}": given["min_confidence"],
        f"a lift of at least {given['min_lift']:.12g}": given["min_lift"],
        f"at most {pluralize(given['max_length'], 'item')}": given["max_length"],
        f"{listed(given['containing'] or ())} among the items": given["containing"],
        f"{listed(given['antecedent'] or ())} in the antecedent": given["antecedent"],
        f"a consequent from {listed(given['consequent'] or ())}": given["consequent"],
        f"up to {given['max_consequent']:,} items in the consequent": given["max_consequent"] > 1,
        "no redundancy": given["non_redundant"],
        f"significance at δ = {given['delta'] or DEFAULT_DELTA:.12g}": given["significant"],
    }
    text = f"in at least {given['min_count']:,} of {pluralize(given['transactions'], 'basket')}"
    if others := list(filter(is_given.get, is_given)):
        text += f", with {' and '.join(filter(None, [', '.join(others[:-1]), others[-1]]))}"
    return text


def headline(mining: Mining, question: Question, total: int, *, in_percent: bool = False) -> str:
    """The sentence on a result of so many rows, which names every limit that made it."""
    limits = limits_text(limits_of(mining, question), in_percent=in_percent)
    rows = f"{pluralize(total, mining.full_noun)} {'occurs' if total == 1 else 'occur'} {limits}"
    if isinstance(mining, MinedRules) and total == mining.wanted.top:
        return f"By {mining.sort_by.replace('_', ' ')}, the first {rows}."
    return f"Exactly {rows}."


def _cell(row: dict[str, Any], name: str, transactions: int) -> str:
    if name == "support":
        return f"{Decimal(format(row['count'] / transactions, '#.3g')):f}"
    if name == SIGNIFICANT:
        return "yes" if row[name] else "no"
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
    names = [_SHORT_NAMES.get(name, name) for name in names]
    return Table((*names, "items" if "items" in rows[0] else "rule"), ">" * len(names) + "<", lines)
