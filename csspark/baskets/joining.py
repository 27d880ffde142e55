"""Joins blocks of baskets into one, and the parts of each order into one basket."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from csspark.baskets.blocks import BasketBlock, aligned
from csspark.baskets.columns import Columns
from csspark.core import deadline
from csspark.core.arrays import Int32s, Int64s, narrowed, offsets_of, places_among, places_of
from csspark.core.cost_model import DISTINCT_ITEM_BYTES, TRIFLING_BYTES
from csspark.errors import MergedOrdersError
from csspark.kernels import grouping
from csspark.kernels.compile import read_only
from csspark.kernels.intrinsics import MIXER

# The code of a witness that is missing, and so agrees with any other.
UNKNOWN_WITNESS = 0


def _column_words(column: pa.Array) -> Int64s:
    words = np.zeros((len(column), 2), np.int64)
    if pa.types.is_integer(column.type):
        words[:, 1] = column.to_numpy()
    elif len(column):
        _, offsets, text = column.buffers()
        own = np.frombuffer(offsets, np.int32)[column.offset : column.offset + len(column) + 1]
        grouping.text_words(read_only(own), read_only(np.frombuffer(text, np.uint8)), words)
    return words


def order_words(columns: Sequence[pa.Array]) -> Int64s:
    """int64 (n, 2): a key for each row of some columns of strings or whole numbers, with no nulls.

    One number or one short text is kept exactly, and anything else is hashed to 128 bits.
    """
    words = _column_words(columns[0])
    for column in columns[1:]:
        grouping.add_column(words, _column_words(column))
    return words


def ascend(words: Int64s) -> bool:
    """Whether each key is greater than the one before, which shows that none comes twice."""
    (high, low), (next_high, next_low) = words[:-1].T, words[1:].T
    return bool(((high < next_high) | ((high == next_high) & (low < next_low))).all())


def buckets_of(words: Int64s, buckets: int) -> Int64s:
    mixed = (words[:, 0] * MIXER + words[:, 1]) * MIXER
    return (mixed.view(np.uint64) >> np.uint64(33)).astype(np.int64) % buckets


class OrderNumbers:
    """Numbers orders from 0 as they are first met. While their keys ascend, that needs no table."""

    def __init__(self) -> None:
        self.count = 0
        self._known = np.empty((0, 2), np.int64)
        self._slots: Int32s | None = None

    @property
    def words(self) -> Int64s:
        return self._known[: self.count]

    def _make_room(self, count: int) -> None:
        if count > len(self._known):
            grown = np.empty((max(count, 2 * len(self._known)), 2), np.int64)
            grown[: self.count] = self.words
            self._known = grown

    def _looked_up(self, words: Int64s) -> Int32s:
        most = self.count + len(words)
        if self._slots is None or 2 * most > len(self._slots):
            self._slots = np.full(2 << most.bit_length(), -1, np.int32)
            numbers = np.empty(self.count, np.int32)
            grouping.number_keys(read_only(self.words), self._slots, self._known, 0, numbers)
        numbers = np.empty(len(words), np.int32)
        table = self._slots, self._known, self.count
        self.count = grouping.number_keys(read_only(words), *table, numbers)
        return numbers

    def of(self, words: Int64s) -> Int32s:
        self._make_room(self.count + len(words))
        if self._slots is None and len(words) and ascend(words):
            last = self.words[-1:].tolist()
            if last <= words[:1].tolist():
                # The first of these keys may go on with the last order.
                first = self.count - 1 if last == words[:1].tolist() else self.count
                self.count = first + len(words)
                self._known[first : self.count] = words
                return np.arange(first, self.count, dtype=np.int32)
        return self._looked_up(words)


class Dictionary:
    """The keys and texts of many blocks. A text that is known already is let go at once.

    The texts stay in the order in which they came, and are sorted just once.
    """

    def __init__(self) -> None:
        self._keys, self._rows = np.empty(0, np.int64), np.empty(0, np.int64)
        self._new_keys: list[Int64s] = []
        self._texts = [pa.array([], pa.large_string())]
        self.size = self.text_bytes = self._merged_rows = 0

    def add(self, keys: Int64s, texts: pa.Array) -> None:
        if len(self._keys):
            is_new = places_among(self._keys, keys) < 0
            keys, texts = keys[is_new], texts.filter(is_new)
        if len(keys):
            self._new_keys.append(keys)
            self._texts.append(texts)
            self.size, self.text_bytes = self.size + len(keys), self.text_bytes + texts.nbytes
        # Merging only when the new keys are many keeps the whole work linear in the keys.
        if 8 * (self.size - self._merged_rows) > len(self._keys):
            self._merge_keys()

    def _merge_keys(self) -> None:
        if self._new_keys:
            keys, firsts = np.unique(np.concatenate(self._new_keys), return_index=True)
            places = np.searchsorted(self._keys, keys)
            self._keys = np.insert(self._keys, places, keys)
            self._rows = np.insert(self._rows, places, self._merged_rows + firsts)
            self._new_keys, self._merged_rows = [], self.size

    def merged(self) -> tuple[Int64s, pa.Array]:
        """This uses the dictionary up. It holds the texts twice for a moment."""
        self._merge_keys()
        texts, self._texts = pa.concat_arrays(self._texts), []
        if texts.nbytes > TRIFLING_BYTES:
            pa.default_memory_pool().release_unused()
        return self._keys, texts.take(self._rows)


class _Held(NamedTuple):
    """A block without its texts, whose orders have numbers in place of keys."""

    lengths: Any
    codes: Any
    keys: Int64s
    orders: Int32s | None


class Joiner:
    """Makes one block of many, taken in order. Either all of them have `orders`, or none has."""

    def __init__(self) -> None:
        self._held: list[_Held] = []
        self._dictionary, self._orders = Dictionary(), OrderNumbers()
        self._records: list[pa.Table] = []
        self._columns: list[Columns] = []
        self._witnesses: Int32s | None = None  # a row for each order, and some to spare
        self.items = self.baskets = self.record_bytes = 0
        self.is_scattered = False  # whether any order lies in two places

    @property
    def dictionary_bytes(self) -> int:
        """What the distinct items will take at the most, up to the end of a search."""
        return 2 * self._dictionary.text_bytes + DISTINCT_ITEM_BYTES * self._dictionary.size

    def add(self, block: BasketBlock) -> None:
        if self._held and (self._held[0].orders is None) != (block.orders is None):
            raise ValueError("Whole baskets cannot be joined with the parts of orders.")
        self._dictionary.add(block.keys, block.texts)
        self.items, numbers, earlier = self.items + len(block.codes), None, self.baskets
        if block.orders is None:
            self.baskets += len(block.lengths)
        else:
            numbers = self._orders.of(block.orders)
            if not self.is_scattered:
                self.is_scattered = bool((np.diff(numbers, prepend=self.baskets - 1) < 0).any())
            self.baskets = self._orders.count
            if block.witnesses is not None:
                self._add_witnesses(block.witnesses, numbers)
        self._held.append(_Held(narrowed(block.lengths), block.codes, block.keys, numbers))
        if block.columns is not None:
            self._columns.append(block.columns)
            self.record_bytes += block.columns.nbytes
        if block.records is not None or self._records:
            self._add_records(block, numbers, earlier)

    def _add_witnesses(self, witnesses: Int32s, numbers: Int32s) -> None:
        """Raises MergedOrdersError if a part disagrees with another of its order."""
        known = witnesses[:0] if self._witnesses is None else self._witnesses
        if len(known) < self.baskets:
            known = np.pad(known, ((0, max(len(known), self.baskets)), (0, 0)))
        self._witnesses = known
        for codes, of_orders in zip(witnesses.T, known.T, strict=True):
            is_seen = codes != UNKNOWN_WITNESS
            codes, orders = codes[is_seen], numbers[is_seen]
            is_first = of_orders[orders] == UNKNOWN_WITNESS
            of_orders[orders[is_first]] = codes[is_first]
            if (of_orders[orders] != codes).any():
                raise MergedOrdersError("One key stands for several orders.")

    def _add_records(self, block: BasketBlock, numbers: Int32s | None, earlier: int) -> None:
        """Keep the record of each basket that follows the `earlier` ones."""
        if not self._records:
            assert block.records is not None
            self._records.append(aligned(None, earlier, block.records.schema))
        records = aligned(block.records, len(block.lengths), self._records[0].schema)
        if numbers is not None:
            distinct, firsts = np.unique(numbers, return_index=True)
            records = records.take(firsts[distinct >= earlier])
        self._records.append(records)
        self.record_bytes += records.nbytes

    def _lengths(self) -> Int32s:
        lengths, first = np.zeros(self.baskets, np.int32), 0
        for held in self._held:
            if held.orders is None:
                lengths[first : first + len(held.lengths)] = held.lengths
                first += len(held.lengths)
            else:
                np.add.at(lengths, held.orders, held.lengths.astype(np.int32))
        return lengths

    def block(self, *, with_orders: bool = False) -> BasketBlock:
        """The baskets in the order in which they began. Each block is let go once it is copied."""
        orders, self._orders = self._orders.words if with_orders else None, OrderNumbers()
        (keys, texts), self._dictionary = self._dictionary.merged(), Dictionary()
        lengths, codes, filled = self._lengths(), np.empty(self.items, np.int32), 0
        cursors = offsets_of(lengths) if self.is_scattered else None
        self._held.reverse()
        while self._held:
            deadline.check_stop()
            held = self._held.pop()
            new_codes = np.append(places_of(keys, held.keys), len(keys)).astype(np.int32)
            items = new_codes.take(held.codes)
            if cursors is not None and held.orders is not None:
                grouping.scatter(held.orders, held.lengths.astype(np.int32), items, cursors, codes)
            else:
                codes[filled : filled + len(items)] = items
                filled += len(items)
        records = pa.concat_tables(self._records) if self._records else None
        has_witnesses = with_orders and self._witnesses is not None
        witnesses = np.array(self._witnesses)[: self.baskets] if has_witnesses else None
        parts, self._columns = self._columns, []
        columns = Columns.joined(parts) if len(parts) > 1 else next(iter(parts), None)
        return BasketBlock(lengths, codes, keys, texts, orders, records, witnesses, columns)


def joined(blocks: Iterable[BasketBlock]) -> BasketBlock:
    joiner = Joiner()
    for block in blocks:
        joiner.add(block)
    return joiner.block()
