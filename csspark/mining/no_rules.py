"""Says why no rule was found, and names a value that gives some."""

from dataclasses import replace
from decimal import ROUND_FLOOR, Context
from typing import Any

from csspark.core import cost_model as cost
from csspark.core.formatting import pluralize
from csspark.errors import CssparkError
from csspark.mining.counting.question import Question
from csspark.mining.miner import Miner
from csspark.mining.preflight import Planner
from csspark.mining.rule_miner import RuleMiner
from csspark.mining.rule_results import HeldRules, MinedRules
from csspark.spelling import OPTION

_LIMITS = {"min_confidence": "confidence", "min_lift": "lift"}


def _flag(name: str, value: float) -> str:
    return OPTION(**{name: int(value) if value == int(value) else value})


def _reaching(name: str, rule: dict[str, Any]) -> str:
    """The flag with a short value that a rule reaches."""
    value = Context(3, ROUND_FLOOR).create_decimal(repr(rule[_LIMITS[name]]))
    return _flag(name, float(value))


def _gives_some(rules: MinedRules) -> str:
    return f"gives some{', which may yet be chance' if rules.wanted.significant else ''}."


def _without_test(rules: MinedRules) -> str:
    if rules.wanted.has_limits:
        return f"Drop {OPTION.significant}"
    if rules.wanted.top:
        return f"Give {OPTION(significant=False)}"
    return f"Give {OPTION.min_confidence} in place of {OPTION.significant}"


def _best(rules: MinedRules, sort_by: str) -> dict[str, Any] | None:
    return next(iter(rules.best(1, sort_by).to_pylist()), None)


def _simplest(rules: MinedRules) -> MinedRules:
    """Any other rule's itemset makes one with a single consequent that is as confident."""
    return rules.under(max_consequent=1, top=None, sort_by=None, significant=False)


def _unlimited(rules: MinedRules, **limits: float) -> MinedRules:
    return rules.under(**dict.fromkeys(_LIMITS) | limits)


def _lowered(rules: MinedRules, name: str) -> str:
    """One limit lowered until it gives some rules, with the other lowered too if it has to be."""
    if rule := _best(rules.under(**{name: None}), _LIMITS[name]):
        return _reaching(name, rule)
    rule = _best(_unlimited(rules), _LIMITS[name])
    assert rule is not None
    return " with ".join(_reaching(each, rule) for each in _LIMITS)


def advice_on_limits(rules: MinedRules) -> str | None:
    """For a result with no rules; None if its itemsets would make none under any limits."""
    if rules.wanted.significant and rules.under(significant=False, top=None).total(0):
        return (
            "No rule is significant: each could be chance, or the work of long baskets. More "
            f"baskets or a lower threshold may show some. {_without_test(rules)} to see them."
        )
    gives_some, rules = _gives_some(rules), _simplest(rules)
    candidates = _unlimited(rules).total()
    if not candidates:
        if not (
            rules.wanted.non_redundant and _unlimited(rules).under(non_redundant=False).total(0)
        ):
            return None
        return (
            "No rule was found. Each that has the items named is redundant beside one without "
            f"them; drop {OPTION.non_redundant} to see those."
        )
    given = {name: value for name in _LIMITS if (value := getattr(rules.wanted, name))}
    excluded = {n: candidates - _unlimited(rules, **{n: v}).total() for n, v in given.items()}
    worst = max(excluded, key=excluded.__getitem__)
    share = "all" if excluded[worst] == candidates else f"{excluded[worst]:,}"
    return (
        f"No rule was found. {_flag(worst, given[worst])} excluded most: "
        f"{share} of the {pluralize(candidates, 'rule')} at this threshold. "
        f"{_lowered(rules, worst)} {gives_some}"
    )


def _shortest_rules(rules: MinedRules, question: Question, planner: Planner) -> MinedRules:
    """The rules with the fewest items, which are the commonest, down to a far lower threshold."""
    wanted = _simplest(rules).wanted
    budget = cost.FEW_SETS + len(planner.dataset.profile.keys)
    unlimited = replace(planner, most=max(planner.most, budget))

    def asked(items: list[str]) -> Question:
        longest = min(len(items) + 1 if items else 2, question.max_length or len(items) + 2)
        return Question(budget=budget, max_length=longest, containing=items)

    miners = [Miner(unlimited.search(asked(items))) for items in wanted.fixed_items(question)]
    highest = max(each.min_count for each in miners)
    miner = RuleMiner([Miner(replace(each.search, min_count=highest)) for each in miners])
    return HeldRules(miner, wanted, held=miner.held())


def advice_on_threshold(rules: MinedRules, question: Question, planner: Planner) -> str:
    """For a result whose itemsets make no rule under any limits."""
    if question.max_length == 1:
        return f"No rule was found, since a rule has two items or more. Raise {OPTION.max_length}."
    cause = (
        f"No rule was found. The threshold excluded all: no itemset that could make one is in "
        f"{pluralize(rules.min_count, 'basket')}."
    )
    try:
        shortest = _shortest_rules(rules, question, planner)
    except CssparkError:  # no threshold fits so few itemsets
        return f"{cause} Lower it."
    if rule := _best(shortest, "count"):
        return f"{cause} {OPTION(min_count=rule['count'])} {_gives_some(rules)}"
    if rule := _best(_unlimited(shortest), "count"):
        lowered = (_reaching(n, rule) for n in _LIMITS if getattr(rules.wanted, n) is not None)
        flags = " with ".join([OPTION(min_count=rule["count"]), *lowered])
        return f"{cause} {flags} {_gives_some(rules)}"
    if shortest.min_count == 1:
        return "No rule was found, since no basket has the items that one would need."
    return f"{cause} Even a count of {shortest.min_count:,} gives none."
