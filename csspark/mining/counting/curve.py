"""All that a plan has counted or sampled so far, and what that says about any threshold."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from copy import copy
from dataclasses import astuple, dataclass, field, replace
from itertools import pairwise, zip_longest
from typing import NamedTuple, Protocol

import numpy as np

from csspark.baskets.profile import LengthHistogram, Profile
from csspark.core import deadline
from csspark.core.arrays import Int64s
from csspark.core.intervals import Estimate, estimate_total
from csspark.core.threshold import support_for
from csspark.mining.counting.bounds import binomials, most_sets
from csspark.mining.counting.points import LengthCount, PlanPoint
from csspark.mining.counting.support_histogram import SupportHistogram
from csspark.sampling.draws import DrawnSample

# The totals for longer itemsets could have more digits than programs read from JSON.
MAX_LENGTH = 4096
_CURVE_POINTS, _REFINEMENTS = 40, 3


def sets_from(min_count: int, by_support: Int64s) -> int:
    """The sets at or above a threshold, from rows of a support and the sets that have it."""
    return int(by_support[by_support[:, 0] >= min_count, 1].sum())


@dataclass(frozen=True)
class SeedSupports:
    """Each seed's frequent itemsets at 1 in q."""

    q: int
    delta: float
    supports: list[Int64s]  # for each seed, (n, 2): a support and the sets that have it


@dataclass(frozen=True)
class LengthSample:
    """A sample of the frequent k-itemsets. It serves every threshold from its own up."""

    k: int
    min_count: int
    found: SeedSupports | DrawnSample
    # The thresholds that share its δ, so that it may choose among them. A pilot has none.
    proven_at: range

    def at(self, min_count: int, upper_bound: int) -> Estimate:
        if isinstance(found := self.found, DrawnSample):
            return found.at(min_count, min(upper_bound, found.upper_bound))
        counts = [sets_from(min_count, each) for each in found.supports]
        return estimate_total(counts, found.q, found.delta, upper_bound, steers=not self.proven_at)


def between(estimate: float, low: float, high: float) -> Estimate:
    """A lower bound that was counted is certain, and an upper one may rest on a sample."""
    high = max(low, high)
    return Estimate(min(max(estimate, low), high), low, high, exact=False)


def _occurrences(lengths: LengthHistogram, longest: int) -> list[int]:
    """For each k up to `longest`, a bound on Σ C(b, k). It is exact for the k that can be sampled.

    Beyond those the sum would take longer than a search, so every basket counts as the longest.
    """
    baskets = lengths.transactions
    exact = lengths.occurrences_by_size[: longest + 1]
    return exact + [baskets * n for n in binomials(lengths.longest, len(exact), longest)]


class Forecast(Protocol):
    """A guess at the totals from some threshold up, and at the steps of an exact search there."""

    @property
    def min_count(self) -> int: ...

    @property
    def steps(self) -> float: ...

    def total(self, min_count: int) -> Estimate: ...


class Fixed(NamedTuple):
    """So many items are in every wanted set. The profile is of the other items in their baskets."""

    items: int = 0
    transactions: int = 0  # of the whole log


