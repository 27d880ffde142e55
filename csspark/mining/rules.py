"""Association rules, from itemsets with their counts."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from csspark.core import deadline
from csspark.core.arrays import Floats, Int64s
from csspark.core.cost_model import SLICE_STEPS
from csspark.errors import OverrunError
from csspark.kernels.mining import rule_growth as kernel
from csspark.kernels.mining import support_table
from csspark.kernels.mining.listing import Mined
from csspark.kernels.mining.rule_growth import Growth, Limits, Split
from csspark.mining import listing
from csspark.mining.size_model import SizeModel, sets_of

# Counts the baskets that hold each of some sets. It ignores their `counts`.
CountSupports: TypeAlias = Callable[[Mined], Int64s]

SIDES = "antecedent", "consequent"
MEASURES = "count", "confidence", "lift"
MORE_MEASURES = "support", "antecedent_count", "consequent_count", "leverage", "conviction"
EXPECTED, P_VALUE, LOG_P_VALUE = "expected_confidence", "p_value", "log10_p_value"
ADJUSTED_LIFT, SIGNIFICANT = "adjusted_lift", "significant"
# Where the least value of a measure stands in `Limits.least`.
LEAST = {
    "confidence": kernel.CONFIDENCE,
    "lift": kernel.LIFT,
    "leverage": kernel.LEVERAGE,
    "count": kernel.COUNT,
    EXPECTED: kernel.EXPECTED,
}

# Results that are not sorted come in an order that depends on the first of these.
_BATCH_SETS, _BATCH_RULES = 1 << 16, 1 << 16
_COUNTED_SETS = 1 << 12  # at a time, so that a count that is stopped knows how far it came
_MOST_ASKED_ITEMS = 1 << 23


def measures_of(
    count: Any, given: Any, prior: Any, transactions: int, divide: Callable[[Any, Any], Any]
) -> dict[str, Any]:
    """The measures that are ratios, from the counts of a rule and of its sides, as floats.

    They are arrays or Spark's columns. `divide` gives a null where its divisor is 0.
    """
    baskets = float(max(1, transactions))
    return {
        "confidence": count / given,
        "lift": kernel.lift_of(count, given, prior, baskets),
        "support": count / baskets,
        "leverage": kernel.leverage_of(count, given, prior, baskets),
        "conviction": divide((baskets - prior) * given, (given - count) * baskets),
        EXPECTED: kernel.expected_of(count, given, prior, baskets),
    }


def p_values_of(log_p_values: Floats) -> dict[str, Floats]:
    """Below 10^-308 a p-value loses its digits and then becomes 0, and its logarithm does not."""
    return {P_VALUE: np.exp(log_p_values), LOG_P_VALUE: log_p_values / math.log(10)}


def with_adjusted_lift(rules: pa.Table, model: SizeModel | None) -> pa.Table:
    """Some rules, whose sides hold codes, with their confidence over what sizes alone give."""
    if model is None:
        return rules.append_column(ADJUSTED_LIFT, rules["lift"])
    by_sizes = model.confidences(*(sets_of(rules[side].combine_chunks()) for side in SIDES))
    lifts = rules["confidence"].to_numpy() / by_sizes
    return rules.append_column(ADJUSTED_LIFT, [lifts.round(8)])  # The fit has no more digits.


def log_levels(delta: float, items: int, longest: int, *, has_several: bool) -> Floats:
    """For each length L up to `longest`, the logarithm of the p-value that a rule must reach.

    The rules of L items share δ / 2^(L−1), and there could be r · C(items, L) of them. A set has
    r = L splits, or 2^L − 2 if a consequent `has_several` items. No rule has fewer than two.
    """
    lengths = np.arange(2, max(2, min(longest, items)) + 1)
    choices = np.log(max(items, 2)) + np.cumsum(np.log((max(items, 2) - lengths + 1) / lengths))
    splits = lengths * math.log(2) + np.log1p(-(0.5 ** (lengths - 1)))
    tests = (lengths - 1) * math.log(2) + (splits if has_several else np.log(lengths)) + choices
    return np.concatenate([[-np.inf, -np.inf], math.log(delta) - tests])


def _divide(dividend: Any, divisor: Any) -> pa.Array:
    return pa.array(dividend / np.where(divisor == 0, 1, divisor), mask=divisor == 0)


def _room(rules: int, longest: int) -> Split:
    def side() -> Mined:
        codes = np.empty(rules * longest, np.int32)
        return Mined(np.zeros(rules + 1, np.int64), codes, np.empty(rules, np.int64))

    return Split(side(), side(), np.empty(rules, np.int64), np.empty(rules))


def _as_table(found: Split, rules: int, limits: Limits) -> pa.Table:
    """The first so many rules with all their measures. Their sides are lists of codes."""
    columns: dict[str, Any] = {"count": found.counts[:rules]}
    for name, side in zip(SIDES, (found.antecedents, found.consequents), strict=True):
        codes = side.codes[: side.offsets[rules]].copy()
        columns[name] = pa.ListArray.from_arrays(side.offsets[: rules + 1].astype(np.int32), codes)
        columns[f"{name}_count"] = side.counts[:rules]
    count, given, prior = (
        columns[name].astype(float) for name in ("count", "antecedent_count", "consequent_count")
    )
    columns |= measures_of(count, given, prior, int(limits.transactions), _divide)
    table = {name: columns[name] for name in (*SIDES, *MEASURES, *MORE_MEASURES, EXPECTED)}
    return pa.table(table | (p_values_of(found.log_p_values[:rules]) if len(limits.levels) else {}))


class KnownSupports:
    """The supports of some itemsets. It grows by those that a search asks for, to `max_bytes`."""

    def __init__(self, item_supports: Int64s, sets: Mined, max_bytes: float = math.inf) -> None:
        items = len(item_supports)
        words = np.random.default_rng(0).integers(-(2**63), 2**63, (items, 2))
        self.table = support_table.SupportTable(words, np.zeros((1, 3), np.int64))
        self.counted: list[Mined] = []
        self._size, self._max_bytes = 0, math.inf
        singles = Mined(np.arange(items + 1), np.arange(items, dtype=np.int32), item_supports)
        self.make_room(items + len(sets.counts))
        self.add(singles)
        self.add(sets)
        self._max_bytes = max_bytes

    def add(self, sets: Mined) -> None:
        """There must be room for them."""
        support_table.insert(self.table, sets)
        self._size += len(sets.counts)

    def make_room(self, sets: int) -> None:
        """Raises OverrunError if so many more would not fit."""
        needed, slots = int(1.5 * (self._size + sets)) + 1, self.table.slots
        if needed > len(slots):
            if self._size * slots[0].nbytes > self._max_bytes:
                raise OverrunError("memory")
            grown = np.zeros((max(needed, 2 * len(slots)), 3), np.int64)
            self.table = self.table._replace(slots=grown)
            support_table.move(slots, self.table.slots)

    def answer(self, growth: Growth, count_supports: CountSupports) -> None:
        """Count the sets that a search has asked for."""
        asked = listing.chosen(growth.asked, np.arange(growth.state[kernel.ASKED]))
        supports = count_supports(asked)
        self.table.slots[asked.counts, support_table.SUPPORT] = supports
        self.counted.append(asked._replace(counts=supports))
        self._size += len(supports)


class RuleCount(NamedTuple):
    rules: int  # or some number past the cap
    fitting_count: int  # the sets with this count or more are sure to make no more than the cap


@dataclass(frozen=True)
class RuleSearch:
    """The rules of some itemsets. Every method raises OverrunError after `max_steps`.

    Unless the sets hold all of their own subsets, `learn_supports` must come first. With levels in
    the `limits`, the rules have passed Fisher's test, and have yet to take the test of sizes.
    """

    sets: Mined
    known: KnownSupports
    limits: Limits
    max_steps: float = math.inf

    @property
    def _lengths(self) -> Int64s:
        return np.diff(self.sets.offsets)

    def _longest(self, chosen: Int64s) -> int:
        return int((self.sets.offsets[chosen + 1] - self.sets.offsets[chosen]).max(initial=0))

    def _advance(self, chosen: Int64s, growth: Growth, out: Split, spent: int) -> bool:
        deadline.check()
        if spent + growth.state[kernel.STEPS] > self.max_steps:
            raise OverrunError("steps")
        table = self.known.table
        return kernel.advance(self.sets, chosen, table, self.limits, growth, SLICE_STEPS, out)

    def learn_supports(self, count_supports: CountSupports) -> None:
        """Have the supports counted that the rules need, and that the table lacks."""
        longest, no_room = int(self._lengths.max(initial=1)), _room(0, 0)
        most_asked, spent = max(_BATCH_SETS, _MOST_ASKED_ITEMS // longest), 0
        most_asked = min(most_asked, max(_BATCH_SETS, 2 * len(self.sets.counts)))
        for first in range(0, len(self.sets.counts), most_asked):
            chosen = np.arange(first, min(first + most_asked, len(self.sets.counts)))
            while True:
                self.known.make_room(most_asked)
                growth, is_done = kernel.growth_for(longest, most_asked), False
                while not is_done and growth.state[kernel.ASKED] < most_asked:
                    is_done = self._advance(chosen, growth, no_room, spent)
                spent += growth.state[kernel.STEPS]
                if not growth.state[kernel.ASKED]:
                    break
                self.known.answer(growth, count_supports)

    def at_most(self) -> int:
        """The number of rules if every split of every set passed."""
        by_length = enumerate(np.bincount(self._lengths).tolist())
        return sum(sets * splits(length, self.limits.max_consequent) for length, sets in by_length)

    def count(self, cap: float = math.inf) -> RuleCount:
        """Count the rules of the commonest sets first, and stop once they pass a cap."""
        order, no_room = np.argsort(-self.sets.counts, kind="stable"), _room(0, 0)
        rules = spent = 0
        for first in range(0, len(order), _COUNTED_SETS):
            chosen = order[first : first + _COUNTED_SETS]
            growth, is_done = kernel.growth_for(self._longest(chosen), 0), False
            while not is_done:
                is_done = self._advance(chosen, growth, no_room, spent)
                if (so_far := rules + int(growth.state[kernel.RULES])) > cap:
                    return RuleCount(so_far, int(self.sets.counts[chosen[0]]) + 1)
            rules, spent = so_far, spent + growth.state[kernel.STEPS]
        return RuleCount(rules, 1)

    def _batches(self) -> Iterator[Int64s]:
        lengths = self._lengths
        for length in np.flatnonzero(np.bincount(lengths)).tolist():
            indices = np.flatnonzero(lengths == length)
            yield from (indices[n : n + _BATCH_SETS] for n in range(0, len(indices), _BATCH_SETS))

    def tables(
        self, share: int = 0, shares: int = 1, on_done: Callable[[int], None] | None = None
    ) -> Iterator[pa.Table]:
        """The rules of one share of the sets, a few at a time, after a table with none.

        The caller may raise `limits.least` between two tables. `on_done` is told of every so many
        sets that have been split.
        """
        spent = 0
        yield _as_table(_room(0, 0), 0, self.limits)
        for batch in self._batches():
            chosen = np.ascontiguousarray(batch[share::shares])
            longest = self._longest(chosen)
            growth, is_done = kernel.growth_for(longest, 0), False
            while not is_done:
                out, growth.state[kernel.RULES] = _room(_BATCH_RULES, longest), 0
                while not is_done and growth.state[kernel.RULES] < _BATCH_RULES:
                    is_done = self._advance(chosen, growth, out, spent)
                if rules := int(growth.state[kernel.RULES]):
                    yield _as_table(out, rules, self.limits)
            spent += growth.state[kernel.STEPS]
            if on_done:
                on_done(len(chosen))

    def with_own_limits(self) -> "RuleSearch":
        """A copy whose least values can be raised."""
        return replace(self, limits=self.limits._replace(least=self.limits.least.copy()))


def splits(length: int, max_consequent: int) -> int:
    """The most rules that a set of so many items makes."""
    return sum(math.comb(length, n) for n in range(1, min(max_consequent, length - 1) + 1))
