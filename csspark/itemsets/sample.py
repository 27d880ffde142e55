"""Draws a consistent sample of k-itemsets, with their exact counts."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from csspark.algorithms.scan import SampleCounts, SampleSpec
from csspark.algorithms.work_limit import DEFAULT_DRIVER_MB, WorkLimit
from csspark.core.formatting import pluralize
from csspark.core.hashing import MAX_Q
from csspark.core.log import progress
from csspark.core.results import Itemset, in_order
from csspark.core.threshold import Predicate, Threshold
from csspark.errors import (
    CssparkError,
    OverrunError,
    WorkLimitError,
    number_between,
    one_of,
    whole_number,
)
from csspark.estimation.dataset import Survey
from csspark.estimation.halves import Halves, LocalIndex
from csspark.estimation.rate_search import Costs, power_of_two_below
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice, KernelName
from csspark.sources.protocol import is_spark_frame

SampleStrategy = Literal["auto", "scan", "halves"]

# The sets of least priority are picked out in one task.
MAX_SIZE = 1_000_000
_FIRST_CANDIDATES = 500_000


@dataclass(frozen=True)
class _Request:
    """A sample at 1/q or, if there is a `size`, of that many itemsets."""

    survey: Survey
    seed: int
    q: int
    size: int | None

    def _spec(
        self, costs: Costs, tally: Callable[[list[SampleSpec]], list[SampleCounts]]
    ) -> SampleSpec:
        """For a size, a power of two that samples enough, or 1. Any gives the same first sets."""
        if self.size is None:
            return SampleSpec(self.seed, self.q, pruned=True)
        least, upper_bound = costs.least_power, self.survey.upper_bound(pruned=True)
        q = min(costs.candidates / _FIRST_CANDIDATES, upper_bound / (2 * self.size))
        while (q := max(least, power_of_two_below(q))) > 1:
            progress.info(f"Trying a rate of 1 in {q:,}")
            found = tally([SampleSpec(self.seed, q, pruned=True)])[0].frequent
            if found >= self.size:
                break
            if q == least:
                raise WorkLimitError(
                    f"The highest rate within the work limit, 1/{q:,}, samples only "
                    f"{pluralize(found, 'itemset')}. Lower --size or the threshold, or raise "
                    "--max-work (max_work in Python)."
                )
            q *= min(0.5, max(0.7 * found / self.size, 1 / 256))
        return SampleSpec(self.seed, int(q), pruned=True)

    def by_scan(self) -> Any:
        survey = self.survey
        spec = self._spec(survey.scan_costs(pruned=True), survey.tally)
        if survey.upper_bound(pruned=True):
            survey.limit.check(survey.pruned_lengths, survey.choice, spec.q)
        progress.info(f"Sampling at 1 in {spec.q:,}")
        return survey.source.scanned_table(survey.scan([spec]), survey.criterion, self.size)

    def by_halves(self, data: LocalIndex) -> Any:
        halves = Halves(data, self.survey.step_limit)
        spec = self._spec(halves.costs, halves.tally)
        if spec.q < halves.costs.least_q:
            raise OverrunError("steps")
        progress.info(f"Sampling at 1 in {spec.q:,}")
        predicate = self.survey.criterion.predicate
        return self.survey.source.table(halves.samples([spec])[0], self.seed, predicate, self.size)

    def halves_look_faster(self, data: LocalIndex) -> bool:
        q = self.q if self.size is None else data.likely_total / self.size
        scan = math.inf
        with suppress(WorkLimitError):
            scan = self.survey.scan_costs(pruned=True).steps(q)
        halves = data.likely_halves()
        return halves is not None and halves[0] + halves[1].steps(q) < scan

    def table(self, strategy: SampleStrategy) -> Any:
        survey = self.survey
        if strategy != "scan" and survey.choice.k > 1 and survey.upper_bound(pruned=True):
            if survey.local is not None and survey.limit.can_mine(survey.pruned_lengths):
                gathered = LocalIndex(survey, survey.local)
                if strategy == "halves" or self.halves_look_faster(gathered):
                    with suppress(OverrunError):
                        return self.by_halves(gathered)
            if strategy == "halves":
                survey.note("The halves do not fit --driver-mb or --max-work. Scanning instead.")
        return self.by_scan()


def listed_sample(survey: Survey, size: int, seed: int) -> tuple[Itemset, ...]:
    """A few itemsets for people to look at, the commonest first."""
    table = _Request(survey, seed, 1, size).table("auto")
    return in_order(table.collect() if is_spark_frame(table) else table.itertuples(index=False))


def _modulus(rate: float | None, q: int | None) -> int:
    if rate is not None:
        return round(1 / number_between("rate", rate, 1 / MAX_Q, 1))
    return 1 if q is None else whole_number("q", q, 1, MAX_Q)


def sample(
    data: Any,
    *,
    k: int,
    rate: float | None = None,
    size: int | None = None,
    q: int | None = None,
    min_support: float | None = None,
    min_count: int | None = None,
    max_count: int | None = None,
    predicate: "Predicate | None" = None,
    seed: int = 0,
    strategy: SampleStrategy = "auto",
    items_col: str | int | None = None,
    kernel: KernelName = "auto",
    memory_mb: float = DEFAULT_MEMORY_MB,
    ell: int | None = None,
    max_work: float | None = None,
    driver_mb: float = DEFAULT_DRIVER_MB,
) -> Any:
    """A sample of the k-itemsets, as `items` (in key order) and their exact `count`.

    It is a Spark DataFrame if `data` is one, and else a pandas DataFrame. No strategy changes it.
    Give one of `rate` (rounded to 1/q for a whole q), `q` itself, or `size`. A fixed size gives
    exactly that many itemsets, or all if there are fewer, and holds every smaller sample of the
    same seed. The other options are those of `estimate`; without a threshold all itemsets count.
    """
    if sum(option is not None for option in (rate, size, q)) != 1:
        raise CssparkError("Give exactly one of --rate and --size (rate, size or q in Python).")
    modulus, seed = _modulus(rate, q), whole_number("seed", seed)
    if size is not None:
        size = whole_number("size", size, 1, MAX_SIZE)
    threshold = Threshold(min_support, min_count, max_count)
    one_of("strategy", strategy, SampleStrategy)
    choice, limit = KernelChoice(k, kernel, memory_mb, ell), WorkLimit(max_work, driver_mb)
    survey = Survey.of(data, items_col, choice, limit, threshold, predicate)
    if rate is not None and abs(rate * modulus - 1) > 0.001:
        survey.note(f"A rate is 1/q for a whole q, so {rate:g} became 1/{modulus:,}.")
    if strategy != "scan" and choice.k > 1:
        survey.gather(with_rare_items=False)
    return _Request(survey, seed, modulus, size).table(strategy)
