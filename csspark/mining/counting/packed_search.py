"""Counts the itemsets of packed baskets, from one group of items at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from csspark.baskets.packed import PackedBaskets
from csspark.core.workers import Threads, Workers
from csspark.mining.counting import support_histogram
from csspark.mining.counting.support_histogram import CountRequest, Spending, SupportHistogram


def _search_span(
    packed: PackedBaskets, spending: Spending, unit: tuple[CountRequest, tuple[int, int]]
) -> SupportHistogram:
    request, (first, end) = unit
    first = max(first, int(np.searchsorted(packed.ranking.supports, request.min_count)))
    if first >= end:
        return replace(SupportHistogram.unstarted(request.max_length), exact_from=request.min_count)
    if spending.is_over:
        return SupportHistogram.unstarted(request.max_length)
    rows, roots = packed.rows(first, end)
    return support_histogram.search(rows, request, spending, roots)


def _search_spans(
    packed: PackedBaskets, request: CountRequest, threads: Threads, spans: list[tuple[int, int]]
) -> SupportHistogram:
    """The commonest items go first.

    Under a cap, each group then starts from the threshold to which the sets of the earlier ones
    have raised the whole search.
    """
    found: list[SupportHistogram] = []

    def units() -> Iterator[tuple[CountRequest, tuple[int, int]]]:
        for span in reversed(spans):
            is_capped = bool(found) and request.bounds.cap is not None
            over_cap = support_histogram.merge(found, request).over_cap if is_capped else 0
            yield replace(request, min_count=max(request.min_count, over_cap + 1)), span

    with threads.streamed(
        partial(_search_span, packed, Spending(request.bounds)), units()
    ) as results:
        for each in results:
            found.append(each)  # one at a time, since the next unit depends on it
    return support_histogram.merge(found, request)


def count_packed(
    packed: PackedBaskets, request: CountRequest, workers: Workers, max_bytes: float
) -> SupportHistogram:
    """Search from every item. The indexes that are in use take `max_bytes` together."""
    spans = packed.spans(workers.count, max_bytes)
    if isinstance(workers, Threads) or not spans:
        return _search_spans(packed, request, Threads(workers.count), spans)
    shares = [spans[part :: workers.count] for part in range(min(workers.count, len(spans)))]
    found = workers.map(partial(_search_spans, packed, request, Threads(1)), shares)
    return support_histogram.merge(found, request)
