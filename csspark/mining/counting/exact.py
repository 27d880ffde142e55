"""The one way to count the itemsets of every length exactly, wherever the baskets fit."""

import math
import sys
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

from csspark.baskets.chunks import Chunk
from csspark.baskets.dataset import Dataset
from csspark.baskets.packed import PackedBaskets, Ranking
from csspark.core import cost_model as cost
from csspark.core.arrays import Int64s
from csspark.core.kinds import noun_for
from csspark.core.log import meter, progress
from csspark.core.workers import Threads, Workers, own_cores
from csspark.kernels.mining.projection import Rows
from csspark.mining.counting.packed_search import count_packed
from csspark.mining.counting.pfp import PfpGroups
from csspark.mining.counting.support_histogram import (
    Bounds,
    CountRequest,
    SupportHistogram,
    count_all_lengths,
)


class ExactCount(NamedTuple):
    """What a search found, and the order of the items in which it searched."""

    histogram: SupportHistogram
    ranking: Ranking


def _with_margin(request: CountRequest, share: float) -> CountRequest:
    """The request with an earlier deadline, which leaves time to hand back what was found."""
    end = request.bounds.deadline
    margin = share * min(max(0, end - time.time()), cost.MARGIN_SECONDS)
    return replace(request, bounds=replace(request.bounds, deadline=end - margin))


def _phase(request: CountRequest) -> str:
    bounds, longest = request.bounds, request.max_length
    lengths = "every length" if longest == sys.maxsize else f"up to {longest:,} items"
    which = f"Counting {noun_for(request.kind)}s of {lengths}"
    if bounds.cap is None or bounds.gives_up_at_cap:
        return f"{which} down to a count of {request.min_count:,}"
    return f"{which} until they pass {bounds.cap:,}"


def _searching(
    ranking: Ranking, request: CountRequest, workers: Workers
) -> AbstractContextManager[None]:
    """Tell of a search. Its progress is its tasks or, here, the items that it has started from."""
    progress.info(_phase(request))
    if not isinstance(workers, Threads):
        return nullcontext()
    return meter.measuring(len(ranking.ranks), "items")


