"""Baskets as they were read, in a few bytes an item: small numbers, and a dictionary of texts.

An item is encoded once, by whoever reads it first. Every later step works on these blocks.
"""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.chunks import CHUNK_ITEMS, Chunk, by_key
from csspark.baskets.columns import Columns
from csspark.core.arrays import Int32s, Int64s, narrowed, offsets_of, runs_at
from csspark.core.cost_model import BATCH_BYTES
from csspark.core.workers import Threads
from csspark.kernels.baskets import canonical, tally

NULL_BASKET = -1  # as a length


def _as_steps(words: Int64s) -> tuple[Int64s, Any]:
    """The first word, and the steps to the others. Most logs number their orders in turn."""
    steps = np.diff(words)
    is_short = steps.min(initial=0) >= -(2**31) and steps.max(initial=0) < 2**31
    return words[:1].copy(), narrowed(steps) if is_short else steps


def _added_up(steps: tuple[Int64s, Any]) -> Int64s:
    return np.cumsum(np.concatenate(steps), dtype=np.int64)


def aligned(records: pa.Table | None, rows: int, schema: pa.Schema) -> pa.Table:
    """So many records under a schema. Files may spell, order or lack their columns differently."""
    names = [] if records is None else [name.casefold() for name in records.column_names]

    def column(field: pa.Field) -> pa.Array:
        if records is None or field.name.casefold() not in names:
            return pa.nulls(rows, field.type)
        is_exact = field.name in records.column_names
        return records[field.name if is_exact else names.index(field.name.casefold())]

    return pa.table([column(field).cast(field.type) for field in schema], schema=schema)


def _used(codes: Int32s, size: int) -> Int64s:
    """The ascending codes below `size` that occur. The code `size` itself is a null item's."""
    return np.flatnonzero(tally(codes, size + 1)[:size])


