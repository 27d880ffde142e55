"""Finds every frequent itemset, or the association rules that they make, as a lazy result."""

from csspark.core import cost_model as cost
from csspark.core.cost_model import bytes_in_memory
from csspark.core.log import warned
from csspark.errors import NeedsSparkError, WorkLimitError
from csspark.mining import no_rules, streamed_rules
from csspark.mining.counting.absent_items import absent_among, note_on_absent
from csspark.mining.counting.question import Question
from csspark.mining.preflight import Planner, can_ship, require_memory
from csspark.mining.results import MinedItemsets
from csspark.mining.rule_miner import RuleMiner
from csspark.mining.rule_options import RuleOptions
from csspark.mining.rule_results import HeldRules, JoinedRules, MinedRules
from csspark.spelling import OPTION

_FOR_RULES = "for making these rules"
# A set of which only the support is kept takes this share of the least that a held one does. It is
# halved, to leave room for the longest sets, which take nothing.
_SUPPORT_SHARE = cost.SUPPORT_BYTES / bytes_in_memory(1, 1) / 2


def find_itemsets(planner: Planner, question: Question, *, measures: bool) -> MinedItemsets:
    question = question.spelled_as_in(planner.dataset)
    with planner.offering_closed(question):
        miner = (planner.holding("for pandas") if planner.for_pandas else planner).miner(question)
        if planner.for_pandas:
            require_memory(miner, "for pandas", for_pandas=True)
    return MinedItemsets(miner, measures)


def _require_memory(planner: Planner, miner: RuleMiner) -> None:
    """Each fixed item may add as many sets again, whose counts the rules need."""
    sizes = [bytes_in_memory(*each.size) for each in miner.miners]
    copies = (1 + miner.fixed_items) * sum(sizes) / max(1, *sizes)
    largest = miner.miners[sizes.index(max(sizes))]
    require_memory(largest, _FOR_RULES, copies, for_pandas=planner.for_pandas)


def _is_streamed(miner: RuleMiner, wanted: RuleOptions) -> bool:
    """Whether the best rules are to come from itemsets that are not held."""
    if wanted.top is None or miner.fixed_items:
        return False
    (own,) = miner.miners
    is_worth_it = bytes_in_memory(*own.size) > cost.TRIFLING_BYTES
    fits = streamed_rules.bytes_of_supports(own) <= miner.whole.limit.result_bytes
    return is_worth_it and fits and own.rows is not None


def _counted(
    planner: Planner, question: Question, wanted: RuleOptions, can_join: bool
) -> RuleMiner:
    """The itemsets are counted no further than to the most that any route could take."""
    fixed_items = len(wanted.fixed_items(question)[0])
    if not (can_join and planner.dataset.source.cluster):
        if wanted.top is None or fixed_items:
            planner = planner.holding(_FOR_RULES, 1 + fixed_items)
        elif question.max_length is None:  # under a limit, the longest sets may be nearly all
            planner = planner.holding(_FOR_RULES, _SUPPORT_SHARE)
    return RuleMiner.of(question, wanted, planner.miner)


def _routed(
    planner: Planner, question: Question, wanted: RuleOptions, measures: bool, max_rules: int
) -> MinedRules:
    """Chooses to hold the itemsets, to stream them or to join them."""
    whole = planner.dataset
    can_join = wanted.can_be_joined and not wanted.fixed_items(question)[0]
    try:
        miner = _counted(planner, question, wanted, can_join)
        if not (is_streamed := _is_streamed(miner, wanted)):
            is_shipped = can_ship(*miner.miners[0].size, whole.limit)
            if can_join and whole.source.cluster and not is_shipped:
                return JoinedRules(miner, wanted, measures)
            _require_memory(planner, miner)
    except NeedsSparkError as refusal:
        if can_join:
            raise
        raise WorkLimitError(str(refusal)) from None
    held = streamed_rules.supports_of(miner) if is_streamed else miner.held()
    kind = streamed_rules.StreamedRules if is_streamed else HeldRules
    return kind(miner, wanted, measures, held=held, max_rules=max_rules)


def find_rules(
    planner: Planner, question: Question, wanted: RuleOptions, *, measures: bool, max_rules: int
) -> MinedRules:
    """Refuses too many rules, and says why there is none."""
    whole = planner.dataset
    question, wanted = question.spelled_as_in(whole), wanted.spelled_as_in(whole)
    routed = _routed(planner, question, wanted, measures, max_rules)
    if isinstance(found := routed.settled(), JoinedRules):
        return found
    if wanted.max_consequent > 1:
        (found if wanted.significant else routed).require_at_most(
            max_rules, f"with several consequents (raise it with {OPTION.max_rules})"
        )
    if wanted.top is not None and not wanted.significant and isinstance(routed, HeldRules):
        routed.require_memory("for the best rules")
    if len(wanted.consequent) > cost.FEW_CONSEQUENTS and (
        absent := absent_among(whole, wanted.consequent)
    ):  # fewer have a search each, which says so itself
        found.advice.append(warned(note_on_absent(whole, absent)))
    if whole.transactions and not found.total(cap=0):
        advice = no_rules.advice_on_limits(found)
        advice = advice or no_rules.advice_on_threshold(found, question, planner)
        found.advice.append(warned(advice))
    return found
