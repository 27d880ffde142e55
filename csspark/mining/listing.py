"""Lists the frequent itemsets of every length, in batches of bounded size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa

from csspark.baskets.packed import PackedBaskets
from csspark.core import deadline
from csspark.core.arrays import Int32s, Int64s, offsets_of, runs_at
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.kinds import Kind
from csspark.core.workers import Threads
from csspark.kernels.mining import condensed
from csspark.kernels.mining import listing as kernel
from csspark.kernels.mining.listing import Mined
from csspark.kernels.mining.projection import Rows

_BATCH_SETS, _BATCH_CODES = 1 << 16, 1 << 22


@dataclass(frozen=True)
class ListRequest:
    """The sets of up to `longest` items. Each is written with the `fixed` codes beside its own."""

    min_count: int
    longest: int
    codes: Int32s  # of the items, by their rank from the rarest up
    fixed: Int32s
    kind: Kind = "all"

    def _condensed_batches(self, rows: Rows, roots: Int64s) -> Iterator[Mined]:
        naming, is_maximal = (self.codes, np.sort(self.fixed)), self.kind == "maximal"
        limits = self.min_count, self.longest
        dfs = condensed.dfs_state_for(rows, *limits, is_maximal=is_maximal, naming=naming)
        longest, is_done = self.longest + len(self.fixed), False
        while not is_done:
            codes = np.empty(min(_BATCH_SETS * longest, _BATCH_CODES) + longest, np.int32)
            out = Mined(np.zeros(_BATCH_SETS + 1, np.int64), codes, np.empty(_BATCH_SETS, np.int64))
            sets = dfs.state[condensed.SETS] = 0
            while not is_done and sets < _BATCH_SETS and out.offsets[sets] + longest <= len(codes):
                deadline.check()
                is_done, dfs = condensed.advance(rows, dfs, roots, SLICE_STEPS, out)
                sets = dfs.state[condensed.SETS]
            if sets:
                own_codes = codes[: out.offsets[sets]].copy()
                yield Mined(out.offsets[: sets + 1], own_codes, out.counts[:sets])

    def batches(self, rows: Rows, roots: Int64s) -> Iterator[Mined]:
        """The sets whose rarest item is among `roots`."""
        if self.longest < 1:
            return
        if self.kind != "all":
            yield from self._condensed_batches(rows, roots)
            return
        dfs = kernel.dfs_state_for(rows, self.longest, self.fixed)
        room, is_done = _BATCH_SETS + len(rows.starts), False
        while not is_done:
            codes = np.empty(room * (self.longest + len(self.fixed)), np.int32)
            out = Mined(np.zeros(room + 1, np.int64), codes, np.empty(room, np.int64))
            dfs.state[kernel.SETS] = 0
            while not is_done and dfs.state[kernel.SETS] <= _BATCH_SETS:
                deadline.check()
                is_done = kernel.advance(
                    rows, dfs, roots, self.codes, self.min_count, SLICE_STEPS, out
                )
            if sets := dfs.state[kernel.SETS]:
                yield Mined(out.offsets[: sets + 1], codes[: out.offsets[sets]], out.counts[:sets])


def joined(parts: Sequence[Mined]) -> Mined:
    none = Mined(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0, np.int64))
    offsets, codes, counts = zip(none, *parts, strict=True)
    lengths = np.concatenate(list(map(np.diff, offsets)))
    return Mined(offsets_of(lengths), np.concatenate(codes), np.concatenate(counts))


def chosen(sets: Mined, indices: Int64s) -> Mined:
    offsets, cells = runs_at(sets.offsets, indices)
    return Mined(offsets, sets.codes[cells], sets.counts[indices])


def by_length(sets: Mined) -> Iterator[tuple[Int64s, Int32s]]:
    """For each length, the indices of the sets that have it and a row of codes for each."""
    lengths = np.diff(sets.offsets)
    for length in np.flatnonzero(np.bincount(lengths)).tolist():
        indices = np.flatnonzero(lengths == length)
        windows = np.lib.stride_tricks.sliding_window_view(sets.codes, length)
        yield indices, windows[sets.offsets[indices]]


def as_lists(sets: Mined, labels: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(sets.offsets.astype(np.int32), labels.take(sets.codes))


def _list_span(packed: PackedBaskets, request: ListRequest, span: tuple[int, int]) -> list[Mined]:
    rows, roots = packed.rows(*span)
    return list(request.batches(rows, roots[::-1].copy()))


def list_packed(
    packed: PackedBaskets, request: ListRequest, threads: Threads, max_bytes: float
) -> list[Mined]:
    """All of a request's sets. It may have no codes for the rarest items, which it lacks."""
    lacking = len(packed.ranking.ranks) - len(request.codes)
    request = replace(request, codes=np.append(np.zeros(lacking, np.int32), request.codes))
    spans = [(max(first, lacking), end) for first, end in packed.spans(threads.count, max_bytes)]
    found = threads.map(partial(_list_span, packed, request), [(a, b) for a, b in spans if a < b])
    return list(chain.from_iterable(found))
