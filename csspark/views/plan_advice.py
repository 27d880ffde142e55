"""What to do with a plan: the threshold that is within reach, and the code that lists it."""

import math
from collections.abc import Callable
from typing import TypeAlias

from csspark.core import cost_model as cost
from csspark.core.intervals import DEFAULT_DELTA
from csspark.mining.counting.points import PlanPoint
from csspark.mining.plan_results import Plan

# Writes the call of a function, or the command, that has a name and some keywords.
Speller: TypeAlias = Callable[[str, dict[str, object]], str]


def other_rule_options(plan: Plan) -> dict[str, object]:
    """The options of `rules` that were given, other than its two limits."""
    options = {
        "consequent": list(plan.consequent),
        "antecedent": list(plan.antecedent),
        "max_consequent": plan.max_consequent if plan.max_consequent > 1 else None,
        "non_redundant": plan.non_redundant,
        "significant": plan.significant,
        "delta": plan.significant and plan.delta != DEFAULT_DELTA and plan.delta,
        "sort_by": plan.sort_by,
        "top": plan.top,
    }
    return {name: value for name, value in options.items() if value}


def _has_rules(plan: Plan) -> bool:
    has_limits = plan.min_confidence is not None or plan.min_lift is not None
    return has_limits or bool(other_rule_options(plan))


def mining_options(plan: Plan, min_count: int) -> tuple[str, dict[str, object]]:
    """The function or command that lists what the plan counted, and its keywords."""
    options: dict[str, object] = {"min_count": min_count, "max_length": plan.max_length}
    options["containing"] = list(plan.containing) or None
    options |= {"closed": plan.closed or None, "maximal": plan.maximal or None}
    if _has_rules(plan):
        # A limit on confidence, even one of 0, lifts the test that `top` alone would bring.
        least = plan.min_confidence or (None if plan.significant else 0)
        options |= {"min_confidence": least, "min_lift": plan.min_lift} | other_rule_options(plan)
    given = {name: value for name, value in options.items() if value is not None}
    return "rules" if _has_rules(plan) else "mine", given


def in_python(name: str, options: dict[str, object]) -> str:
    given = ", ".join(f"{keyword}={value!a}" for keyword, value in options.items())
    return f"csspark.{name}(baskets, {given})"


def _most_items(point: PlanPoint) -> float:
    """The items in all of a threshold's itemsets. Among n of them, none has over log2(n + 1)."""
    if point.complete or not point.forecast:
        return sum(each.k * each.frequent.high for each in point.by_length)
    return point.forecast.high * math.ceil(math.log2(point.forecast.high + 1))


def _most_rules(plan: Plan, point: PlanPoint) -> float:
    """A higher threshold has no more rules than the plan's own."""
    if not _has_rules(plan):
        return 0
    longest = min(len(point.by_length), math.ceil(math.log2(point.likely.high + 1)))
    bounds = [_most_items(point) * longest ** (min(plan.max_consequent, longest or 1) - 1)]
    bounds += [plan.rules.high] if plan.rules and point.min_count >= plan.min_count else []
    return min([*bounds, plan.top] if plan.top else bounds)


def can_list(plan: Plan, point: PlanPoint) -> bool:
    """Whether the command, or a function on a Spark DataFrame, takes a threshold with no flag."""
    return point.likely.high <= cost.MAX_MINED and _most_rules(plan, point) <= cost.MAX_RULES


def fits_pandas(plan: Plan, point: PlanPoint) -> bool:
    if not can_list(plan, point):
        return False
    sets, items = point.likely.high, _most_items(point)
    rule_bytes = cost.RULE_BYTES + cost.RULE_ITEM_BYTES * len(point.by_length)
    needed = cost.bytes_in_memory(sets, items), _most_rules(plan, point) * rule_bytes
    return max(needed) <= cost.DEFAULT_DRIVER_MB * 2**20


def lowest_in_pandas(plan: Plan) -> PlanPoint | None:
    """The lowest threshold of the curve that is quick to mine, and whose result fits memory."""
    known = (point for point in plan.curve if point.min_count > plan.min_count)
    quick = (point for point in known if 0 < point.likely.estimate <= cost.QUICK_SETS)
    return next((point for point in quick if fits_pandas(plan, point)), None)


def within_reach(plan: Plan) -> PlanPoint | None:
    """The threshold to use instead, if no miner could list the plan's itemsets."""
    return lowest_in_pandas(plan) if plan.likely.estimate > cost.MAX_MINED else None