class ExactSearch:
    """Searches a dataset. It keeps the baskets in the last form that it gave them, for the next.

    The baskets are packed in this process or, on one machine, into a mapped file. A small log then
    gets an index of every item, and a large one of a group of items at a time. On a cluster,
    each task of a long search gets the packed log. Baskets that fit nowhere are shuffled, by PFP.
    """

    def __init__(self, dataset: Dataset) -> None:
        self.dataset, self.compute = dataset, dataset.source.compute
        self._rows: Rows | None = None
        self._packed: PackedBaskets | None = None
        self._packed_from = math.inf

    def is_large(self, min_count: int) -> bool:
        return self.dataset.profile.kept_items(min_count) > cost.LARGE_ITEMS

    def is_small(self, min_count: int) -> bool:
        """Whether the baskets are few enough to have an index of every item."""
        return self.dataset.fits(min_count) and not self.is_large(min_count)

    def is_collected(self, min_count: int) -> bool:
        return min_count >= self.dataset.collected_from

    def collect(self, min_count: int) -> Chunk | None:
        """The baskets with at least the items of this threshold; None if they do not fit."""
        if not self.is_collected(min_count):
            with self.compute.interruptible():
                self.dataset = self.dataset.collect(min_count)
        return self.dataset.collected if self.is_collected(min_count) else None

    def pack(self, min_count: int) -> PackedBaskets:
        """The baskets with just the items of this threshold. They must fit once they are packed."""
        if self._packed_from < min_count and not self.dataset.can_pack(int(self._packed_from)):
            self._packed = None  # dropping items from a mapped log would copy all of it
        return self._pack_at_least(min_count).from_count(min_count)

    def packed_so_far(self, min_count: int) -> PackedBaskets | None:
        """The baskets with at least the items of a threshold, if a search has packed them."""
        return self._packed if self._packed_from <= min_count else None

    def _pack_at_least(self, min_count: int) -> PackedBaskets:
        if self._packed is None or min_count < self._packed_from:
            ranking, self._packed = Ranking.in_profile(self.dataset.profile, min_count), None
            if self.dataset.collected is not None and self.is_collected(min_count):
                pieces = list(self.dataset.collected.pieces())
                self._packed = PackedBaskets.of(pieces, ranking, Threads(own_cores()))
            else:
                with self.compute.interruptible():
                    self._packed = self.dataset.packed(ranking, min_count)
            self._packed_from = min_count
        return self._packed

    def rows(self, ranking: Ranking, min_count: int) -> Rows | None:
        """The baskets laid out in a threshold's ranking; None if they do not fit this process."""
        if self.dataset.source.cluster is not None and not self.dataset.fits(min_count):
            return None
        # Two rankings of one dataset differ only in how many of the rarest items they leave out.
        if self._rows is None or len(self._rows.originals) != len(ranking.ranks):
            self._rows = None  # frees the old layout before the new one is made
            self._rows = self.pack(min_count).rows(0, len(ranking.ranks))[0]
        return self._rows

    def small_rows(self, min_count: int) -> Rows:
        rows = self.rows(Ranking.in_profile(self.dataset.profile, min_count), min_count)
        assert rows is not None
        return rows

    def cells(self, min_count: int) -> tuple[Any, Int64s]:
        """The ranked cells for a forecast, and each rank's support. They must fit for walks."""
        supports = Ranking.in_profile(self.dataset.profile, min_count).supports
        if self.is_small(min_count):
            return self.small_rows(min_count).cells, supports
        return self.pack(min_count).cells, supports

    def count(self, request: CountRequest, likely_steps: float) -> ExactCount:
        """Search within the request's bounds. `likely_steps` only choose the place and the cores.

        Raises OverrunError if the baskets of one item fit neither this process nor a task.
        """
        dataset, min_count, cluster = self.dataset, request.min_count, self.dataset.source.cluster
        ranking = Ranking.in_profile(dataset.profile, min_count)
        if self.is_small(min_count):
            rows = self.small_rows(min_count)
            workers = self.compute.workers(likely_steps, cost.INDEX_BYTES * len(rows.indices))
            with self.compute.interruptible(), _searching(ranking, request, workers):
                found = count_all_lengths(rows, _with_margin(request, cost.LOCAL_MARGIN), workers)
            return ExactCount(found, ranking)
        if searchers := dataset.packed_workers(likely_steps or cost.JOB_STEPS, min_count):
            fits = dataset.can_pack(min_count)
            packed = self.pack(min_count) if fits else self._pack_at_least(min_count)
            index_bytes = dataset.limit.driver_bytes / (4 if fits else 2)
            margin = cost.LOCAL_MARGIN if isinstance(searchers, Threads) else cost.CLUSTER_MARGIN
            with self.compute.interruptible(), _searching(ranking, request, searchers):
                found = count_packed(packed, _with_margin(request, margin), searchers, index_bytes)
            return ExactCount(found, packed.ranking)
        assert cluster is not None  # baskets that are in this process can always be packed
        from csspark.mining.counting.spark_pfp import count_by_pfp  # It loads PySpark.

        is_whole = request.kind != "all"
        groups = PfpGroups.of(ranking, dataset.profile.lengths, cluster.cores, is_whole=is_whole)
        with self.compute.interruptible():
            progress.info(_phase(request))
            found = count_by_pfp(cluster.passes, groups, _with_margin(request, cost.CLUSTER_MARGIN))
        return ExactCount(found, groups.ranking)

    def steps_per_second(self, min_count: int, max_length: int) -> float:
        """The speed of one core on some small baskets, from a fraction of a second's search."""
        rows = self.small_rows(min_count)
        for steps in (1, cost.MOMENT_STEPS / 5):  # the first may have to compile
            bounds, started = Bounds(cap=None, steps=steps, deadline=math.inf), time.monotonic()
            found = count_all_lengths(rows, CountRequest(min_count, max_length, bounds), Threads(1))
        return max(1, found.steps) / max(time.monotonic() - started, 1e-6)