@dataclass
class SupportCurve:
    profile: Profile
    max_length: int | None  # without the fixed items
    fixed: Fixed = field(default_factory=Fixed)
    forecasts: list[Forecast] = field(default_factory=list)
    # For a threshold, a number that a forecast proves its itemsets to reach, but for a chance of δ.
    proven_at_least: dict[int, int] = field(default_factory=dict)
    histograms: list[SupportHistogram] = field(default_factory=list)
    samples: list[LengthSample] = field(default_factory=list)
    # For a threshold, a number that its itemsets are known to reach.
    at_least: dict[int, int] = field(default_factory=dict)
    long_sets: list[tuple[int, int]] = field(default_factory=list)  # the support and length of each

    def __post_init__(self) -> None:
        self._supports = np.sort(self.profile.supports)
        self._pruned = 1, self.profile.lengths

    def collect(self, min_count: int, lengths: Int64s) -> None:
        """Learn the baskets' lengths without the items that are rarer than a threshold."""
        self._pruned = min_count, LengthHistogram.of(lengths)

    def counted(self, found: SupportHistogram, cap: int | None) -> None:
        """Learn what an exact search found, whether or not it ended."""
        self.histograms.append(found)
        if cap is not None and found.over_cap:
            self.at_least[found.over_cap] = max(cap + 1, self.at_least.get(found.over_cap, 0))

    def steering_total(self, min_count: int) -> Estimate:
        """The total with the interval that pilots get, by which to choose another sample's rate."""
        pilots = copy(self)
        pilots.samples = [replace(each, proven_at=range(0)) for each in self.samples]
        return pilots.at(min_count).total

    def drop_forecasts_from(self, min_count: int) -> None:
        """Forget the forecasts at a threshold and above it, so that a better one replaces them."""
        self.forecasts = [each for each in self.forecasts if each.min_count < min_count]

    def _lengths(self, min_count: int) -> LengthHistogram:
        return self._pruned[1] if min_count >= self._pruned[0] else self.profile.lengths

    def items(self, min_count: int) -> int:
        """The frequent items, for a threshold at which all of them are known."""
        return len(self._supports) - int(np.searchsorted(self._supports, min_count))

    def support_of_item(self, rank: int) -> int:
        """The support of the item at a rank, from 1 for the commonest; 0 past the last item."""
        return int(self._supports[-rank]) if rank <= len(self._supports) else 0

    def longest(self, min_count: int) -> int:
        """A length that no wanted itemset passes, since it has to fit into so many baskets."""
        longest = min(self._lengths(min_count).at_rank(min_count), self.items(min_count))
        return min(longest, self.max_length or longest)

    def _found(self, min_count: int) -> tuple[list[int], int]:
        """The sets found of each length from 0 on, and the length up to which they are all."""
        length = max((n for support, n in self.long_sets if support >= min_count), default=0)
        found, covered = [[0, self.items(min_count)], binomials(length, 0, length)], 1
        for histogram in self.histograms:
            found.append(histogram.by_length(min_count))
            if histogram.exact_from and histogram.exact_from <= min_count:
                covered = max(covered, histogram.max_length)
        return list(map(max, zip_longest(*found, fillvalue=0))), covered

    def _samples_at(self, min_count: int) -> dict[int, LengthSample]:
        """For each length, the latest sample that serves a threshold."""
        return {each.k: each for each in self.samples if each.min_count <= min_count}

    def is_proven(self, min_count: int) -> bool:
        """Whether a threshold's intervals hold even if it was chosen by looking at this curve."""
        samples = self._samples_at(min_count).values()
        doubtful = [each.k for each in samples if min_count not in each.proven_at]
        counts = self.by_length(min_count) if doubtful else []
        return all(each.frequent.exact for each in counts if each.k in doubtful)

    def by_length(self, min_count: int) -> list[LengthCount]:
        found, covered = self._found(min_count)
        longest = self.longest(min_count)
        sampled = self._samples_at(min_count)
        occurrences = _occurrences(self._lengths(min_count), longest) if covered < longest else []
        counts: list[LengthCount] = []
        upper_bounds: list[int] = []
        for k in range(1, longest + 1):
            seen = found[k] if k < len(found) else 0
            if k <= covered:
                count = LengthCount(k, Estimate.exactly(seen), True)
            else:
                before = counts[-1]
                if before.counted:
                    upper_bounds = most_sets(int(before.frequent.high), k - 1, longest)[::-1]
                upper_bound = upper_bounds.pop()
                if k in sampled:
                    each = sampled[k].at(min_count, upper_bound)
                    if not each.exact:
                        each = between(each.estimate, max(each.low, seen), each.high)
                    count = LengthCount(k, each, True)
                else:
                    upper_bound = min(upper_bound, occurrences[k] // min_count)
                    count = LengthCount(k, between(seen, seen, upper_bound), False)
            if not count.frequent.high:
                break
            counts.append(count)
        return counts

    @property
    def highest(self) -> int:
        """The greatest count of any wanted itemset."""
        return self.profile.lengths.transactions if self.fixed.items else self.support_of_item(1)

    def has_fixed_set(self, min_count: int) -> bool:
        """Whether the fixed items by themselves are a wanted set."""
        return bool(self.fixed.items) and min_count <= self.highest

    def needs_a_search(self, min_count: int) -> bool:
        """The first pass has counted the single items."""
        return self.longest(min_count) > 1

    def _with_fixed(self, min_count: int) -> list[LengthCount]:
        counts, size = self.by_length(min_count), self.fixed.items
        if not size or min_count > self.highest:
            return counts
        sets = [0] * (size - 1) + [int(self.has_fixed_set(min_count))]
        shorter = [LengthCount(k, Estimate.exactly(n), True) for k, n in enumerate(sets, 1)]
        return shorter + [replace(count, k=count.k + size) for count in counts]

    def forecast_for(self, min_count: int) -> Forecast | None:
        """The latest of the forecasts that were made nearest below a threshold."""
        usable = [each for each in self.forecasts if each.min_count <= min_count]
        return max(reversed(usable), key=lambda each: each.min_count, default=None)

    def at(self, min_count: int) -> PlanPoint:
        """The sum of the intervals holds if each does, and the samples' δs add up to the plan's."""
        counts = self._with_fixed(min_count)
        parts = [count.frequent for count in counts]
        low, high = sum(part.low for part in parts), sum(part.high for part in parts)
        complete, forecast = all(count.counted for count in counts), None
        total = Estimate(sum(p.estimate for p in parts), low, high, all(p.exact for p in parts))
        if not complete:
            # A forecast's bound takes all of δ, so it stands only where no length was sampled.
            bounds = list(self.at_least.items())
            if not self.samples:
                bounds += self.proven_at_least.items()
            low = max([low, *(n for count, n in bounds if count >= min_count)])
            total = replace(total, estimate=low, low=low, high=max(low, high))
            if found := self.forecast_for(min_count):
                likely = astuple(found.total(min_count))[:3]
                estimate, least, most = (min(max(n, low), total.high) for n in likely)
                forecast = Estimate(estimate, least, most, exact=False)
        support = support_for(
            min_count, self.fixed.transactions or self.profile.lengths.transactions
        )
        return PlanPoint(min_count, support, total, tuple(counts), complete, forecast)

    def lowest_within(self, total: float, known: int) -> int:
        """The lowest threshold with at most so many itemsets, from a counted or forecast one up."""
        counts = range(known, max(known, self.highest + 1) + 1)
        return known + bisect_left(counts, True, key=lambda c: self.at(c).likely.estimate <= total)

    def lowest_shown(self, min_count: int) -> int:
        """How far below a threshold the curve goes: to the first count that is known too little."""
        bounded = (count for count in self.at_least if self.longest(count) <= MAX_LENGTH)
        whole = (each for each in self.histograms if each.max_length >= self.longest(1))
        exact = filter(None, (each.exact_from for each in whole))
        sampled = (each.min_count for each in self.samples)
        return min([min_count, *bounded, *exact, *sampled, *(f.min_count for f in self.forecasts)])

    def points(self, answer: PlanPoint, lowest: int) -> Iterator[PlanPoint]:
        """The other points of the curve from `lowest` up, those next to the answer first.

        Their thresholds lie at even steps on a log axis, with more of them where it is steep.
        """
        highest, points = self.highest, {answer.min_count: answer}
        edges = [answer.min_count - 1, lowest, *(each.exact_from or 0 for each in self.histograms)]
        grid = np.geomspace(max(highest, 1), min(lowest, max(highest, 1)), _CURVE_POINTS)
        counts = [*edges, *np.rint(grid).astype(int).tolist()]
        for _ in range(_REFINEMENTS + 1):
            for count in counts:
                if lowest <= count <= max(highest, answer.min_count) and count not in points:
                    deadline.check()
                    yield points.setdefault(count, self.at(count))
            counts = [
                math.isqrt(low * high)
                for low, high in pairwise(sorted(points))
                if points[low].likely.low > 2 * points[high].likely.low
                and (points[high].complete or points[high].forecast)
            ]
