"""`plan`, `mine` and `rules`: the itemsets of every length, and the rules that they make."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from csspark.api.calls import OnBaskets, with_attrs
from csspark.api.public import public, public_frame
from csspark.baskets.input import BasketInput
from csspark.core.cost_model import DEFAULT_BUDGET
from csspark.core.results import MAX_LISTED
from csspark.counting.question import Question
from csspark.errors import CssparkError, number_between, whole_number
from csspark.kernels.mining.support_histogram import MAX_CAP
from csspark.mining.mine import find_itemsets, find_rules
from csspark.mining.planning import Planner, check_limit
from csspark.mining.results import Mining
from csspark.mining.rule_options import RuleOptions
from csspark.options.declaring import asks, picked
from csspark.options.questions import ItemsetKeywords, KindKeywords, RuleKeywords
from csspark.options.tuning import DEFAULT_DELTA, Estimating, MiningLimits, RuleLimits
from csspark.plans import plan as planning
from csspark.plans.results import Plan
from csspark.sources.dataset import Dataset

if TYPE_CHECKING:
    import pandas
    from pyspark.sql import DataFrame


class PlanCall(OnBaskets, Estimating, RuleKeywords, KindKeywords, ItemsetKeywords):
    quick: Annotated[bool, asks("Stop at the forecast.")] = False
    time_limit: Annotated[
        float | None,
        asks("Seconds. Default: 60, or more for a log that is too large to gather.", "SECONDS"),
    ] = None
    sample: Annotated[int, asks("How many itemsets near the threshold to list.")] = 0

    def __post_init__(self) -> None:
        picked(RuleOptions, self).fixed_items(self.question)  # refuses items that no rule can have
        if self.time_limit is not None:
            number_between("time_limit", self.time_limit, 0.001, 1e9)
        _ = self.accuracy, whole_number("sample", self.sample, 0, MAX_LISTED)
        super().__post_init__()

    @property
    def question(self) -> Question:
        is_open = (self.budget, self.min_support, self.min_count) == (None, None, None)
        budget = DEFAULT_BUDGET if is_open and not self.maximal else self.budget
        return picked(Question, self, budget=budget)

    def answer(self, baskets: BasketInput) -> Plan:
        dataset, wanted = Dataset.of(baskets, self.limit), picked(RuleOptions, self)
        effort = planning.Effort(self.time_limit, self.quick, int(self.sample), self.started)
        found = planning.plan(dataset, self.question, wanted, self.accuracy, effort)
        return replace(found, is_default_budget=found.budget != self.budget)


@public(PlanCall)
def plan(call: PlanCall) -> Plan:
    """Find the lowest threshold whose itemsets fit a budget, or see what a threshold would give.

    With neither, the budget is 100,000. What would not be counted within `time_limit` is forecast,
    except for closed and maximal sets, which get proven bounds. With any option of `rules`, it
    counts those rules too.

    Returns
    -------
    Plan
        The threshold as `min_count` and `min_support`, its `total`, and the `curve` around it.

    Examples
    --------
    >>> baskets = [["tea", "milk"], ["tea", "milk", "rye"], ["rye"]]
    >>> found = csspark.plan(baskets, budget=5)
    >>> found.min_count, found.total.estimate
    (2, 4)
    """
    with call.opened() as baskets:
        return call.answer(baskets)


class MiningCall(MiningLimits, OnBaskets, ItemsetKeywords):
    measures: Annotated[bool, asks("Add support, and more for rules.")] = False

    def __post_init__(self) -> None:
        most = min(whole_number("max_itemsets", self.max_itemsets, 1), MAX_CAP)
        object.__setattr__(self, "max_itemsets", most)
        check_limit(picked(Question, self).budget, most)
        super().__post_init__()

    def planner(self, baskets: BasketInput, *, for_pandas: bool) -> Planner:
        return Planner.of(baskets, self.limit, self.max_itemsets, for_pandas=for_pandas)

    def answer(self, baskets: BasketInput, *, for_pandas: bool = False) -> Mining:
        """A lazy result, which has been counted and is within the limits."""
        raise NotImplementedError

    def frame(self, **limits: Any) -> Any:
        """The result as its Python user gets it."""
        with self.opened() as baskets:
            found = self.answer(baskets, for_pandas=not baskets.is_from_spark)
            frame = found.frame() if baskets.is_from_spark else found.to_pandas()
        question = picked(Question, self).spelled_as_in(found.whole)
        limits |= {"budget": question.budget, "max_length": question.max_length}
        return with_attrs(
            frame, found.whole, found.min_count, containing=question.texts or None, **limits
        )


class MineCall(KindKeywords, MiningCall):
    def answer(self, baskets: BasketInput, *, for_pandas: bool = False) -> Mining:
        planner = self.planner(baskets, for_pandas=for_pandas)
        return find_itemsets(planner, picked(Question, self), measures=self.measures)


@public_frame(MineCall)
def mine(call: MineCall) -> "pandas.DataFrame | DataFrame":
    """List every frequent itemset with its exact count, for a threshold or a budget.

    A budget gives the itemsets of the lowest threshold that fits it. A result that would pass
    `max_itemsets`, or as pandas `driver_mb`, is refused at once, with a threshold that fits.

    Returns
    -------
    DataFrame
        `items`, in ascending order, and `count`. Spark's data gives a DataFrame of Spark, whose
        rows are made each time that it is used. Other data gives pandas, the commonest first. Its
        `attrs` has `min_count`, `min_support`, `transactions` and the limits that were given.

    Examples
    --------
    >>> baskets = [["tea", "milk"], ["tea", "milk", "rye"], ["rye"]]
    >>> itemsets = csspark.mine(baskets, budget=5)
    >>> sorted(itemsets["items"]), itemsets.attrs["min_count"]
    ([['milk'], ['milk', 'tea'], ['rye'], ['tea']], 2)
    """
    return call.frame(closed=call.closed or None, maximal=call.maximal or None)


class RulesCall(RuleLimits, RuleKeywords, MiningCall):
    delta: Annotated[
        float,
        asks("The chance that any significant rule is a false find.", "SHARE"),
    ] = DEFAULT_DELTA

    def __post_init__(self) -> None:
        wanted = picked(RuleOptions, self)
        limits = wanted.min_confidence, wanted.min_lift, wanted.top
        if limits == (None, None, None) and not wanted.significant:
            limit = (
                "--min-confidence, as in 0.5, or --min-lift, --top or --significant "
                "(min_confidence, min_lift, top or significant in Python)"
            )
            if (self.budget, self.min_support, self.min_count) != (None, None, None):
                raise CssparkError(f"Give {limit}.")
            raise CssparkError(
                "Give one of --budget, --min-support and --min-count (budget, min_support or "
                f"min_count in Python), and also {limit}."
            )
        wanted.fixed_items(picked(Question, self))  # refuses items that no rule can have
        if self.delta != wanted.delta:
            raise CssparkError(
                "--delta is the level of --significant (delta and significant in Python). Give "
                "that too, or drop it."
            )
        whole_number("max_rules", self.max_rules, 1, MAX_CAP)
        super().__post_init__()

    def answer(self, baskets: BasketInput, *, for_pandas: bool = False) -> Mining:
        planner = self.planner(baskets, for_pandas=for_pandas)
        planner.dataset.require_sets(2)
        asked = picked(Question, self), picked(RuleOptions, self)
        return find_rules(planner, *asked, measures=self.measures, max_rules=int(self.max_rules))


@public_frame(RulesCall)
def rules(call: RulesCall) -> "pandas.DataFrame | DataFrame":
    """List the association rules that the frequent itemsets make.

    Give a threshold or a budget, and one of `min_confidence`, `min_lift`, `top` and `significant`.
    `budget`, `max_length` and `containing` apply to the two sides of a rule together.

    Returns
    -------
    DataFrame
        `antecedent` and `consequent`, which are lists, and `count`, `confidence` and `lift`.
        `significant` adds `p_value`, and `sort_by="expected"` adds `expected_confidence`. It is
        Spark's or pandas', and has `attrs`, as that of `mine`.

    Examples
    --------
    >>> baskets = [["tea", "milk"], ["tea", "milk", "rye"], ["tea"]]
    >>> csspark.rules(baskets, min_count=2, min_confidence=0.9)
      antecedent consequent  count  confidence  lift
    0     [milk]      [tea]      2         1.0   1.0
    """
    return call.frame(**picked(RuleOptions, call).given())
