"""Baskets in this process: Python lists, pandas or Arrow, or what was gathered from Spark."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.algorithms.baskets import Chunk, encode, encode_stream, holds_items, to_arrow
from csspark.algorithms.scan import SampleCounts, SampleSpec, Scan, count_partition, merge_counts
from csspark.algorithms.work_limit import LengthHistogram
from csspark.core.arrays import Int64s
from csspark.core.columns import listed, position_of
from csspark.core.workers import Threads, own_cores
from csspark.errors import CssparkError, InputError, OverrunError, WorkLimitError
from csspark.kernels.counter import Counter
from csspark.kernels.polynomial_hash import first_indices
from csspark.sources.protocol import Itemsets, Predicate, Profile, SupportFilter

_MAX_ITEMS = 2**30
_PIECE_ROWS = 10_000
# An item of a sampled set, once it is in a Python list.
_LABEL_BYTES = 40


def _basket_column(table: Any, items_col: str | int | None) -> Any:
    """The column of a pandas DataFrame or an Arrow table that holds the baskets."""
    names = list(map(str, getattr(table, "column_names", None) or table.columns))
    if items_col is None and len(names) > 1 and "items" not in names:
        raise InputError(
            f"The table has the columns {listed(names)}. Name the one that holds lists of items "
            "with items_col, or make it, as in df.groupby('order')['item'].agg(list)."
        )
    default = "items" if "items" in names else 1
    position = position_of(default if items_col is None else items_col, names)
    return table.iloc[:, position] if hasattr(table, "iloc") else table.column(position)


def as_array(data: Any, items_col: str | int | None) -> pa.Array:
    if hasattr(data, "columns"):
        data = _basket_column(data, items_col)
    elif items_col is not None:
        raise InputError("items_col names a column, but the data is not a table. Leave it out.")
    if isinstance(data, str | bytes | os.PathLike | Mapping) or not isinstance(data, Iterable):
        raise InputError(
            f"The data must be a DataFrame or a list of baskets, not a {type(data).__name__}. "
            "Read files with csspark.read_baskets(spark, path)."
        )
    if isinstance(data, pa.ChunkedArray):
        data = data.combine_chunks()
    if isinstance(data, pa.Array):
        return data if holds_items(data.type) else to_arrow(data.to_pylist())
    return to_arrow(data if isinstance(data, list) or hasattr(data, "iloc") else list(data))


def chunks_of(data: Any, items_col: str | int | None) -> Iterator[Chunk]:
    """Baskets in chunks of bounded size. An iterator is never held whole."""
    if isinstance(data, Iterator) and items_col is None:
        return encode_stream(map(to_arrow, iter(lambda: list(islice(data, _PIECE_ROWS)), [])))
    array = as_array(data, items_col)
    return encode_stream(array.slice(i, _PIECE_ROWS) for i in range(0, len(array), _PIECE_ROWS))


def _slices(chunk: Chunk, k: int, count: int) -> list[Chunk]:
    """Runs of baskets that take about equally long to sample."""
    work = np.cumsum(chunk.lengths.astype(float) ** (k - k // 2))
    cuts = np.searchsorted(work, np.arange(1, count) * work[-1:].sum() / count)
    parts = (chunk.offsets[first : end + 1] for first, end in pairwise([0, *cuts, len(work)]))
    return [Chunk(part - part[0], chunk.items[part[0] : part[-1]], chunk.keys) for part in parts]


def _count_bucket(scan: Scan, bucket: tuple[int, int], max_bytes: float, chunk: Chunk) -> Int64s:
    counter = Counter(scan.packing(scan.specs[0]).width, salt=2)
    for _, found, rows in count_partition([chunk], scan, bucket[1]):
        if found == bucket[0]:
            counter.add(rows)
            if counter.nbytes > max_bytes:
                raise OverrunError("memory")
    return counter.drain()


class LocalSource:
    """A `Source` that needs no JVM."""

    is_local = True
    # The work that nobody would notice.
    cheap_steps = 2e7

    def __init__(
        self, chunk: Chunk, cores: int, max_bytes: float, kind: pa.DataType = None
    ) -> None:
        """A scan may count in `max_bytes`; `kind` is the type of the user's items."""
        self._chunk, self._cores, self._max_bytes, self._kind = chunk, cores, max_bytes, kind

    @classmethod
    def of(cls, data: Any, items_col: str | int | None, max_bytes: float) -> "LocalSource":
        array = as_array(data, items_col)
        if len(array) + len(array.flatten()) > _MAX_ITEMS:
            raise InputError(f"Over {_MAX_ITEMS:,} items do not fit one process. Use a DataFrame.")
        return cls(encode(array), own_cores(), max_bytes, array.type.value_type)

    def profile(self, *, with_items: bool = True) -> Profile:
        chunk = self._chunk
        lengths = LengthHistogram.of(chunk.lengths)
        return Profile(lengths, chunk.keys, chunk.supports, 0, chunk.null_rows, chunk.null_items)

    def gather(self, frequent_items: Int64s) -> Chunk:
        return self._chunk.restrict(frequent_items)

    def lengths(self, frequent_items: Int64s) -> LengthHistogram:
        return LengthHistogram.of(self.gather(frequent_items).lengths)

    def workers(self, steps: float, nbytes: int = 0) -> Threads:
        return Threads.for_steps(steps, self._cores)

    def interruptible(self) -> AbstractContextManager[None]:
        return nullcontext()

    def _counted(self, scan: Scan, spec: SampleSpec) -> Iterator[Int64s]:
        """A draw's counted rows. If they outgrow the room, they are counted part by part."""
        alone, width = replace(scan, specs=(spec,)), scan.packing(spec).width
        threads = self.workers(scan.steps / len(scan.specs))
        slices = _slices(self._chunk, scan.choice.k, threads.count)
        waiting = [(0, 1)]
        while waiting:
            bucket, buckets = waiting.pop()
            # A table takes up to four times the bytes of its rows.
            count = partial(
                _count_bucket, alone, (bucket, buckets), self._max_bytes / 4 / threads.count
            )
            try:
                parts = threads.map(count, slices)
            except OverrunError:
                # Buckets are ranges of a hash, so four times as many split each one in four.
                waiting += [(4 * bucket + i, 4 * buckets) for i in range(4)]
            else:
                yield parts[0] if len(parts) == 1 else merge_counts(parts, width)

    def _in_range(
        self, scan: Scan, spec: SampleSpec, rows: Int64s, criterion: SupportFilter
    ) -> Itemsets:
        wanted = rows[criterion.in_range(rows[:, -1])]
        return Itemsets(scan.keys(spec, wanted), wanted[:, -1])

    def tally(self, scan: Scan, criterion: SupportFilter) -> list[SampleCounts]:
        tallies = []
        for spec in scan.specs:
            sampled = frequent = 0
            for rows in self._counted(scan, spec):
                sampled += len(rows)
                if criterion.predicate is None:
                    frequent += int(criterion.in_range(rows[:, -1]).sum())
                else:
                    wanted = self._in_range(scan, spec, rows, criterion)
                    frequent += self.count_matching([wanted], criterion.predicate)[0]
            tallies.append(SampleCounts(sampled, frequent))
        return tallies

    def supports(self, scan: Scan) -> list[dict[int, int]]:
        tables = []
        for spec in scan.specs:
            counts = np.concatenate([rows[:, -1] for rows in self._counted(scan, spec)])
            supports, sets = np.unique(counts, return_counts=True)
            tables.append(dict(zip(supports.tolist(), sets.tolist(), strict=True)))
        return tables

    def _labels(self, keys: Int64s) -> list[list[Any]]:
        own = self._chunk.texts.cast(self._kind).to_numpy(zero_copy_only=False)
        labels: list[list[Any]] = own[np.searchsorted(self._chunk.keys, keys)].tolist()
        return labels

    def _accepts(self, itemsets: Itemsets, predicate: Predicate) -> Any:
        if not callable(predicate) or hasattr(predicate, "alias"):
            raise CssparkError("Without Spark, predicate must be a function of (items, count).")
        verdicts = map(predicate, self._labels(itemsets.keys), itemsets.counts.tolist())
        return np.fromiter(map(bool, verdicts), bool, len(itemsets.counts))

    def count_matching(self, samples: list[Itemsets], predicate: Predicate) -> list[int]:
        return [int(self._accepts(itemsets, predicate).sum()) for itemsets in samples]

    def table(
        self, itemsets: Itemsets, seed: int, predicate: "Predicate | None", size: int | None
    ) -> Any:
        import pandas as pd

        keys, counts = itemsets
        order = first_indices(keys, seed, None)
        if predicate is not None:
            order = order[self._accepts(itemsets, predicate)[order]]
        labels = pd.Series(self._labels(keys[order[:size]]), dtype=object)
        return pd.DataFrame({"items": labels, "count": counts[order[:size]]})

    def scanned_table(self, scan: Scan, criterion: SupportFilter, size: int | None) -> Any:
        (spec,) = scan.specs
        parts, held = [], 0
        for rows in self._counted(scan, spec):
            parts.append(self._in_range(scan, spec, rows, criterion))
            held += len(parts[-1].counts) * (scan.choice.k + 3) * _LABEL_BYTES
            if held > self._max_bytes:
                raise WorkLimitError(
                    "The sample does not fit in driver_mb. Raise that, lower the rate, or pass a "
                    "Spark DataFrame, whose sample stays distributed."
                )
        return self.table(Itemsets.concat(parts), spec.seed, criterion.predicate, size)
