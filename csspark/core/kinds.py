"""The kinds of itemset that can be sought, and the orders in which rules can stand."""

from typing import Literal

# A closed set has no superset with the same count, and a maximal one has no frequent superset.
Kind = Literal["all", "closed", "maximal"]
RuleOrder = Literal["confidence", "lift", "count", "leverage", "expected"]
Rank = Literal["confidence", "expected"]  # of the rules that recommend


def noun_for(kind: Kind) -> str:
    return "itemset" if kind == "all" else f"{kind} itemset"
