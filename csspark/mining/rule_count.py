"""How many association rules a threshold gives: exactly, or from a consistent sample."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np

from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.arrays import Int64s
from csspark.core.cost_model import SamplingCost
from csspark.core.intervals import Accuracy, Estimate
from csspark.core.seeds import length_seed
from csspark.errors import OverrunError
from csspark.kernels.mining.listing import Mined
from csspark.kernels.polynomial_hash import hash_keys
from csspark.mining import listing
from csspark.mining.counting.question import Question, Search
from csspark.mining.miner import Miner
from csspark.mining.rule_miner import HeldItemsets, RuleMiner
from csspark.mining.rule_options import RuleOptions
from csspark.mining.rules import splits
from csspark.mining.significance import significant_among
from csspark.sampling.rate_search import RateSearch, finish
from csspark.sampling.sampler import SampleCounts, SampleSpec
from csspark.spelling import OPTION


def _count(held: HeldItemsets, wanted: RuleOptions, cap: float = math.inf) -> int:
    """The rules of some itemsets, or some number from the cap up."""
    search = held.search(wanted)
    if not wanted.significant:
        return search.count(cap).rules
    assert held.whole is not None
    rules, levels = 0, search.limits.levels
    for table in significant_among(search.tables(), held.whole, held.vocabulary, levels):
        if (rules := rules + len(table)) >= cap:
            break
    return rules


def _exactly(miner: RuleMiner, wanted: RuleOptions) -> Estimate:
    """With `top`, the count stops once it has so many."""
    with miner.whole.source.compute.interruptible():
        rules = _count(miner.held(), wanted, wanted.top or math.inf)
    return Estimate.exactly(min(rules, wanted.top or rules))


def _sampled(miner: RuleMiner, specs: list[SampleSpec]) -> list[Mined]:
    """For each spec, the itemsets that the paper's rule samples, from one listing of all of them.

    Each length has a hash of its own, so that sets of different lengths are independent too.
    """
    keys = miner.vocabulary.keys
    by_key = np.argsort(np.argsort(keys)).astype(np.int32)

    @cache
    def hashes(spec: SampleSpec, k: int) -> Int64s:
        return hash_keys(np.sort(keys), k=k, seed=length_seed(spec.seed, k), q=spec.q)

    found: list[list[Mined]] = [[] for _ in specs]
    for sets in miner.batches():
        for indices, codes in listing.by_length(sets):
            k, ordered = codes.shape[1], np.sort(by_key[codes], axis=1)
            for spec, parts in zip(specs, found, strict=True):
                values = hashes(spec, k)[ordered]
                difference = values[:, : k // 2].sum(axis=1) - values[:, k // 2 :].sum(axis=1)
                parts.append(listing.chosen(sets, indices[difference % spec.q == 0]))
    return list(map(listing.joined, found))


def _by_sample(miner: RuleMiner, wanted: RuleOptions, accuracy: Accuracy) -> Estimate:
    """Each sampled set has a weight of at most the number of rules that the longest can make."""

    def count(specs: list[SampleSpec]) -> list[SampleCounts]:
        samples = [miner.holding(sets, has_all_subsets=False) for sets in _sampled(miner, specs)]
        return [SampleCounts(len(each.sets.counts), _count(each, wanted)) for each in samples]

    totals = (each.search.counter.curve.steering_total(each.min_count) for each in miner.miners)
    total = int(sum(each.high for each in totals))
    longest = max(len(each.point.by_length) for each in miner.miners)
    weight = max(longest, splits(longest, wanted.max_consequent))
    each = weight * cost.support_steps(longest, miner.whole.transactions, miner.min_count)
    sampling = SamplingCost(0, total, each, max(1, total // cost.QUICK_RULE_SETS))
    sampler = SimpleNamespace(cost=sampling, upper_bound=total, is_exact=False)
    (found,) = finish(count, RateSearch.of(sampler, accuracy, sought="rules", weight=weight))
    rules, top = found.total(), wanted.top or math.inf
    if rules.low >= top:
        return Estimate.exactly(int(top))
    return replace(rules, estimate=min(rules.estimate, top), high=min(rules.high, top))


def _miner_for(search: Search, wanted: RuleOptions, notes: list[str], *, quick: bool) -> RuleMiner:
    """Rules with named items need only the itemsets with those, which may be far fewer."""

    def counted(question: Question) -> Miner:
        if question is search.question:
            return Miner(search)
        part = Search.of(question, search.whole, search.counter.accuracy, time.monotonic())
        part.count_threshold(quick=quick)
        notes.extend(note for note in part.notes if note not in notes)
        return Miner(part)

    return RuleMiner.of(search.question, wanted, counted)


def _counted(miner: RuleMiner, wanted: RuleOptions, accuracy: Accuracy) -> Estimate | None:
    total = sum(each.point.likely.high for each in miner.miners)
    if not all(each.point.complete for each in miner.miners):
        return None
    if total <= cost.QUICK_RULE_SETS:
        return _exactly(miner, wanted)
    if _seconds(total) < deadline.left() and all(each.rows is not None for each in miner.miners):
        return _by_sample(miner, wanted, accuracy)
    return None


def _seconds(itemsets: float) -> float:
    return min(itemsets, 1e30) * cost.RULE_SET_STEPS / cost.STEPS_PER_SECOND


def count_rules(
    search: Search, wanted: RuleOptions, notes: list[str], *, quick: bool
) -> Estimate | None:
    """None, with a note, if the itemsets cannot be gone through in the time."""
    accuracy, total = search.counter.accuracy, search.point.likely.high
    with suppress(OverrunError), deadline.until_time_is_up():
        if rules := _counted(_miner_for(search, wanted, notes, quick=quick), wanted, accuracy):
            if not rules.is_within(accuracy.epsilon):
                notes.append("The interval for the rules is wider than epsilon, as they are rare.")
            return rules
    mend = f"Raise the threshold, or {search.question.shortening}."
    if wanted.max_consequent > 1:
        mend = f"Raise the threshold or {OPTION.min_confidence}, or lower {OPTION.max_consequent}."
    elif total <= cost.MAX_MINED and search.counter.dataset.fits(search.min_count):
        needed = max(2 * cost.DEFAULT_SECONDS, math.ceil(3 * _seconds(total)))
        mend = f"Give {OPTION.time_limit} {needed}."
    notes.append(f"The rules were not counted, as the itemsets are too many to go through. {mend}")
    return None
