"""Baskets in this process: Python lists, pandas or Arrow, or what was gathered from Spark."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.algorithms import son
from csspark.algorithms.packed import PackedBaskets, Ranking
from csspark.algorithms.scan import SampleCounts, SampleSpec, Scan, count_in_threads
from csspark.algorithms.son import SonRequest
from csspark.baskets.chunks import Chunk, encode
from csspark.baskets.local import LocalBaskets
from csspark.baskets.profile import LengthHistogram, Profile
from csspark.baskets.python_lists import Baskets, own_items, to_arrow
from csspark.core.arrays import Int32s, Int64s, places_of
from csspark.core.cost_model import LABEL_BYTES
from csspark.core.threshold import Predicate, SupportFilter, verdicts
from csspark.core.workers import LocalCompute, own_cores, threads_for
from csspark.errors import InputError, NeedsSparkError
from csspark.kernels.polynomial_hash import first_indices
from csspark.sources.listing import Listing
from csspark.sources.protocol import Itemsets

_MAX_ITEMS = 2**30


class LocalSource:
    """A `Source` that needs no JVM."""

    cluster = None

    def __init__(self, chunk: Chunk, cores: int, max_bytes: float, given: Baskets = ()) -> None:
        """A scan may count in `max_bytes`. `given` shows the types that the user's items have."""
        self._chunk, self._max_bytes, self._given = chunk, max_bytes, given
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
        chunk = self._chunk
        lengths = LengthHistogram.of(chunk.lengths)
        return Profile(lengths, chunk.keys, chunk.supports, 0, chunk.null_rows, chunk.null_items)

    def gather(self, frequent_items: Int64s, *, with_texts: bool = False) -> Chunk:
        return self._chunk.restrict(frequent_items)

    def pack(self, ranking: Ranking) -> PackedBaskets:
        return PackedBaskets.of(list(self._chunk.pieces()), ranking, self.compute.workers())

    def thinned(self, one_in: int, seed: int, frequent_items: Int64s) -> Chunk:
        return self._chunk.thinned(one_in, (seed,)).restrict(frequent_items)

    def containing(self, fixed_keys: Int64s, *, emptied: bool) -> "LocalSource":
        found = self._chunk.containing(fixed_keys, emptied=emptied)
        return LocalSource(found, self.compute.cores, self._max_bytes, self._given)

    def supports(self, keys: Int64s, sets: Int32s) -> Int64s:
        return son.supports(self._chunk.pieces(), keys, sets)

    def mine_by_son(self, request: SonRequest) -> Itemsets:
        sets = son.candidates(self._chunk.pieces(), request)
        counts = self.supports(request.frequent_items, sets)
        return Itemsets(request.frequent_items[sets], counts)

    def labels(self, keys: Int64s, texts: pa.Array = None) -> Any:
        places = places_of(self._chunk.keys, keys)
        if isinstance(self._given, pa.Array):  # only the wanted ones become Python's objects
            return own_items(self._given, self._chunk.texts.take(places))
        return self._own_items[places]

    def lengths(self, frequent_items: Int64s) -> LengthHistogram:
        pruned = (piece.restrict(frequent_items).lengths for piece in self._chunk.pieces())
        return LengthHistogram.of(np.concatenate(list(pruned)))

    def _scanned(
        self, scan: Scan, spec: SampleSpec, criterion: SupportFilter
    ) -> Iterator[tuple[int, Itemsets]]:
        """For each bucket of a sample, its size and those of its itemsets that pass the filter."""
        threads = self.compute.workers(scan.steps / len(scan.specs))
        alone = replace(scan, specs=(spec,))
        for rows in count_in_threads(self._chunk, alone, threads, self._max_bytes):
            wanted = rows[criterion.in_range(rows[:, -1])]
            itemsets = Itemsets(scan.keys(spec, wanted), wanted[:, -1])
            yield len(rows), self._matching(itemsets, criterion.predicate)

    def count(self, scan: Scan, criterion: SupportFilter) -> list[SampleCounts]:
        totals = dict.fromkeys(scan.specs, SampleCounts())
        for spec in totals:
            for sampled, itemsets in self._scanned(scan, spec, criterion):
                totals[spec] = totals[spec].plus(SampleCounts.of(sampled, itemsets.counts))
        return [totals[spec] for spec in scan.specs]

    @cached_property
    def _own_items(self) -> Any:
        return own_items(self._given, self._chunk.texts)

    def _listing(self, keys: Int64s, counts: Int64s) -> Listing:
        distinct, places = np.unique(keys, return_inverse=True)
        return Listing(places.reshape(keys.shape), self.labels(distinct), counts)

    def _matching(self, itemsets: Itemsets, predicate: "Predicate | None") -> Itemsets:
        if predicate is None:
            return itemsets
        kept = verdicts(predicate, self._listing(*itemsets).items(), itemsets.counts)
        return Itemsets(itemsets.keys[kept], itemsets.counts[kept])

    def count_matching(self, samples: list[Itemsets], predicate: Predicate) -> list[int]:
        return [len(self._matching(itemsets, predicate).counts) for itemsets in samples]

    def table(
        self, itemsets: Itemsets, seed: int, predicate: "Predicate | None", size: int | None
    ) -> Any:
        keys, counts = self._matching(itemsets, predicate)
        chosen = first_indices(keys, seed, size)
        return self._listing(keys[chosen], counts[chosen])

    def scanned_table(self, scan: Scan, criterion: SupportFilter, size: int | None) -> Any:
        (spec,) = scan.specs
        parts, held = [], 0
        for _, itemsets in self._scanned(scan, spec, criterion):
            parts.append(itemsets)
            held += len(itemsets.counts) * (scan.choice.k + 3) * LABEL_BYTES
            if held > self._max_bytes:
                raise NeedsSparkError(
                    "The sample does not fit --driver-mb (driver_mb in Python). Raise that, lower "
                    "the rate, or pass a Spark DataFrame, whose sample stays distributed.",
                    "the itemsets do not fit --driver-mb",
                )
        return self.table(Itemsets.concat(parts), spec.seed, None, size)
