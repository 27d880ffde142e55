"""One seed's part of a sketch: the sample at the least level L at which it fits, with q = 2^L.

Samples nest and only grow with the data, so L is a function of the data alone. It is raised only on
proof that a level overflows, which makes the result the same in any order and any partitioning.
"""

import math
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.chunks import Chunk
from csspark.baskets.profile import LengthHistogram
from csspark.baskets.work_limit import WorkLimit
from csspark.core.arrays import Int64s
from csspark.core.intervals import MAX_LEVEL
from csspark.errors import WorkLimitError
from csspark.kernels.counter import Counter, Packing
from csspark.kernels.polynomial_hash import differences
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sampling.sampler import SampleSpec, Scan, sampled_rows
from csspark.spelling import OPTION

# A chunk's sample is given up, as proof of overflow, at this many times the capacity.
_OVERFLOW = 3
_PILOT_SETS = 20_000
_SPARE_LABELS = 100_000
_SLICE_ROWS = 1 << 18


def _checked(level: int) -> int:
    if level > MAX_LEVEL:
        raise WorkLimitError(
            f"The itemsets are too many for the sketch even at a rate of 1 in 2^{MAX_LEVEL}. Lower "
            "k, or filter out the longest baskets."
        )
    return level


def _count(chunk: Chunk, choice: KernelChoice, spec: SampleSpec, most: int) -> Int64s | None:
    """The chunk's counted rows, as keys and a count; None as soon as they are over `most`."""
    scan = Scan(choice, (spec,), chunk.keys)
    counter = Counter(scan.packing(spec).width)
    for rows in sampled_rows(chunk, scan, spec):
        counter.add(rows)
        if counter.size > most:
            return None
    rows = counter.drain()
    return np.column_stack([scan.keys(spec, rows), rows[:, -1]])


