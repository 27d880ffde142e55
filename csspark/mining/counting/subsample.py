"""What a sample of the baskets says about a log that is too large for walks on all of it."""

import math
from dataclasses import dataclass

from csspark.baskets.dataset import Dataset
from csspark.baskets.input import BasketInput
from csspark.baskets.local_source import LocalSource
from csspark.core import cost_model as cost
from csspark.core.intervals import Estimate
from csspark.core.log import progress
from csspark.core.workers import own_cores
from csspark.mining.counting import tree_sampling
from csspark.mining.counting.counter import ThresholdCounter
from csspark.mining.counting.curve import SupportCurve

# A set's count in the sample is about Poisson, so its square root has a standard deviation of 1/2.
# The sample cannot rule out a count whose root lies within this distance, or 2.4 deviations.
_PLAUSIBLE_ROOTS = 1.2
# From this count in the sample on, the plausible counts lie close enough for a useful interval.
_AMPLE_COUNT = 100
# The subsets of one set matter if they are this share of all the sets.
_NOTABLE_SHARE = 1 / 4


def plausible_counts(mean: float) -> tuple[int, int]:
    """The least and the most that the sample may hold of a set of which it should hold `mean`."""
    low, high = ((math.sqrt(mean) + side * _PLAUSIBLE_ROOTS) ** 2 for side in (-1, 1))
    return max(1, math.ceil(low)), math.ceil(high)


@dataclass(frozen=True)
class SubsampleForecast:
    """The curve of a sample, stretched to the whole log from the threshold `min_count` up.

    The curve must be known down to the least plausible count for that threshold.
    """

    curve: SupportCurve
    one_in: float
    min_count: int
    steps: float

    def _logarithm(self, count: float, end: str) -> float:
        """One end of the sample's total, between the two whole counts around `count`."""
        below, above = (getattr(self.curve.at(int(count) + n).likely, end) for n in (0, 1))
        return math.log(below + 1) * (1 - count % 1) + math.log(above + 1) * (count % 1)

    def _has_clump(self, count: int, total: int) -> bool:
        """Whether some set that reaches a count is so long that its subsets alone would matter."""
        point = self.curve.at(count)
        return not point.complete or 2 ** len(point.by_length) > _NOTABLE_SHARE * total

    def total(self, min_count: int) -> Estimate:
        """The interval spans the totals at all the counts that the sample cannot rule out.

        At a low count that would be too wide to help. There, sets that cross the threshold apart
        from each other average out, and a narrower rule holds. The subsets of one long set cross it
        together, and so they keep the interval wide.
        """
        mean = min_count / self.one_in
        count, (least, most) = mean + 0.5, plausible_counts(mean)
        middle = self._logarithm(count, "estimate")
        if mean >= _AMPLE_COUNT or self._has_clump(least, tree_sampling.whole(middle)):
            low, high = self._logarithm(most, "low"), self._logarithm(least, "high")
        else:
            # Chance lifts more sets over a threshold than it drops below, so the middle runs high.
            low = self._logarithm(count + 1.5 * math.sqrt(count), "low")
            high = self._logarithm(count, "high") + (middle - low) / 3
        ends = middle, min(low, middle), max(high, middle)
        estimate, lowest, highest = (tree_sampling.whole(each) - 1 for each in ends)
        return Estimate(estimate, lowest, highest, exact=False)


@dataclass(frozen=True)
class Subsample:
    """A counter for a sample of 1 in `one_in` baskets."""

    counter: ThresholdCounter
    one_in: float

    @classmethod
    def of(cls, whole: ThresholdCounter, min_count: int | None) -> "Subsample | None":
        """A sample for a threshold, or for any that it can; None if it would tell too little."""
        dataset, profile = whole.dataset, whole.dataset.profile
        one_in = cost.SUBSAMPLE_ONE_IN
        if dataset.source.cluster is not None:  # the sample gets half of the driver's memory
            nbytes = cost.COLLECTED_BYTES * (
                dataset.transactions + profile.kept_items(min_count or 1)
            )
            one_in = max(one_in, math.ceil(2 * nbytes / dataset.limit.driver_bytes))
        trusted = cost.SUBSAMPLE_COUNT * one_in
        if min(whole.curve.support_of_item(2), min_count or trusted) < trusted:
            return None
        if (items := profile.frequent_items(floor := min_count or trusted // 2)) is None:
            return None
        progress.info(f"Drawing one basket in {one_in:,}")
        cluster, seed = dataset.source.cluster, whole.accuracy.seed
        if cluster and not cluster.is_at_hand and dataset.can_pack(floor):
            # The search will need them packed, and one pass then serves both.
            chunk = whole.exact.pack(floor).subsample(one_in, seed).restrict(items)
        else:
            with whole.compute.interruptible():
                chunk = dataset.source.subsample(one_in, seed, items)
        if not len(chunk.items):
            return None
        source = LocalSource(chunk, own_cores(), dataset.limit.driver_bytes)
        sample = Dataset(source, source.profile(), dataset.limit, (), BasketInput(chunk))
        counter = ThresholdCounter(sample, whole.curve.max_length, whole.accuracy)
        return cls(counter, dataset.transactions / sample.transactions)

    def count_for(self, min_count: int) -> int:
        """The count in the sample that stands for a threshold of the whole log."""
        return max(1, int(min_count / self.one_in + 0.5))

    def steps_for(self, min_count: int) -> float:
        """The steps to search the whole log, once the sample is counted for that threshold."""
        return self.one_in * self.counter.known_steps(self.count_for(min_count))
