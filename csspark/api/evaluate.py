"""`evaluate`, which says how good recommendations are."""

from dataclasses import fields
from typing import Annotated, Any

import pyarrow as pa

from csspark.algorithms.rule_index import most_rules, require_fit
from csspark.algorithms.rule_ranking import RuleColumns
from csspark.algorithms.rules import MEASURES, SIDES
from csspark.api.mining import RulesCall
from csspark.api.public import public
from csspark.api.recommend import ReadsRules
from csspark.baskets.holdout import Holdout
from csspark.baskets.input import BasketInput
from csspark.errors import CssparkError, number_between, whole_number
from csspark.mining.rule_results import HeldRules, MinedRules
from csspark.options.declaring import asks, picked
from csspark.options.questions import ItemsetKeywords, RuleKeywords
from csspark.options.tuning import DEFAULT_DELTA, MaxWork, MiningLimits, RuleLimits, Seeded
from csspark.readers import interface as readers
from csspark.recommending.evaluate import Experiment, Learnt
from csspark.recommending.evaluation import Evaluation
from csspark.recommending.related import PartnerOptions, find_related
from csspark.sources.dataset import Dataset

_DEFAULT_HOLDOUT = 0.2


class _OfRules(RuleLimits, MiningLimits, RuleKeywords, ItemsetKeywords):
    """The options by which `rules` is learnt in place of `related`."""


class EvaluateCall(ReadsRules, MaxWork, Seeded, _OfRules):
    rules: Annotated[
        Any,
        asks(
            "What `related --output` or `rules --output` wrote from other baskets. All of the "
            "input is then held out.",
            "RULES",
            python_help="What `recommend` takes as its rules, learnt from other baskets. All of "
            "the data is then held out.",
            is_path=True,
        ),
    ] = None
    at: Annotated[int, asks("How many recommended items may hold the hidden one.")] = 5
    holdout: Annotated[
        float | None, asks("The share of the baskets to test on; by default a fifth.", "SHARE")
    ] = None
    delta: Annotated[
        float,
        asks(
            "The chance that an interval misses, or that a significant rule is a false find.",
            "SHARE",
        ),
    ] = DEFAULT_DELTA

    def __post_init__(self) -> None:
        for name, least in (("at", 1), ("seed", None)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        number_between("delta", self.delta, 1e-12, 0.99)
        if self.holdout is not None:
            number_between("holdout", self.holdout, 1e-9, 0.99)
        unused = [] if self.max_work is None else ["max_work"]
        if self.rules is not None:
            unused += [*self._given_of_rules, *(["holdout"] if self.holdout else [])]
            cause = "With --rules, nothing is learnt and every basket is tested"
        elif self._given_of_rules:
            cause = f"With --{self._given_of_rules[0].replace('_', '-')}, rules are learnt"
            _ = self._rules_call
        else:
            unused = []
        if unused:
            flag = unused[0].replace("_", "-")
            raise CssparkError(f"{cause}, so --{flag} ({unused[0]} in Python) has no use. Drop it.")
        super().__post_init__()

    @property
    def _given_of_rules(self) -> list[str]:
        def is_given(value: Any, default: Any) -> bool:
            is_plain = isinstance(value, int | float | tuple)
            return value is not None and not (is_plain and value == default)

        options = fields(_OfRules)
        return [each.name for each in options if is_given(getattr(self, each.name), each.default)]

    @property
    def _rules_call(self) -> RulesCall:
        return picked(RulesCall, self, delta=self.delta if self.significant else DEFAULT_DELTA)

    def _columns(self, table: pa.Table) -> RuleColumns:
        return readers.rules_in_frame(table, most_rules(self.limit))

    def _mined(self, baskets: BasketInput) -> Learnt:
        found, tables, rows = self._rules_call.answer(baskets), [], 0
        assert isinstance(found, MinedRules)
        if isinstance(found, HeldRules):
            found.require_at_most(most_rules(self.limit), "to test (raise it with --driver-mb)")
        for table in found.tables():
            require_fit(rows := rows + len(table), most_rules(self.limit))
            tables.append(table.select([*SIDES, *MEASURES]))
        rules = self._columns(pa.concat_tables(tables, promote_options="permissive"))
        return Learnt("rules", rules, found.whole, tuple(found.notes))

    def _related(self, baskets: BasketInput) -> Learnt:
        found = find_related(Dataset.of(baskets, self.limit), PartnerOptions())
        (table,) = found.tables()
        return Learnt("related", self._columns(table), found.whole, tuple(found.notes))

    def answer(self, rules: RuleColumns | None, baskets: BasketInput) -> Evaluation:
        share = 1.0 if rules is not None else float(self.holdout or _DEFAULT_HOLDOUT)
        holdout = Holdout(share, self.seed)
        experiment = Experiment(holdout, self.at, self.rank, float(self.delta), self.limit)
        if rules is not None:
            return experiment.run(baskets, lambda _: Learnt("given", rules))
        return experiment.run(baskets, self._mined if self._given_of_rules else self._related)


@public(EvaluateCall)
def evaluate(call: EvaluateCall) -> Evaluation:
    """Say whether recommendations beat a list of best-sellers, by how much, and how surely.

    It holds out a random share of the baskets, and learns from the rest: `related`, or `rules` if
    any option of those is given. One random item is hidden in each held-out basket of two or more,
    and a hit is a list that has it among its first `at` items.

    Returns
    -------
    Evaluation
        The `hit_rate`, the `best_sellers_hit_rate` and the `gain`, each with its interval, and the
        rules' confidence before and after. `by_rule()` gives each rule's held-out counts.

    Examples
    --------
    >>> baskets = [[f"pen {n}", f"ink {n}"] for n in range(50)] * 20
    >>> found = csspark.evaluate(baskets)
    >>> found.hit_rate.estimate, found.gain.low > 0.9
    (1.0, True)
    """
    rules = None if call.rules is None else call.rules_in(call.rules)
    with call.opened() as baskets:
        return call.answer(rules, baskets)
