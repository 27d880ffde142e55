"""Finds every frequent itemset, or the association rules that they make, as a lazy result."""

from csspark.core import cost_model as cost
from csspark.core.log import warned
from csspark.counting.absent_items import absent_among, note_on_absent
from csspark.counting.question import Question
from csspark.errors import NeedsSparkError, WorkLimitError
from csspark.mining import no_rules
from csspark.mining.planning import Planner, bytes_in_memory, can_ship, require_memory
from csspark.mining.results import MinedItemsets
from csspark.mining.rule_miner import RuleMiner
from csspark.mining.rule_options import RuleOptions
from csspark.mining.rule_results import HeldRules, JoinedRules, MinedRules


def find_itemsets(planner: Planner, question: Question, *, measures: bool) -> MinedItemsets:
    question = question.spelled_as_in(planner.dataset)
    with planner.offering_closed(question):
        miner = planner.miner(question)
        if planner.for_pandas:
            require_memory(miner, "for pandas", for_pandas=True)
    return MinedItemsets(miner, measures)


def _require_memory(planner: Planner, miner: RuleMiner, *, can_join: bool) -> None:
    """Each fixed item may add as many sets again, whose counts the rules need."""
    sizes = [bytes_in_memory(*each.size) for each in miner.miners]
    copies = (1 + miner.fixed_items) * sum(sizes) / max(1, *sizes)
    largest = miner.miners[sizes.index(max(sizes))]
    try:
        require_memory(largest, "for making these rules", copies, for_pandas=planner.for_pandas)
    except NeedsSparkError as refusal:
        if can_join:
            raise
        raise WorkLimitError(str(refusal)) from None


def find_rules(
    planner: Planner, question: Question, wanted: RuleOptions, *, measures: bool, max_rules: int
) -> MinedRules:
    """Chooses between holding the itemsets and joining them, and refuses what is too large."""
    whole = planner.dataset
    question, wanted = question.spelled_as_in(whole), wanted.spelled_as_in(whole)
    miner = RuleMiner.of(question, wanted, planner.miner)
    can_join = wanted.can_be_joined and not miner.fixed_items
    if can_join and whole.source.cluster and not can_ship(*miner.miners[0].size, whole.limit):
        return JoinedRules(miner, wanted, measures)
    _require_memory(planner, miner, can_join=can_join)
    found = HeldRules(miner, wanted, measures, held=miner.held(), max_rules=max_rules)
    if wanted.max_consequent > 1:
        found.require_at_most(max_rules, "with several consequents (raise it with --max-rules)")
    if wanted.top is not None:
        found.require_memory("for the best rules")
    if len(wanted.consequent) > cost.FEW_CONSEQUENTS and (
        absent := absent_among(whole, wanted.consequent)
    ):  # fewer have a search each, which says so itself
        found.advice.append(warned(note_on_absent(whole, absent)))
    if whole.transactions and not found.total(cap=0):
        advice = no_rules.advice_on_limits(found)
        advice = advice or no_rules.advice_on_threshold(found, question, planner)
        found.advice.append(warned(advice))
    return found
