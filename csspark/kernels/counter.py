"""Exact counts of itemsets, in an open-addressing table.

A counted row is int64 (words + 1): the set's item codes packed into words, then its count.
"""

from dataclasses import dataclass

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import helper, kernel, read_only
from csspark.kernels.intrinsics import MIXER, at, multiply_high, plain, prefetch, shift_right

_LOOKAHEAD = 16
_FIRST_SLOTS = 1024
_BUCKET_SALT = -1


@kernel
def _pack(indices: Int64s, items: Int32s, codes: Int64s, bits: int, out: Int64s) -> None:
    per_word = 64 // bits
    for row in range(len(indices)):
        out[at(row), at(out.shape[1] - 1)] = 1
    for column in range(indices.shape[1]):
        word, shift = column // per_word, column % per_word * bits
        for row in range(len(indices)):
            code = codes[at(items[at(indices[at(row), at(column)])])]
            out[at(row), at(word)] = code << shift | (out[at(row), at(word)] if shift else 0)


@dataclass(frozen=True)
class Packing:
    """How k codes of `bits` bits each share words. With 64 bits a code can be any key."""

    k: int
    bits: int

    @property
    def width(self) -> int:
        """The int64 columns of a counted row."""
        return -(-self.k // (64 // self.bits)) + 1

    def pack(self, indices: Int64s, items: Int32s, codes: Int64s) -> Int64s:
        """Counted rows, each with a count of 1, for the sets codes[items[indices]]."""
        out = np.empty((len(indices), self.width), np.int64)
        _pack(indices, items, read_only(codes), self.bits, out)
        return out

    def unpack(self, rows: Int64s) -> Int64s:
        """The codes of counted rows, int64 (n, k)."""
        word, index = np.divmod(np.arange(self.k), 64 // self.bits)
        codes: Int64s = rows[:, word] >> (index * self.bits)
        return codes if self.bits == 64 else codes & ((1 << self.bits) - 1)


@helper
def _slot(rows: Int64s, row: int, words: int, salt: int, slots: int) -> int:
    mixed = salt * MIXER
    for word in range(words):
        mixed = (mixed ^ rows[at(row), at(word)]) * MIXER
        mixed = (mixed ^ shift_right(mixed, 32)) * MIXER
    return multiply_high(mixed, slots)


@helper
def _add_rows(table: Int64s, rows: Int64s, words: int, salt: int) -> int:
    slots, new = len(table), 0
    for row in range(len(rows)):
        if row + _LOOKAHEAD < len(rows):
            prefetch(table, _slot(rows, row + _LOOKAHEAD, words, salt, slots) * (words + 1))
        slot = _slot(rows, row, words, salt, slots)
        while table[at(slot), at(words)]:
            difference = 0
            for word in range(words):
                difference |= table[at(slot), at(word)] ^ rows[at(row), at(word)]
                if difference:
                    break
            if not difference:
                break
            slot = (slot + 1) & (slots - 1)
        else:
            new += 1
            for word in range(words):
                table[at(slot), at(word)] = rows[at(row), at(word)]
        table[at(slot), at(words)] += rows[at(row), at(words)]
    return new


@kernel
def _add(table: Int64s, rows: Int64s, salt: int) -> int:
    """Add counted rows to a table with room for them all. Returns how many were new."""
    # Most sets take one word, and a constant lets the compiler drop the inner loops.
    if rows.shape[1] == 2:
        return _add_rows(table, rows, plain(1), salt)
    return _add_rows(table, rows, rows.shape[1] - 1, salt)


@kernel
def _take_all(table: Int64s, out: Int64s) -> None:
    """Move the occupied rows to `out`, which has one row to spare."""
    filled, words = 0, table.shape[1] - 1
    for slot in range(len(table)):
        for word in range(words):
            out[at(filled), at(word)] = table[at(slot), at(word)]
        count = out[at(filled), at(words)] = table[at(slot), at(words)]
        table[at(slot), at(words)] = 0
        filled += count != 0


@kernel
def _scatter(rows: Int64s, starts: Int64s, out: Int64s) -> None:
    buckets, words = len(starts) - 2, rows.shape[1] - 1
    for row in range(len(rows)):
        starts[_slot(rows, row, words, _BUCKET_SALT, buckets) + 2] += 1
    for bucket in range(buckets):
        starts[bucket + 2] += starts[bucket + 1]
    for row in range(len(rows)):
        cursor = _slot(rows, row, words, _BUCKET_SALT, buckets) + 1
        for column in range(rows.shape[1]):
            out[at(starts[cursor]), at(column)] = rows[at(row), at(column)]
        starts[cursor] += 1


def split_into_buckets(rows: Int64s, buckets: int) -> tuple[Int64s, Int64s]:
    """Group counted rows by a hash of their set. Returns each bucket's offset, and the rows."""
    starts, out = np.zeros(buckets + 2, np.int64), np.empty_like(rows)
    _scatter(rows, starts, out)
    return starts[:-1], out


class Counter:
    """A growing table of counted rows.

    Rows leave a table in the order of their hash. A table that receives them needs another `salt`,
    or they would pile up at one end of it.
    """

    def __init__(self, width: int, salt: int = 0) -> None:
        self._salt = salt
        self._table = np.zeros((_FIRST_SLOTS, width), np.int64)
        self.size = 0

    @property
    def nbytes(self) -> int:
        """The bytes of the rows held. A table has up to four times the room that it has needed."""
        return self.size * 8 * int(self._table.shape[1])

    def add(self, rows: Int64s) -> None:
        needed = 2 * (self.size + len(rows))
        if needed > len(self._table):
            held = self.drain()
            self._table = np.zeros((1 << needed.bit_length(), held.shape[1]), np.int64)
            self.size = _add(self._table, read_only(held), self._salt)
        self.size += _add(self._table, read_only(rows), self._salt)

    def drain(self) -> Int64s:
        """Take all the rows, and leave the counter empty."""
        rows = np.empty((self.size + 1, self._table.shape[1]), np.int64)
        _take_all(self._table, rows)
        self.size = 0
        return rows[:-1]