@dataclass(frozen=True)
class BasketBlock:
    """Each basket has the next so many `codes`, in the order of the input and with its repeats.

    A code is an index into `keys`, which ascend and are all in use. The code after the last stands
    for a null item. With `orders`, a basket is only a part of the order with these two key words.
    `records` has a row for each basket, where the user wants its key or other columns back.
    So has `witnesses`, with codes such as that of the day, in which an order's parts must agree.
    For a contrast, a table's cells are in `columns`, and its baskets hold only their marks.
    """

    lengths: Any
    codes: Any
    keys: Int64s
    texts: pa.Array
    orders: Int64s | None = None
    records: pa.Table | None = None
    witnesses: Int32s | None = None
    columns: Columns | None = None

    @classmethod
    def of(
        cls,
        lists: pa.Array,
        orders: Int64s | None = None,
        records: pa.Table | None = None,
        witnesses: Int32s | None = None,
    ) -> "BasketBlock":
        """Encode lists of text or of whole numbers, which Arrow may have dictionary-encoded."""
        values = lists.flatten()
        encoded = values if pa.types.is_dictionary(values.type) else pc.dictionary_encode(values)
        size, indices = len(encoded.dictionary), encoded.indices.cast(pa.int32())
        entries = (indices.fill_null(size) if indices.null_count else indices).to_numpy()
        used = _used(entries, size)
        keys, texts, ranks = by_key(encoded.dictionary.take(used))
        codes = np.full(size + 1, len(keys))
        codes[used] = ranks
        lengths = pc.list_value_length(lists).fill_null(NULL_BASKET if orders is None else 0)
        arrays = narrowed(lengths.to_numpy()), narrowed(codes).take(entries)
        return cls(*arrays, keys, texts, orders, records, witnesses)

    @classmethod
    def from_bytes(cls, packed: Any) -> "BasketBlock":
        lengths, codes, keys, texts, steps, *beside = pickle.loads(packed)
        orders = None if steps is None else np.column_stack(list(map(_added_up, steps)))
        return cls(lengths, codes, keys, texts, orders, *beside)

    def to_bytes(self) -> bytes:
        """For the passes of one job, and never for storage."""
        arrays = narrowed(self.lengths), narrowed(self.codes), self.keys, self.texts
        steps = None if self.orders is None else list(map(_as_steps, self.orders.T))
        beside = self.records, self.witnesses, self.columns
        return pickle.dumps((*arrays, steps, *beside), pickle.HIGHEST_PROTOCOL)

    @property
    def cells(self) -> int:
        width = len(self.columns.by_key) if self.columns else 0
        return (1 + width) * len(self.lengths) + len(self.codes)

    @cached_property
    def offsets(self) -> Int64s:
        return offsets_of(np.maximum(self.lengths, 0))

    def _part(self, baskets: slice | Int64s, codes: Any) -> "BasketBlock":
        """Some baskets with their codes, and a dictionary of just their own items."""
        used = _used(codes.astype(np.int32, copy=False), len(self.keys))
        new_codes = np.full(len(self.keys) + 1, len(used))
        new_codes[used] = np.arange(len(used))
        dictionary = self.keys[used], self.texts.take(used)
        orders = None if self.orders is None else self.orders[baskets]
        witnesses = None if self.witnesses is None else self.witnesses[baskets]
        records = None
        if self.records is not None:  # a slice would be pickled with all the rows of its table
            records = self.records.take(np.arange(len(self.lengths))[baskets])
        arrays = self.lengths[baskets], narrowed(new_codes).take(codes)
        columns = self.columns and self.columns.only(baskets)
        return BasketBlock(*arrays, *dictionary, orders, records, witnesses, columns)

    def between(self, first: int, end: int) -> "BasketBlock":
        return self._part(slice(first, end), self.codes[self.offsets[first] : self.offsets[end]])

    def only(self, baskets: Int64s) -> "BasketBlock":
        return self._part(baskets, self.codes[runs_at(self.offsets, baskets)[1]])

    def _cuts(self, count: int) -> list[tuple[int, int]]:
        """Up to so many runs of baskets with about as many items each."""
        ends = np.arange(len(self.offsets)) if self.columns else self.offsets
        cuts = np.searchsorted(ends, np.arange(1, count) * int(ends[-1]) / count).tolist()
        return list(pairwise(sorted({0, *cuts, len(self.lengths)})))

    def pieces(self, count: int | None = None) -> Iterator["BasketBlock"]:
        """So many blocks or, by default, blocks of about CHUNK_ITEMS items."""
        count = count or round(len(self.codes) / CHUNK_ITEMS)
        if count <= 1:
            yield self
        else:
            yield from (self.between(*span) for span in self._cuts(count))

    def pieces_by_bytes(self, basket_bytes: int, item_bytes: int = 0) -> Iterator["BasketBlock"]:
        """Runs of baskets whose results take about one batch, at so many bytes for each."""
        ends = item_bytes * self.offsets + basket_bytes * np.arange(len(self.offsets))
        cuts = np.searchsorted(ends, np.arange(BATCH_BYTES, ends[-1], BATCH_BYTES)).tolist()
        if not cuts:
            yield self
        else:
            spans = pairwise(sorted({0, *cuts, len(self.lengths)}))
            yield from (self.between(*span) for span in spans)

    def without_repeats(self) -> "BasketBlock":
        """The same baskets with each item once, for a part that has a great many lines."""
        ranks = np.arange(len(self.keys) + 1, dtype=np.int32)
        offsets, codes = canonical(self.offsets, self.codes.astype(np.int32), ranks)
        return replace(self, lengths=np.diff(offsets), codes=codes)

    def distinct_lengths(self) -> Int64s:
        """The number of different items in each basket."""
        ranks = np.append(np.arange(len(self.keys), dtype=np.int32), np.int32(-1))
        return np.diff(canonical(self.offsets, self.codes.astype(np.int32), ranks)[0])

    def renamed(self, texts: pa.Array) -> "BasketBlock":
        """The same baskets with a new text for each key. A null leaves its item out."""
        is_kept = texts.is_valid().to_numpy(zero_copy_only=False)
        keys, new_texts, ranks = by_key(texts.drop_null())
        new_codes = np.full(len(self.keys) + 1, len(keys))
        new_codes[np.flatnonzero(is_kept)] = ranks
        lengths, codes = self.lengths, self.codes
        if not is_kept.all():
            stays = np.append(is_kept, True).take(codes)
            lengths = np.where(lengths < 0, lengths, np.diff(offsets_of(stays)[self.offsets]))
            codes = codes[stays]
        arrays = narrowed(lengths), narrowed(new_codes).take(codes)
        return replace(self, lengths=arrays[0], codes=arrays[1], keys=keys, texts=new_texts)

    def lists(self) -> pa.Array:
        """The baskets as Arrow lists of dictionary-encoded text."""
        is_null = self.lengths == NULL_BASKET
        indices = pa.array(self.codes.astype(np.int32), mask=self.codes == len(self.keys))
        values = pa.DictionaryArray.from_arrays(indices, self.texts)
        return pa.ListArray.from_arrays(
            self.offsets.astype(np.int32), values, mask=pa.array(is_null)
        )

    def typed_lists(self, kind: pa.DataType) -> pa.Array:
        """The baskets as plain lists of strings, or of the whole numbers that the texts spell."""
        return replace(self, texts=self.texts.cast(kind)).lists().cast(pa.list_(kind))

    def chunk(self) -> Chunk:
        """The baskets as the kernels take them."""
        return replace(self, codes=self.codes.astype(np.int32)).into_chunk(Threads(1))

    def into_chunk(self, threads: Threads) -> Chunk:
        """The same. It sorts 32-bit codes in place, so the block must not be used again."""
        is_present, size = self.lengths != NULL_BASKET, len(self.keys)
        items, offsets = self.codes.astype(np.int32, copy=False), self.offsets
        ranks = np.append(np.arange(size, dtype=np.int32), np.int32(-1))
        null_items = int(tally(items, size + 1)[size])

        def sort(span: tuple[int, int]) -> tuple[Int64s, Int32s]:
            own = offsets[span[0] : span[1] + 1]
            return canonical(own, items, ranks, out=items[own[0] :])

        spans, ends, filled = self._cuts(threads.count), np.zeros(len(offsets), np.int64), 0
        for (first, end), (own, sorted_items) in zip(spans, threads.map(sort, spans), strict=True):
            if filled < offsets[first]:  # repeats were dropped before these baskets
                items[filled : filled + len(sorted_items)] = sorted_items
            ends[first + 1 : end + 1] = own[1:] + filled
            filled += len(sorted_items)
        if not is_present.all():
            ends = ends[np.append(True, is_present)]
        null_rows = len(is_present) - len(ends) + 1
        return Chunk(ends, items[:filled], self.keys, self.texts, null_rows, null_items)
