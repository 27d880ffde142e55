"""Lists every frequent itemset, or the association rules that they make."""

from typing import Any

from csspark.algorithms.work_limit import WorkLimit
from csspark.core.cost_model import DEFAULT_DRIVER_MB, MAX_MINED, MAX_RULES
from csspark.core.log import warned
from csspark.counting.question import Question
from csspark.errors import NeedsSparkError, WorkLimitError, whole_number
from csspark.kernels.mining.support_histogram import MAX_CAP
from csspark.mining import no_rules
from csspark.mining.planning import bytes_in_memory, can_ship, planning, require_memory
from csspark.mining.results import MinedItemsets
from csspark.mining.rule_miner import RuleMiner
from csspark.mining.rule_options import RuleOptions, SortBy
from csspark.mining.rule_results import HeldRules, JoinedRules, MinedRules
from csspark.readers.options import ReadOptions


def mine(
    data: Any,
    *,
    budget: int | None = None,
    min_support: float | None = None,
    min_count: int | None = None,
    max_length: int | None = None,
    containing: Any = (),
    closed: bool = False,
    maximal: bool = False,
    measures: bool = False,
    max_itemsets: int = MAX_MINED,
    items_col: str | int | None = None,
    driver_mb: float = DEFAULT_DRIVER_MB,
    **reading: Any,
) -> Any:
    """Every frequent itemset as `items`, in ascending order, with its exact `count`.

    Give a threshold, or a `budget` for the commonest itemsets: those of the lowest threshold that
    fits it. `max_length` and the items `containing` narrow the search. `data` is whatever
    `estimate` takes. A Spark DataFrame gives one, whose rows are made on the executors each time
    it is used; other data gives pandas. More than `max_itemsets`, or more than `driver_mb` holds in
    pandas, are refused before the work, with a threshold that fits. `measures` adds `support`.

    `closed` keeps the sets that have no superset with the same count, and `maximal` those that have
    no frequent superset.
    """
    question = Question(budget, min_support, min_count, max_length, containing, closed, maximal)
    options, limit = ReadOptions.of(reading, items_col=items_col), WorkLimit(None, driver_mb)
    with planning(data, question.budget, options, limit, max_itemsets) as planner:
        question = question.spelled_as_in(planner.dataset)
        with planner.offering_closed(question):
            return MinedItemsets(planner.miner(question), measures).handed_over()


def _require_memory(miner: RuleMiner, *, can_join: bool) -> None:
    """Each fixed item may add as many sets again, whose counts the rules need."""
    sizes = [bytes_in_memory(*each.size) for each in miner.miners]
    copies = (1 + miner.fixed_items) * sum(sizes) / max(1, *sizes)
    try:
        require_memory(miner.miners[sizes.index(max(sizes))], "for making these rules", copies)
    except NeedsSparkError as refusal:
        if can_join:
            raise
        raise WorkLimitError(str(refusal)) from None


def _mined_rules(
    miner: RuleMiner, wanted: RuleOptions, *, measures: bool, max_rules: int
) -> MinedRules:
    """Chooses between holding the itemsets and joining them, and refuses what is too large."""
    whole, can_join = miner.whole, wanted.needs_only_parents and not miner.fixed_items
    is_on_spark = whole.source.cluster is not None
    if can_join and is_on_spark and not can_ship(*miner.miners[0].size, whole.limit):
        return JoinedRules(miner, wanted, measures)
    _require_memory(miner, can_join=can_join)
    found = HeldRules(miner, wanted, measures, held=miner.held(), max_rules=max_rules)
    if wanted.max_consequent > 1:
        found.require_at_most(max_rules, "with several consequents (raise it with --max-rules)")
    if wanted.top is not None:
        found.require_memory("for the best rules")
    return found


def rules(
    data: Any,
    *,
    budget: int | None = None,
    min_support: float | None = None,
    min_count: int | None = None,
    min_confidence: float | None = None,
    min_lift: float | None = None,
    max_length: int | None = None,
    containing: Any = (),
    consequent: Any = (),
    antecedent: Any = (),
    max_consequent: int = 1,
    non_redundant: bool = False,
    sort_by: SortBy | None = None,
    top: int | None = None,
    measures: bool = False,
    max_itemsets: int = MAX_MINED,
    max_rules: int = MAX_RULES,
    items_col: str | int | None = None,
    driver_mb: float = DEFAULT_DRIVER_MB,
    **reading: Any,
) -> Any:
    """The association rules that the itemsets of `mine` make. Give a least confidence or lift.

    The columns are `antecedent` and `consequent`, which are lists, and `count`, `confidence` and
    `lift`; `measures` adds more. `budget`, `max_length` and `containing` apply to the two sides
    together. A consequent has up to `max_consequent` items, all of them among those named in
    `consequent`, and an antecedent has all those named in `antecedent`. `non_redundant` drops a
    rule if a part of its antecedent is as confident. `top` keeps the first so many by `sort_by`.
    """
    wanted = RuleOptions.among(locals()).require_a_limit()
    question = Question(budget, min_support, min_count, max_length, containing)
    wanted.fixed_items(question)  # refuses items that no rule can have, before the data is read
    max_rules = whole_number("max_rules", max_rules, 1, MAX_CAP)
    options, limit = ReadOptions.of(reading, items_col=items_col), WorkLimit(None, driver_mb)
    with planning(data, question.budget, options, limit, max_itemsets) as planner:
        question = question.spelled_as_in(planner.dataset)
        wanted = wanted.spelled_as_in(planner.dataset)
        miner = RuleMiner.of(question, wanted, planner.miner)
        found = _mined_rules(miner, wanted, measures=measures, max_rules=max_rules)
        if isinstance(found, HeldRules) and miner.whole.transactions and not found.total(cap=0):
            advice = no_rules.advice_on_limits(found)
            advice = advice or no_rules.advice_on_threshold(found, question, planner)
            found.advice.append(warned(advice))
        return found.handed_over()