class SeedSample:
    """Rows are int64 (n, k + 1): an itemset's ascending keys, then its exact count."""

    def __init__(self, k: int, seed: int, capacity: int, level: int) -> None:
        self.k, self.seed, self.capacity, self.level = k, seed, capacity, level
        # The rows are in the counter while they are added to, and in the array otherwise.
        self._counter: Counter | None = None
        self._rows = np.empty((0, k + 1), np.int64)
        self._is_sorted = True
        self._labels = pa.schema({"key": pa.int64(), "text": pa.large_string()}).empty_table()
        self._labels_in_use = 0

    def __len__(self) -> int:
        return len(self._rows) if self._counter is None else self._counter.size

    def draw(self, chunk: Chunk, choice: KernelChoice, limit: WorkLimit) -> tuple[int, Int64s]:
        """A chunk's rows, at a level that the sketch is sure to reach with them."""
        lengths = LengthHistogram.of(chunk.lengths)
        occurrences, floor, level = lengths.occurrences(self.k), self.level, self.level

        def count(at: int) -> Int64s | None:
            limit.check(lengths, choice, 1 << _checked(at), hint=f"Lower k, raise {OPTION.alpha}")
            spec = SampleSpec(self.seed, 1 << at, pruned=True)
            return _count(chunk, choice, spec, _OVERFLOW * self.capacity)

        if occurrences >> level > self.capacity:
            # Do not climb from a low level through a huge basket: start near the likely one.
            sparse = min(MAX_LEVEL, (occurrences // min(_PILOT_SETS, self.capacity)).bit_length())
            pilot = count(max(sparse, level))
            distinct = len(pilot) << max(sparse, level) if pilot is not None else occurrences
            fixed = chunk.centres is not None
            distinct = max(distinct, math.comb(lengths.longest - fixed, self.k - fixed))
            level = max(level, (distinct // self.capacity).bit_length() - 1)
        while True:
            rows = count(level)
            if rows is None:
                floor = level = level + 1
            elif level == floor or len(rows) > self.capacity:
                return level, rows
            else:
                level -= 1

    def at_level(self, rows: Int64s, level: int) -> Int64s:
        kept: Int64s = rows[differences(rows[:, :-1], self.seed) & ((1 << level) - 1) == 0]
        return kept

    def rows(self) -> Int64s:
        """The rows, in no particular order. They must not be written to."""
        if self._counter is not None:
            self._rows, self._counter, self._is_sorted = self._counter.drain(), None, False
        return self._rows

    def _raise_to(self, level: int) -> None:
        self._rows, self.level = self.at_level(self.rows(), _checked(level)), level

    def absorb(self, level: int, rows: Int64s, *, distinct: bool = True) -> None:
        """Add rows that are a sample at `level`, which the sketch is sure to reach."""
        if level > self.level:
            self._raise_to(level)
        if distinct and not len(self):
            self._rows, self._counter, self._is_sorted = rows, None, False
            if level < self.level:
                self._raise_to(self.level)
            rows = rows[:0]
        # In slices, so that the table never has to hold much more than the capacity.
        for start in range(0, max(len(rows), 1), _SLICE_ROWS):
            part = rows[start : start + _SLICE_ROWS]
            if len(part) and self._counter is None:
                # The rows may have left another sample's table, in the order of its hash. Under the
                # same salt they would pile up, and take a time that grows with their square.
                salt = (int(part[0].sum()) + len(self)) % 2**62
                self._counter = Counter(self.k + 1, salt)
                self._counter.add(self._rows)
                self._rows = self._rows[:0].copy()
            if self._counter is not None:
                self._counter.add(part if level == self.level else self.at_level(part, self.level))
            while len(self) > self.capacity:
                self._raise_to(self.level + 1)

    def learn(self, keys: Any, texts: pa.Array) -> None:
        """Keep the text of each key."""
        labels = pa.table({"key": keys, "text": texts.cast(pa.large_string())})
        is_new = pc.invert(pc.is_in(labels["key"], self._labels["key"]))
        self._labels = pa.concat_tables([self._labels, labels.filter(is_new)]).combine_chunks()

    def forget_spare_labels(self) -> None:
        """Call this once the rows for all labels are in. It keeps the labels bounded."""
        if len(self._labels) > 2 * self._labels_in_use + _SPARE_LABELS:
            self.labels()

    def labels(self) -> tuple[Int64s, pa.Array]:
        """The ascending keys of the items in the sample, and their texts."""
        used = pc.unique(pa.array(self.rows()[:, :-1].ravel()))
        indices = pc.index_in(used.sort(), self._labels["key"])
        self._labels, self._labels_in_use = self._labels.take(indices).combine_chunks(), len(used)
        return self._labels["key"].to_numpy(), self._labels["text"].combine_chunks()

    def indices(self, rows: Int64s) -> tuple[Any, pa.Array]:
        """The items of some rows as indices, int32 (n, k), among the texts that come with them."""
        keys, texts = self.labels()
        indices = pc.index_in(pa.array(rows[:, :-1].ravel()), pa.array(keys)).to_numpy()
        return indices.reshape(-1, self.k), texts

    def items(self, rows: Int64s) -> list[list[str]]:
        """The texts of some rows' items. Each text is held once, however many rows have it."""
        indices, texts = self.indices(rows)
        items: list[list[str]] = texts.to_numpy(zero_copy_only=False)[indices].tolist()
        return items

    def sorted_rows(self) -> Int64s:
        """The rows in the order of their keys."""
        rows = self.rows()
        if not self._is_sorted:
            indices, texts = self.indices(rows)
            # Packed, a set is a word or two, which sorts far faster than k keys.
            # The spare bit keeps words positive.
            packing, flat = Packing(self.k, len(texts).bit_length() + 1), np.arange(indices.size)
            reverse = indices[:, ::-1].ravel()
            words = packing.pack(flat.reshape(indices.shape), reverse, np.arange(len(texts)))
            order = np.argsort(words[:, 0]) if packing.width == 2 else np.lexsort(words[:, :-1].T)
            self._rows, self._is_sorted = rows[order], True
        return self._rows
