"""Baskets in this process: Python lists, pandas or Arrow, or what was gathered from Spark."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from csspark.algorithms.baskets import Chunk, encode
from csspark.algorithms.local_scan import count_in_threads
from csspark.algorithms.scan import SampleCounts, SampleSpec, Scan
from csspark.algorithms.work_limit import LengthHistogram
from csspark.core.arrays import Int64s
from csspark.core.threshold import Predicate, SupportFilter
from csspark.core.workers import Threads, own_cores
from csspark.errors import CssparkError, InputError, WorkLimitError
from csspark.kernels.polynomial_hash import first_indices
from csspark.sources.protocol import Itemsets, Profile
from csspark.sources.python_data import Baskets, as_baskets, own_items, to_arrow

_MAX_ITEMS = 2**30
# An item of a sampled set, once it is in a Python list.
_LABEL_BYTES = 40


class LocalSource:
    """A `Source` that needs no JVM."""

    is_local = True
    # The work that nobody would notice.
    cheap_steps = 2e7

    def __init__(self, chunk: Chunk, cores: int, max_bytes: float, given: Baskets = ()) -> None:
        """A scan may count in `max_bytes`. `given` is the user's form of the chunk's baskets."""
        self._chunk, self._cores, self._max_bytes, self._given = chunk, cores, max_bytes, given

    @classmethod
    def of(cls, data: Any, items_col: str | int | None, max_bytes: float) -> "LocalSource":
        array = to_arrow(given := as_baskets(data, items_col))
        if len(array) + len(array.flatten()) > _MAX_ITEMS:
            raise InputError(f"Over {_MAX_ITEMS:,} items do not fit one process. Use a DataFrame.")
        return cls(encode(array), own_cores(), max_bytes, given)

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
        threads = self.workers(scan.steps / len(scan.specs))
        return count_in_threads(self._chunk, replace(scan, specs=(spec,)), threads, self._max_bytes)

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

    @cached_property
    def _own_items(self) -> Any:
        return own_items(self._given, self._chunk.texts)

    def _labels(self, keys: Int64s) -> list[list[Any]]:
        labels: list[list[Any]] = self._own_items[np.searchsorted(self._chunk.keys, keys)].tolist()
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
