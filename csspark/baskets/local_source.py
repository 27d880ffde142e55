"""Baskets in this process: Python lists, pandas or Arrow, or what was collected from Spark."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.baskets.chunks import Chunk, Found, encode
from csspark.baskets.local import LocalBaskets
from csspark.baskets.packed import PackedBaskets, Ranking
from csspark.baskets.profile import LengthHistogram, Profile
from csspark.baskets.python_lists import Baskets, own_items, to_arrow
from csspark.baskets.supports import supports_in
from csspark.core.arrays import Int32s, Int64s, places_of
from csspark.core.cost_model import OCCURRENCE_STEPS
from csspark.core.workers import LocalCompute, own_cores, threads_for
from csspark.errors import InputError

_MAX_ITEMS = 2**30


class LocalSource:
    """A `Source` that needs no JVM."""

    cluster = None

    def __init__(self, chunk: Chunk, cores: int, max_bytes: float, given: Baskets = ()) -> None:
        """A scan may count in `max_bytes`. `given` shows the types that the user's items have."""
        self.chunk, self.max_bytes, self._given = chunk, max_bytes, given
        self.compute = LocalCompute(cores)

    @classmethod
    def of(cls, given: "Baskets | LocalBaskets", max_bytes: float) -> "LocalSource":
        """This uses up baskets that the reader has encoded."""
        if isinstance(given, LocalBaskets):
            chunk = given.block.into_chunk(threads_for(len(given.block.codes)))
            return cls(chunk, own_cores(), max_bytes, pa.array([], pa.list_(given.item_type)))
        array = to_arrow(given)
        if len(array) + len(array.flatten()) > _MAX_ITEMS:
            raise InputError(f"Over {_MAX_ITEMS:,} items do not fit one process. Use a DataFrame.")
        return cls(encode(array), own_cores(), max_bytes, given)

    def profile(self, *, with_items: bool = True) -> Profile:
        chunk = self.chunk
        lengths = LengthHistogram.of(chunk.lengths)
        return Profile(lengths, chunk.keys, chunk.supports, 0, chunk.null_rows, chunk.null_items)

    def collect(self, frequent_items: Int64s, *, with_texts: bool = False) -> Chunk:
        return self.chunk.restrict(frequent_items)

    def pack(self, ranking: Ranking) -> PackedBaskets:
        return PackedBaskets.of(list(self.chunk.pieces()), ranking, self.compute.workers())

    def subsample(self, one_in: int, seed: int, frequent_items: Int64s) -> Chunk:
        return self.chunk.subsample(one_in, (seed,)).restrict(frequent_items)

    def containing(self, fixed_keys: Int64s, *, emptied: bool) -> "LocalSource":
        found = self.chunk.containing(fixed_keys, emptied=emptied)
        return LocalSource(found, self.compute.cores, self.max_bytes, self._given)

    def _each_piece(
        self, find: Callable[[Chunk], Found], items: int = 0
    ) -> AbstractContextManager[Iterator[Found]]:
        threads = self.compute.workers(len(self.chunk.items) * OCCURRENCE_STEPS)
        return threads.streamed(find, self.chunk.pieces(threads.count, items))

    def gathered(
        self, find: Callable[[Chunk], Found], merge: Callable[[list[Found]], Found]
    ) -> Found:
        with self._each_piece(find) as found:
            return merge(list(found))

    def totals(self, count: Callable[[Chunk], Int64s], size: int) -> Int64s:
        # Each piece clears and adds all the numbers, which takes little beside a larger piece.
        with self._each_piece(count, 4 * size) as counts:
            return sum(counts, np.zeros(size, np.int64))

    def supports(self, keys: Int64s, sets: Int32s) -> Int64s:
        return self.totals(partial(supports_in, keys, sets), len(sets))

    def labels(self, keys: Int64s, texts: pa.Array = None) -> Any:
        places = places_of(self.chunk.keys, keys)
        if isinstance(self._given, pa.Array):  # only the wanted ones become Python's objects
            return own_items(self._given, self.chunk.texts.take(places))
        return self._own_items[places]

    def lengths(self, frequent_items: Int64s) -> LengthHistogram:
        pruned = (piece.restrict(frequent_items).lengths for piece in self.chunk.pieces())
        return LengthHistogram.of(np.concatenate(list(pruned)))

    @cached_property
    def _own_items(self) -> Any:
        return own_items(self._given, self.chunk.texts)
