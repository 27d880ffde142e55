"""The `halves` strategy, on collected baskets.

Both halves of a frequent set are frequent. So joining the frequent halves on the sampling rule, and
counting the support of each match, gives just the frequent sample that a scan gives.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.cost_model import SamplingCost
from csspark.core.log import progress
from csspark.core.workers import Threads
from csspark.errors import OverrunError
from csspark.kernels.mining import halves_join
from csspark.kernels.polynomial_hash import hash_keys
from csspark.sampling import eclat
from csspark.sampling.exact import LocalIndex, SupportChecker
from csspark.sampling.sampler import Itemsets, SampleCounts, SampleSpec

_WAITING_SETS = 1 << 20


def _check_steps(index: LocalIndex) -> int:
    query = index.query
    return cost.support_steps(query.k, len(index.chunk.offsets), query.criterion.min_count)


def forecast_halves(index: LocalIndex) -> tuple[float, SamplingCost] | None:
    """The steps to mine the halves and the cost of joining them; None if they would not fit."""
    k, items = index.query.k, len(index.chunk.keys)
    sizes = k // 2, k - k // 2
    lefts, rights = (index.forecast.sets(size) if size > 1 else items for size in sizes)
    if cost.HALF_BYTES * max(lefts, rights) > index.max_bytes:
        return None
    pairs = max(lefts * rights / math.comb(k, sizes[0]), index.likely_total)
    joining = SamplingCost(cost.JOIN_STEPS * (lefts + rights), pairs, _check_steps(index))
    return sum(map(index.listing_steps, set(sizes))), joining


def _join(
    passes: list[halves_join.Pass],
    checker: SupportChecker,
    k: int,
    max_bytes: float | None,
    unit: tuple[SampleSpec, int, int, int],
) -> tuple[SampleCounts, list[Itemsets]] | None:
    """Join one part of one pass. With `max_bytes` its sets are kept; None if they pass that."""
    spec, side, part, parts = unit
    hashes = hash_keys(checker.frequent_items, k=k, seed=spec.seed, q=spec.q)
    counts, kept, sampled, frequent = SampleCounts(), [], 0, 0
    # Summarising holds the GIL, so it is done for many batches at once.
    waiting = [np.empty(0, np.int64)]
    for sets in halves_join.matches(passes[side], hashes, spec.q, part, parts):
        deadline.check()
        itemsets = checker.frequent(sets)
        sampled, frequent = sampled + len(sets), frequent + len(itemsets.counts)
        waiting.append(itemsets.counts)
        if frequent - counts.frequent > _WAITING_SETS:
            counts, waiting = counts.plus(SampleCounts.of(0, np.concatenate(waiting))), waiting[:1]
        if max_bytes is not None:
            kept.append(itemsets)
            if 8 * (k + 1) * frequent > max_bytes:
                return None
    return counts.plus(SampleCounts.of(sampled, np.concatenate(waiting))), kept


class HalvesSampler:
    """The frequent halves, mined once, to be joined under any seed and q."""

    is_exact = False

    def __init__(self, index: LocalIndex, patience: float) -> None:
        """Mining the halves, and then all joins together, may each take `patience` steps."""
        progress.info("Mining the frequent halves")
        self._index, self._query, self._patience = index, index.query, patience
        k, step_limit, check = index.query.k, index.query.dataset.step_limit, _check_steps(index)
        limits = min(patience, step_limit), index.max_bytes
        rights = index.frequent(k - k // 2, *limits)
        lefts = index.frequent(k // 2, *limits) if k % 2 else rights
        self._passes, pairs = halves_join.passes_for(lefts, rights, len(index.chunk.keys))
        self._nbytes = eclat.nbytes(lefts) + eclat.nbytes(rights)
        fixed = cost.JOIN_STEPS * sum(len(side.probes.lasts) for side in self._passes)
        self.cost = SamplingCost(fixed, pairs, check, max(1, math.ceil(check * pairs / step_limit)))
        # The count of pairs is a float, so it is rounded up to stay a bound.
        self.upper_bound = min(index.query.upper_bound(), math.ceil(pairs * (1 + 1e-9)))

    def _run(
        self, specs: list[SampleSpec], *, keep: bool
    ) -> tuple[list[SampleCounts], list[Itemsets]]:
        index, passes, k = self._index, self._passes, self._query.k
        steps = sum(self.cost.steps(spec.q) for spec in specs)
        self._patience -= steps
        if self._patience < 0 or specs[0].q < self.cost.least_q:
            raise OverrunError("steps")
        workers = index.workers(steps, self._nbytes)
        if isinstance(workers, Threads):  # each thread builds a table of its own
            table = cost.JOIN_TABLE_BYTES * max((len(side.edges) for side in passes), default=1)
            workers = Threads(max(1, min(workers.count, int(index.max_bytes / table))))
        parts = -(-workers.count // max(1, len(specs) * len(passes)))
        units = [(d, s, p, parts) for d in specs for s in range(len(passes)) for p in range(parts)]
        max_bytes = index.max_bytes / max(1, len(units)) if keep else None
        results = workers.map(partial(_join, passes, index.checker, k, max_bytes), units)
        counts = dict.fromkeys(specs, SampleCounts())
        kept = {spec: [Itemsets.none(k)] for spec in specs}
        for (spec, *_), result in zip(units, results, strict=True):
            if result is None:
                raise OverrunError("memory")
            counts[spec] = counts[spec].plus(result[0])
            kept[spec] += result[1]
        return list(counts.values()), list(map(Itemsets.concat, kept.values()))

    def count(self, specs: list[SampleSpec]) -> list[SampleCounts]:
        """Here `sampled` is the number of sampled sets whose halves are both frequent."""
        predicate = self._query.criterion.predicate
        counts, samples = self._run(specs, keep=predicate is not None)
        if predicate is None:
            return counts
        matching = self._query.scanner.matching(Itemsets.concat(samples), predicate)
        masks = np.split(matching, np.cumsum([len(each.counts) for each in samples])[:-1])
        return [SampleCounts(n.sampled, int(m.sum())) for n, m in zip(counts, masks, strict=True)]

    def table(self, spec: SampleSpec, size: int | None) -> Any:
        query, (sample,) = self._query, self._run([spec], keep=True)[1]
        return query.scanner.table(sample, spec.seed, query.criterion.predicate, size)
