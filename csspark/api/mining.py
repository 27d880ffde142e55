"""`plan`, `mine` and `rules`: the itemsets of every length, and the rules that they make."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from csspark.api import options
from csspark.api.calls import OnBaskets, with_attrs
from csspark.api.public import public, public_frame
from csspark.baskets.dataset import Dataset
from csspark.baskets.input import BasketInput
from csspark.core.cost_model import DEFAULT_BUDGET, MAX_MINED, MAX_RULES
from csspark.core.intervals import DEFAULT_DELTA, DEFAULT_EPSILON, Accuracy
from csspark.core.options import asks
from csspark.core.results import MAX_LISTED
from csspark.errors import CssparkError, number_between, whole_number
from csspark.kernels.mining.support_histogram import MAX_CAP
from csspark.mining import plan as planning
from csspark.mining.counting.question import Question
from csspark.mining.mine import find_itemsets, find_rules
from csspark.mining.plan_results import Plan
from csspark.mining.preflight import Planner, check_limit
from csspark.mining.results import Mining
from csspark.mining.rule_options import RuleOptions
from csspark.spelling import OPTION

if TYPE_CHECKING:
    import pandas
    from pyspark.sql import DataFrame


def _question(
    call: "PlanCall | MineCall | RulesCall", budget: int | None, **kind: bool
) -> Question:
    return Question(
        min_support=call.min_support,
        min_count=call.min_count,
        budget=budget,
        max_length=call.max_length,
        containing=call.containing,
        **kind,
    )


def _rule_options(call: "PlanCall | RulesCall") -> RuleOptions:
    return RuleOptions(
        min_confidence=call.min_confidence,
        min_lift=call.min_lift,
        consequent=call.consequent,
        antecedent=call.antecedent,
        max_consequent=call.max_consequent,
        non_redundant=call.non_redundant,
        significant=call.significant,
        sort_by=call.sort_by,
        top=call.top,
        delta=call.delta,
    )


def _most_itemsets(call: "MineCall | RulesCall") -> int:
    most = min(whole_number("max_itemsets", call.max_itemsets, 1), MAX_CAP)
    check_limit(call.question.budget, most)
    return most


class PlanCall(OnBaskets):
    min_support: options.MinSupport = None
    min_count: options.MinCount = None
    budget: options.Budget = None
    max_length: options.MaxLength = None
    containing: options.Containing = ()
    closed: options.Closed = False
    maximal: options.Maximal = False
    min_confidence: options.MinConfidence = None
    min_lift: options.MinLift = None
    consequent: options.Consequent = ()
    antecedent: options.Antecedent = ()
    max_consequent: options.MaxConsequent = 1
    non_redundant: options.NonRedundant = False
    significant: options.Significant = None
    sort_by: options.SortBy = None
    top: options.TopRules = None
    epsilon: options.Epsilon = DEFAULT_EPSILON
    delta: options.Delta = DEFAULT_DELTA
    seed: options.Seed = 0
    quick: Annotated[bool, asks("Stop at the forecast.")] = False
    time_limit: Annotated[
        float | None,
        asks("Seconds. Default: 60, or more for a log that is too large to collect.", "SECONDS"),
    ] = None
    sample: Annotated[int, asks("How many itemsets near the threshold to list.")] = 0

    def __post_init__(self) -> None:
        self.prepare()
        is_open = (self.budget, self.min_support, self.min_count) == (None, None, None)
        budget = DEFAULT_BUDGET if is_open and not self.maximal else self.budget
        self.wanted = _rule_options(self)
        self.significant = self.wanted.significant
        self.question = _question(self, budget, closed=self.closed, maximal=self.maximal)
        self.wanted.fixed_items(self.question)  # It refuses items that no rule can have.
        if self.time_limit is not None:
            number_between("time_limit", self.time_limit, 0.001, 1e9)
        self.accuracy = Accuracy.of(self.epsilon, self.delta, self.seed)
        self.sample = whole_number("sample", self.sample, 0, MAX_LISTED)

    def answer(self, baskets: BasketInput) -> Plan:
        dataset = Dataset.of(baskets, self.limit)
        effort = planning.Effort(self.time_limit, self.quick, self.sample, self.started)
        found = planning.plan(dataset, self.question, self.wanted, self.accuracy, effort)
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


def _frame(call: "MineCall | RulesCall", **limits: Any) -> Any:
    """The result of a call as its Python user gets it."""
    with call.opened() as baskets:
        found = call.answer(baskets, for_pandas=not baskets.is_from_spark)
        frame = found.frame() if baskets.is_from_spark else found.to_pandas()
    question = call.question.spelled_as_in(found.whole)
    limits |= {"budget": question.budget, "max_length": question.max_length}
    return with_attrs(
        frame, found.whole, found.min_count, containing=question.texts or None, **limits
    )


class MineCall(OnBaskets):
    min_support: options.MinSupport = None
    min_count: options.MinCount = None
    budget: options.Budget = None
    max_length: options.MaxLength = None
    containing: options.Containing = ()
    closed: options.Closed = False
    maximal: options.Maximal = False
    measures: options.Measures = False
    max_itemsets: options.MaxItemsets = MAX_MINED

    def __post_init__(self) -> None:
        self.prepare()
        self.question: Question = _question(
            self, self.budget, closed=self.closed, maximal=self.maximal
        )
        self.max_itemsets = _most_itemsets(self)

    def answer(self, baskets: BasketInput, *, for_pandas: bool = False) -> Mining:
        """A lazy result, which has been counted and is within the limits."""
        planner = Planner.of(baskets, self.limit, self.max_itemsets, for_pandas=for_pandas)
        return find_itemsets(planner, self.question, measures=self.measures)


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
    return _frame(call, closed=call.closed or None, maximal=call.maximal or None)


class RulesCall(OnBaskets):
    min_support: options.MinSupport = None
    min_count: options.MinCount = None
    budget: options.Budget = None
    max_length: options.MaxLength = None
    containing: options.Containing = ()
    min_confidence: options.MinConfidence = None
    min_lift: options.MinLift = None
    consequent: options.Consequent = ()
    antecedent: options.Antecedent = ()
    max_consequent: options.MaxConsequent = 1
    non_redundant: options.NonRedundant = False
    significant: options.Significant = None
    sort_by: options.SortBy = None
    top: options.TopRules = None
    measures: options.Measures = False
    delta: Annotated[
        float,
        asks("The chance that any significant rule is a false find.", "SHARE"),
    ] = DEFAULT_DELTA
    max_itemsets: options.MaxItemsets = MAX_MINED
    max_rules: options.MaxRules = MAX_RULES

    def __post_init__(self) -> None:
        self.prepare()
        self.wanted = wanted = _rule_options(self)
        self.significant = wanted.significant
        if not (wanted.has_limits or wanted.top or wanted.significant):
            limit = (
                f"{OPTION.min_confidence}, as in 0.5, or {OPTION.min_lift}, {OPTION.top} or "
                f"{OPTION.significant}"
            )
            if (self.budget, self.min_support, self.min_count) != (None, None, None):
                raise CssparkError(f"Give {limit}.")
            raise CssparkError(
                f"Give one of {OPTION.budget}, {OPTION.min_support} and {OPTION.min_count}, and "
                f"also {limit}."
            )
        self.question: Question = _question(self, self.budget)
        wanted.fixed_items(self.question)  # It refuses items that no rule can have.
        if self.delta != wanted.delta:
            raise CssparkError(
                f"{OPTION.delta} is the level of {OPTION.significant}. Give that too, or drop it."
            )
        self.max_itemsets = _most_itemsets(self)
        self.max_rules = whole_number("max_rules", self.max_rules, 1, MAX_CAP)

    def answer(self, baskets: BasketInput, *, for_pandas: bool = False) -> Mining:
        """A lazy result, which has been counted and is within the limits."""
        planner = Planner.of(baskets, self.limit, self.max_itemsets, for_pandas=for_pandas)
        planner.dataset.require_sets(2)
        return find_rules(
            planner, self.question, self.wanted, measures=self.measures, max_rules=self.max_rules
        )


@public_frame(RulesCall)
def rules(call: RulesCall) -> "pandas.DataFrame | DataFrame":
    """List the association rules that the frequent itemsets make.

    Give a threshold or a budget, and one of `min_confidence`, `min_lift`, `top` and `significant`.
    `budget`, `max_length` and `containing` apply to the two sides of a rule together. `top` alone
    gives the significant rules with the highest expected confidence.

    Returns
    -------
    DataFrame
        `antecedent` and `consequent`, which are lists, and `count`, `confidence` and `lift`.
        Significant rules have `adjusted_lift` and `p_value` too, and the order "expected" adds
        `expected_confidence`. It is Spark's or pandas', and has `attrs`, as that of `mine`.

    Examples
    --------
    >>> baskets = [["tea", "milk"], ["tea", "milk", "rye"], ["tea"]]
    >>> csspark.rules(baskets, min_count=2, min_confidence=0.9)
      antecedent consequent  count  confidence  lift
    0     [milk]      [tea]      2         1.0   1.0
    """
    return _frame(call, **call.wanted.given())
