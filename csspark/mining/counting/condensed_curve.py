"""What the searches for closed or maximal itemsets have found about each threshold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest

from csspark.core.arrays import Int64s
from csspark.core.intervals import Estimate
from csspark.mining.counting.curve import SupportCurve, between
from csspark.mining.counting.points import LengthCount, PlanPoint
from csspark.mining.counting.support_histogram import SupportHistogram


@dataclass
class ClosedCurve(SupportCurve):
    """A closed set is closed at every threshold that it reaches, so a count serves all above it.

    Where no count has ended, the sets found bound the total from below, and all the frequent sets
    from above.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._frequent = SupportCurve(self.profile, self.max_length)

    def collect(self, min_count: int, lengths: Int64s) -> None:
        self._frequent.collect(min_count, lengths)

    def longest(self, min_count: int) -> int:
        return 0 if self.max_length == 0 else self._frequent.longest(min_count)

    def needs_a_search(self, min_count: int) -> bool:
        return self.longest(min_count) > 0

    def has_fixed_set(self, min_count: int) -> bool:
        is_closed = self.support_of_item(1) < self.profile.lengths.transactions
        return super().has_fixed_set(min_count) and is_closed

    def by_length(self, min_count: int) -> list[LengthCount]:
        if not self.needs_a_search(min_count):
            return []
        for each in self.histograms:
            if each.exact_from and each.exact_from <= min_count:
                sets = enumerate(each.by_length(min_count)[1:], 1)
                return [LengthCount(k, Estimate.exactly(n), True) for k, n in sets]
        found = (each.by_length(min_count) for each in self.histograms)
        seen = dict(enumerate(map(max, zip_longest(*found, fillvalue=0))))
        return [
            LengthCount(k, between(seen.get(k, 0), seen.get(k, 0), each.frequent.high), False)
            for k, each in enumerate(self._frequent.by_length(min_count), 1)
        ]


class MaximalCurve(ClosedCurve):
    """Other thresholds have other maximal sets, so this one may be asked only about its own."""

    def counted(self, found: SupportHistogram, cap: int | None) -> None:
        if found.over_cap:  # the search may then have gone on at a higher threshold
            found = replace(found, cells=found.cells[:0], exact_from=None)
        super().counted(found, cap)

    def has_fixed_set(self, min_count: int) -> bool:
        return super().has_fixed_set(min_count) and not self.items(min_count)

    def points(self, answer: PlanPoint, lowest: int) -> Iterator[PlanPoint]:
        return iter(())
