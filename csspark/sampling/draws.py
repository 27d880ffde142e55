"""The `draws` strategy: Karp and Luby's estimator, in rounds until its interval is narrow enough.

A set of support s occurs s times among the T = Σ C(b, k) occurrences. So if occurrences are drawn
at some rate, and each counts as 1/s, then every set adds that rate to the expected sum. A round is
one pass to draw and one to count supports. docs/method.md has the proof of the interval.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.baskets.local_source import LocalSource
from csspark.baskets.source import Source
from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.arrays import Floats, Int64s, places_among
from csspark.core.formatting import pluralize
from csspark.core.intervals import Accuracy, Estimate
from csspark.core.log import progress, warned
from csspark.core.seeds import draw_seed
from csspark.core.workers import own_cores
from csspark.errors import OverrunError
from csspark.sampling.occurrences import (
    CONTENT_BUCKETS,
    Occurrences,
    count_by_content,
    draw_occurrences,
    merge_occurrences,
)
from csspark.sampling.query import Query
from csspark.sampling.sampler import Itemsets
from csspark.spelling import OPTION

# The most that is staked on one draw. A stake of 1 could lose all, and prove no upper bound.
_BOLDEST = 0.8
# A round draws this many times what it seems to need, since another round costs two passes.
_MARGIN = 1.25
# Fewer wanted sets than this tell little of the total, so the rate grows by the second number.
_TELLING_HITS, _BLIND_GROWTH = 10, 16


class Round(NamedTuple):
    """The wanted sets that one round drew. Its rate and stake were fixed before it began."""

    rate: float
    stake: float
    supports: Int64s
    terms: Floats  # the copies of a set's basket, over the set's support
    draws: Int64s  # that had each such support and term

    @classmethod
    def of(cls, rate: float, stake: float, supports: Int64s, copies: Int64s) -> "Round":
        """Like draws are counted together, so that many rounds take little memory."""
        distinct, places = np.unique(copies, return_inverse=True)
        pairs, draws = np.unique(supports * len(distinct) + places, return_counts=True)
        supports, places = np.divmod(pairs, max(1, len(distinct)))
        return cls(rate, stake, supports, distinct[places] / supports, draws)


@dataclass(frozen=True)
class DrawnSample:
    """It has the methods by which a finished `RateSearch` gives its answer."""

    accuracy: Accuracy
    upper_bound: int
    rounds: tuple[Round, ...] = ()
    sought: str = "frequent itemsets"
    rows = ()  # It has no hash seeds.

    @property
    def exposure(self) -> float:
        """What one set of the total adds to the expected sum of the staked terms."""
        return sum(each.rate * each.stake for each in self.rounds)

    def at(self, min_count: int, upper_bound: int, parts: int = 1) -> Estimate:
        """The wanted sets from a support up. The interval takes one of so many `parts` of δ."""
        if not upper_bound:
            return Estimate.exactly(0)
        staked = np.concatenate([each.stake * each.terms for each in self.rounds])
        draws = np.concatenate([each.draws * (each.supports >= min_count) for each in self.rounds])
        slack = math.log(2 * parts / self.accuracy.delta)
        low = math.ceil((math.fsum(draws * np.log1p(staked)) - slack) / self.exposure)
        high = math.floor((slack - math.fsum(draws * np.log1p(-staked))) / self.exposure)
        middle = round(math.fsum(draws * staked) / self.exposure)
        ends = middle, min(low, middle), max(high, middle)
        seen = int(draws.any())
        estimate, low, high = (max(seen, min(each, upper_bound)) for each in ends)
        return Estimate(estimate, low, high, exact=False)

    def total(self, parts: int = 1) -> Estimate:
        return self.at(1, self.upper_bound, parts)

    @property
    def is_narrow(self) -> bool:
        return self.total().is_within(self.accuracy.epsilon)

    def notes(self) -> tuple[str, ...]:
        if self.is_narrow:
            return ()
        cause = f"The draws reached the work limit: raise {OPTION.max_work}."
        return (warned(f"The interval for the {self.sought} is wider than epsilon. {cause}"),)


class Aim(NamedTuple):
    """The stake for the next round, and the rate of all the rounds together."""

    stake: float
    rate: float
    is_blind: bool = False  # whether too few wanted sets have been met to tell


def _aim_for(total: float, typical: float, largest: float, accuracy: Accuracy) -> Aim:
    """The stake that narrows the interval fastest, and the rate at which it gets within ε.

    `typical` is the terms' mean square over their mean, and no term passes the `largest`.
    """
    epsilon = accuracy.epsilon / (1 + accuracy.epsilon)
    stake = min(epsilon / typical, _BOLDEST / largest)
    gain = stake * total * (epsilon - stake * typical / 2)
    return Aim(stake, _MARGIN * math.log(2 / accuracy.delta) / gain)


def _draw_pruned(
    frequent_items: Int64s | None, k: int, rate: float, seed: int, chunk: Chunk
) -> Occurrences:
    return draw_occurrences(k, rate, seed, _pruned(chunk, frequent_items))


def _count_pruned(frequent_items: Int64s | None, k: int, chunk: Chunk) -> Int64s:
    return count_by_content(k, _pruned(chunk, frequent_items))


def _pruned(chunk: Chunk, frequent_items: Int64s | None) -> Chunk:
    return chunk if frequent_items is None else chunk.restrict(frequent_items)


class Drawer:
    """Draws from a query's baskets, without their rare items, wherever they are."""

    def __init__(self, query: Query, accuracy: Accuracy) -> None:
        self._query, self._accuracy = query, accuracy
        dataset, self._k = query.dataset, query.k
        self._occurrences = query.lengths().occurrences(query.k)
        self._items = query.frequent_items if query.prunes else None
        self._source: Source = dataset.source
        if query.local is not None:
            self._source = LocalSource(query.local, own_cores(), dataset.limit.driver_bytes)
        self._cells = dataset.transactions + query.lengths().occurrences(1)
        self._round_steps = cost.ROUND_STEPS + cost.DRAW_CELL_STEPS * self._cells
        self._most_draws = cost.MAX_DRAWN_BYTES // (cost.DRAWN_ITEM_BYTES * (self._k + 2))

    def steps(self, total: float) -> float:
        """The steps of all the rounds, if about so many sets are wanted."""
        min_count = self._query.criterion.min_count
        rate = _aim_for(max(total, 1), 0.5 / min_count, 1 / min_count, self._accuracy).rate
        draws, each = rate * self._occurrences, self._steps_of_draws(self._cells)
        return self._round_steps * (3 + draws / self._most_draws) + draws * float(each)

    def _steps_of_draws(self, rarest: "Int64s | int") -> Floats:
        """The steps for each of some sets, by the support of its rarest item."""
        return cost.draw_steps(self._k, self._query.dataset.transactions, self._cells, rarest)

    @cached_property
    def _largest_term(self) -> float:
        """A set's support is at least the threshold, and at least the copies of its basket."""
        if (min_count := self._query.criterion.min_count) == 1:
            return 1
        count = partial(_count_pruned, self._items, self._k)
        return min(1, max(1, int(self._source.totals(count, CONTENT_BUCKETS).max())) / min_count)

    def _steps_taken(self, drawn: Occurrences) -> float:
        profile = self._query.dataset.profile
        order = np.argsort(profile.keys)
        supports = np.append(profile.supports[order], profile.unknown_support)
        of_keys = supports[places_among(profile.keys[order], drawn.keys)]
        return float(self._steps_of_draws(of_keys[drawn.sets].min(axis=1)).sum())

    def _round(self, seed: int, stake: float, rate: float) -> tuple[Round, float]:
        """The round, and the steps that its draws took."""
        query = self._query
        progress.info(f"Drawing about {pluralize(round(rate * self._occurrences), 'occurrence')}")
        draw = partial(_draw_pruned, self._items, self._k, rate, seed)
        drawn = self._source.gathered(draw, partial(merge_occurrences, self._k))
        supports = self._source.supports(drawn.keys, drawn.sets)
        wanted = np.flatnonzero(query.criterion.in_range(supports))
        if (predicate := query.criterion.predicate) is not None and len(wanted):
            keys = drawn.keys[np.sort(drawn.sets[wanted], axis=1)]
            wanted = wanted[query.scanner.matching(Itemsets(keys, supports[wanted]), predicate)]
        found = Round.of(rate, stake, supports[wanted], drawn.copies[wanted])
        return found, self._steps_taken(drawn)

    def _aim(self, sample: DrawnSample) -> Aim:
        terms = np.concatenate([each.terms for each in sample.rounds])
        draws = np.concatenate([each.draws for each in sample.rounds])
        spent, found = sum(each.rate for each in sample.rounds), math.fsum(draws * terms)
        if draws.sum() < _TELLING_HITS:
            return Aim(_BOLDEST / self._largest_term, _BLIND_GROWTH * spent, is_blind=True)
        total, typical = found / spent, math.fsum(draws * terms**2) / found
        return _aim_for(total, typical, self._largest_term, self._accuracy)

    def _rounds(
        self, max_steps: float, aim: Aim | None, *, is_pilot: bool
    ) -> Iterator[tuple[DrawnSample, Aim, float]]:
        """After each round: the sample, its aim, and the steps that all rounds would then take.

        They end once the interval is within ε, or `max_steps` are used up.
        """
        sample = DrawnSample(self._accuracy, self._query.upper_bound())
        most, taken = self._most_draws / self._occurrences, 0.0
        if aim is None:  # This is enough if nearly every occurrence is a wanted set of its own.
            term = self._largest_term
            aim = _aim_for(self._occurrences * term, term, term, self._accuracy)
            aim = aim._replace(rate=min(aim.rate, cost.FIRST_DRAWS / self._occurrences))
        rate = min(aim.rate, most)
        while True:
            deadline.check()
            seed = draw_seed(self._accuracy.seed, len(sample.rounds), is_pilot=is_pilot)
            found, steps = self._round(seed, aim.stake, rate)
            sample = replace(sample, rounds=(*sample.rounds, found))
            taken, aim = taken + self._round_steps + steps, self._aim(sample)
            needed = max(aim.rate - sample.exposure / aim.stake, aim.rate / 8)
            steps_per_rate = steps / rate + self._round_steps / most
            yield sample, aim, taken + self._round_steps + needed * steps_per_rate
            affordable = (max_steps - taken - self._round_steps) / steps_per_rate
            if sample.is_narrow or affordable < min(needed, rate / 4):
                return
            rate = min(needed, affordable, most, _BLIND_GROWTH**2 * rate)

    def pilot(self, max_steps: float) -> Aim:
        """An aim from draws that no interval rests on. Raises OverrunError if it is too far."""
        # While few wanted sets are met, the total may be 0, which no draws would show soon.
        blind_steps = min(max_steps, cost.PROBE_STEPS + 3 * self._round_steps)
        for sample, aim, steps in self._rounds(max_steps, None, is_pilot=True):
            if steps > (blind_steps if aim.is_blind else max_steps):
                break
            if sample.is_narrow or not aim.is_blind:
                return aim
        raise OverrunError("steps")

    def sample(
        self, max_steps: float, aim: Aim | None = None, *, is_hasty: bool = False
    ) -> DrawnSample:
        """Draw until the interval is within ε, or leave it wider after `max_steps`.

        A hasty sample ends as soon as it can tell that those will not do.
        """
        sample = DrawnSample(self._accuracy, self._query.upper_bound())
        rounds = self._rounds(max_steps, aim, is_pilot=False) if sample.upper_bound else ()
        for sample, _, steps in rounds:
            if is_hasty and steps > max_steps:
                return sample
        return sample
