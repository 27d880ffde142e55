"""The `exact` and `halves` strategies, which work on baskets gathered in memory.

Both halves of a frequent set are frequent. So joining the frequent halves on the sampling rule, and
counting the support of each match, gives just the frequent sample that a scan gives.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from csspark.algorithms import eclat
from csspark.algorithms.baskets import Chunk
from csspark.algorithms.scan import SampleCounts, SampleSpec
from csspark.core import deadline
from csspark.core.arrays import Int32s, Int64s
from csspark.core.intervals import Accuracy
from csspark.core.log import progress
from csspark.core.threshold import SupportFilter
from csspark.core.workers import Threads
from csspark.errors import OverrunError
from csspark.estimation.dataset import Survey
from csspark.estimation.rate_search import Costs, RateSearch
from csspark.kernels.mining import halves_join
from csspark.kernels.mining.eclat import Sets
from csspark.kernels.mining.halves_join import Pass
from csspark.kernels.mining.projection import rows_of
from csspark.kernels.mining.supports import Columns, columns_of, count_supports
from csspark.kernels.polynomial_hash import hash_keys
from csspark.sources.protocol import Itemsets

# Measured costs, in steps: to list a half and sort it into the passes; to meet it in one seed's
# join; to hand a match on; and to put a set to the user's predicate.
_LIST_STEPS = 18
_JOIN_STEPS = 11
_MATCH_STEPS = 60
_PREDICATE_STEPS = 3000
_HALF_BYTES = 5
_TABLE_BYTES = 22


def support_steps(k: int, transactions: int, min_count: int) -> int:
    """The steps to count one set's support, by bitsets or by its rarest item's list."""
    return _MATCH_STEPS + k * min(transactions // 256 + 1, 8 * min_count)


@dataclass(frozen=True)
class _Checker:
    """Counts supports and applies the thresholds. It is all that an executor needs for that."""

    columns: Columns
    frequent_items: Int64s
    criterion: SupportFilter

    def frequent(self, sets: Int32s) -> Itemsets:
        counts = count_supports(self.columns, sets, self.criterion.min_count)
        wanted = self.criterion.in_range(counts)
        return Itemsets(self.frequent_items[np.sort(sets[wanted], axis=1)], counts[wanted])


class LocalIndex:
    """A survey's local baskets, indexed for mining, with a forecast of the work."""

    def __init__(self, survey: Survey, chunk: Chunk) -> None:
        self.survey, self.k, self.items = survey, survey.choice.k, len(chunk.keys)
        self._chunk = chunk
        rows = rows_of(chunk.offsets, chunk.items, chunk.supports)
        self._miner = eclat.Eclat(rows, survey.criterion.min_count)
        self._forecast = self._miner.forecast(self.k)
        self.likely_total = min(self._forecast.sets(self.k), survey.upper_bound(pruned=True))
        # The baskets have half of the driver's memory. Listed sets get copied, so a quarter.
        self.max_bytes = survey.limit.driver_bytes / 4
        self.nbytes = 12 * len(chunk.items)

    @cached_property
    def checker(self) -> _Checker:
        chunk, criterion = self._chunk, self.survey.criterion
        columns = columns_of(chunk.offsets, chunk.items, chunk.supports)
        return _Checker(
            columns, chunk.keys, SupportFilter(criterion.min_count, criterion.max_count)
        )

    @property
    def check_steps(self) -> int:
        return support_steps(self.k, len(self._chunk.offsets), self._miner.min_count)

    def _listing_steps(self, size: int) -> float:
        return self._forecast.steps(size) + _LIST_STEPS * self._forecast.sets(size)

    def frequent(self, size: int, steps: float, max_bytes: float) -> Sets:
        workers = self.survey.source.workers(self._listing_steps(size), self.nbytes)
        return self._miner.frequent(size, steps, max_bytes, workers)

    @property
    def exact_steps(self) -> float:
        if self.survey.criterion.predicate is None:
            return self._forecast.steps(self.k)
        return self._listing_steps(self.k) + _PREDICATE_STEPS * self.likely_total

    def count_exactly(self, steps: float) -> int:
        criterion, source = self.survey.criterion, self.survey.source
        progress.info("Counting frequent itemsets exactly")
        if criterion.predicate is None:
            workers = source.workers(self.exact_steps, self.nbytes)
            return self._miner.count(self.k, criterion.max_count, steps, workers)
        # A predicate has to see every set, as k keys and later as k labels.
        max_bytes = min(self.max_bytes / (8 * self.k), _HALF_BYTES * steps / _PREDICATE_STEPS)
        itemsets = self.checker.frequent(eclat.members(self.frequent(self.k, steps, max_bytes)))
        return source.count_matching([itemsets], criterion.predicate)[0]

    def sets_by_support(self, steps: float) -> dict[int, int]:
        """How many frequent sets have each support. Every one is visited, so it may overrun."""
        likely = self._forecast.steps(self.k) + 3 * self.likely_total
        if likely > steps:
            raise OverrunError("steps")
        progress.info("Counting supports exactly")
        return self._miner.by_support(
            self.k, steps, self.survey.source.workers(likely, self.nbytes)
        )

    def likely_halves(self) -> tuple[float, Costs] | None:
        """The steps to mine the halves and the costs of joining them; None if too large."""
        sizes = self.k // 2, self.k - self.k // 2
        lefts, rights = (self._forecast.sets(size) if size > 1 else self.items for size in sizes)
        if _HALF_BYTES * max(lefts, rights) > self.max_bytes:
            return None
        pairs = max(lefts * rights / math.comb(self.k, sizes[0]), self.likely_total)
        costs = Costs(_JOIN_STEPS * (lefts + rights), pairs, self.check_steps)
        return sum(map(self._listing_steps, set(sizes))), costs


def _join(
    passes: list[Pass],
    checker: _Checker,
    k: int,
    max_bytes: float | None,
    unit: tuple[SampleSpec, int, int, int],
) -> tuple[SampleCounts, list[Itemsets]] | None:
    """Join one part of one pass. Its frequent sets are kept within `max_bytes`, if given."""
    spec, side, part, parts = unit
    hashes = hash_keys(checker.frequent_items, k=k, seed=spec.seed, q=spec.q)
    sampled, frequent, kept = 0, 0, []
    for sets in halves_join.matches(passes[side], hashes, spec.q, part, parts):
        deadline.check()
        sampled += len(sets)
        itemsets = checker.frequent(sets)
        frequent += len(itemsets.counts)
        if max_bytes is not None:
            kept.append(itemsets)
            if 8 * (k + 1) * frequent > max_bytes:
                return None
    return SampleCounts(sampled, frequent), kept


class Halves:
    """The frequent halves, mined once, to be joined under any seed and q."""

    def __init__(self, data: LocalIndex, steps: float) -> None:
        """Raises OverrunError if mining them takes over `steps`, or they do not fit."""
        progress.info("Mining the frequent halves")
        self._data, k = data, data.k
        rights = data.frequent(k - k // 2, steps, data.max_bytes)
        lefts = data.frequent(k // 2, steps, data.max_bytes) if k % 2 else rights
        self._passes, pairs = halves_join.passes_for(lefts, rights, data.items)
        self._nbytes = data.nbytes + eclat.nbytes(lefts) + eclat.nbytes(rights)
        fixed = _JOIN_STEPS * sum(len(side.probes.lasts) for side in self._passes)
        least_q = max(1, math.ceil(data.check_steps * pairs / data.survey.step_limit))
        self.costs = Costs(fixed, pairs, data.check_steps, least_q)

    def _run(
        self, specs: list[SampleSpec], *, keep: bool
    ) -> tuple[list[SampleCounts], list[Itemsets]]:
        data, passes = self._data, self._passes
        steps = sum(self.costs.steps(spec.q) for spec in specs)
        workers = data.survey.source.workers(steps, self._nbytes)
        if isinstance(workers, Threads):  # each builds a table of its own
            table = _TABLE_BYTES * max((len(side.edges) for side in passes), default=1)
            workers = Threads(max(1, min(workers.count, int(data.max_bytes / table))))
        parts = -(-workers.count // max(1, len(specs) * len(passes)))
        units = [(d, s, p, parts) for d in specs for s in range(len(passes)) for p in range(parts)]
        max_bytes = data.max_bytes / max(1, len(units)) if keep else None
        results = workers.map(partial(_join, passes, data.checker, data.k, max_bytes), units)
        tallies = dict.fromkeys(specs, SampleCounts(0, 0))
        kept = {spec: [Itemsets.none(data.k)] for spec in specs}
        for (spec, *_), result in zip(units, results, strict=True):
            if result is None:
                raise OverrunError("memory")
            tallies[spec] = SampleCounts(*map(sum, zip(tallies[spec], result[0], strict=True)))
            kept[spec] += result[1]
        return list(tallies.values()), list(map(Itemsets.concat, kept.values()))

    def search(self, accuracy: Accuracy) -> RateSearch:
        # The count of pairs is a float, so it is rounded up to stay a bound.
        pairs = math.ceil(self.costs.candidates * (1 + 1e-9))
        upper_bound = min(self._data.survey.upper_bound(pruned=True), pairs)
        return RateSearch(self.costs, upper_bound, accuracy, frequent=True)

    def samples(self, specs: list[SampleSpec]) -> list[Itemsets]:
        """Each draw's sets within the thresholds."""
        return self._run(specs, keep=True)[1]

    def tally(self, specs: list[SampleSpec]) -> list[SampleCounts]:
        """For each draw, the sampled sets with frequent halves, and the frequent ones."""
        survey = self._data.survey
        tallies, samples = self._run(specs, keep=survey.criterion.predicate is not None)
        if survey.criterion.predicate is None:
            return tallies
        accepted = survey.source.count_matching(samples, survey.criterion.predicate)
        return [SampleCounts(tally.sampled, n) for tally, n in zip(tallies, accepted, strict=True)]
