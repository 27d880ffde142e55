"""Runs a scan in this process, and lists or filters itemsets by the user's own items."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, starmap
from tempfile import SpooledTemporaryFile, gettempdir
from typing import IO, Any, TypeAlias

import numpy as np
import pyarrow as pa

from csspark.baskets.chunks import Chunk
from csspark.baskets.listing import Listing
from csspark.baskets.local_source import LocalSource
from csspark.core.arrays import Int64s
from csspark.core.cost_model import HELD_BYTES, LABEL_BYTES
from csspark.core.threshold import Predicate, SupportFilter, verdicts
from csspark.errors import NeedsSparkError, WorkLimitError
from csspark.kernels.polynomial_hash import first_indices
from csspark.sampling.pipeline import exact_frequencies, sample_partition
from csspark.sampling.sampler import Itemsets, SampleCounts, SampleSpec, Scan
from csspark.spark.shuffle import batch_of, from_blocks, to_blocks
from csspark.spelling import OPTION

_MAX_BUCKETS = 4096

# Some counts of one bucket: its number, and their file, offset and size.
_Spill: TypeAlias = tuple[int, IO[bytes], int, int]


def _partitions(chunk: Chunk, k: int, count: int) -> list[Chunk]:
    """Runs of baskets that take about equally long to sample."""
    work = np.cumsum(chunk.lengths.astype(float) ** (k - k // 2))
    cuts = np.searchsorted(work, np.arange(1, count) * work[-1:].sum() / count)
    return list(chunk.split(cuts))


def _spill(scan: Scan, buckets: int, unit: tuple[Chunk, IO[bytes]]) -> list[_Spill]:
    """Sample a partition into a file."""
    (chunk, file), spills = unit, []
    for batch in sample_partition(scan, buckets, [chunk]):
        words = from_blocks(batch["rows"])
        spills.append((batch["bucket"][0].as_py(), file, file.tell(), words.nbytes))
        try:
            file.write(words.data)
            file.flush()
        except OSError as failure:
            raise WorkLimitError(
                f"The counts outgrew their memory, and could not be written to {gettempdir()}: "
                f"{failure.strerror}. Raise {OPTION.driver_mb}, or set TMPDIR."
            ) from None
    return spills


def _read_spill(width: int, bucket: int, file: IO[bytes], offset: int, size: int) -> pa.RecordBatch:
    file.seek(offset)
    rows = np.frombuffer(file.read(size), np.int64).reshape(-1, width)
    return batch_of(bucket=bucket, rows=to_blocks(rows))


@dataclass(frozen=True)
class LocalScanner:
    """Threads stand for Spark's partitions, and spooled files for its shuffle.

    So the baskets are read once for a sample, and counts past the source's memory wait on disk.
    """

    source: LocalSource

    def _scan(
        self, scan: Scan, spec: SampleSpec, criterion: SupportFilter
    ) -> Iterator[tuple[int, Itemsets]]:
        """For each bucket of a sample, its size and those of its itemsets that pass the filter."""
        threads = self.source.compute.workers(scan.steps / len(scan.specs))
        scan = replace(scan, specs=(spec,))
        chunks, width = _partitions(self.source.chunk, scan.choice.k, threads.count), scan.width(0)
        # A bucket's table takes up to four times the bytes of its rows.
        buckets = min(_MAX_BUCKETS, int(4 * 8 * width * scan.expected_rows / HELD_BYTES) + 1)

        def report(_sample: int, rows: Int64s) -> Iterator[tuple[int, Itemsets]]:
            wanted = rows[criterion.in_range(rows[:, -1])]
            itemsets = Itemsets(scan.keys(spec, wanted), wanted[:, -1])
            yield len(rows), self._filtered(itemsets, criterion.predicate)

        with ExitStack() as stack:
            share = max(1, int(self.source.max_bytes / 2 / len(chunks)))
            units = [(each, stack.enter_context(SpooledTemporaryFile(share))) for each in chunks]
            spills = chain(*threads.map(partial(_spill, scan, buckets), units))
            by_bucket = starmap(partial(_read_spill, width), sorted(spills, key=lambda s: s[0]))
            yield from exact_frequencies(scan, buckets, report, by_bucket)

    def count(self, scan: Scan, criterion: SupportFilter) -> list[SampleCounts]:
        """Run a scan, and summarise each of its samples."""
        totals = dict.fromkeys(scan.specs, SampleCounts())
        for spec in totals:
            for sampled, itemsets in self._scan(scan, spec, criterion):
                totals[spec] = totals[spec].plus(SampleCounts.of(sampled, itemsets.counts))
        return [totals[spec] for spec in scan.specs]

    def _listing(self, keys: Int64s, counts: Int64s) -> Listing:
        distinct, places = np.unique(keys, return_inverse=True)
        return Listing(places.reshape(keys.shape), self.source.labels(distinct), counts)

    def matching(self, itemsets: Itemsets, predicate: Predicate) -> Any:
        """A mask of the itemsets that satisfy the predicate."""
        return verdicts(predicate, self._listing(*itemsets).items(), itemsets.counts)

    def _filtered(self, itemsets: Itemsets, predicate: "Predicate | None") -> Itemsets:
        if predicate is None:
            return itemsets
        kept = self.matching(itemsets, predicate)
        return Itemsets(itemsets.keys[kept], itemsets.counts[kept])

    def table(
        self, itemsets: Itemsets, seed: int, predicate: "Predicate | None", size: int | None
    ) -> Any:
        """A Listing of the matching sets, or of the first `size` of them."""
        keys, counts = self._filtered(itemsets, predicate)
        chosen = first_indices(keys, seed, size)
        return self._listing(keys[chosen], counts[chosen])

    def scanned_table(self, scan: Scan, criterion: SupportFilter, size: int | None) -> Any:
        """Run a scan of one sample, and list it as `table` does."""
        (spec,) = scan.specs
        parts, held = [Itemsets.none(scan.choice.k)], 0
        for _, itemsets in self._scan(scan, spec, criterion):
            parts.append(itemsets)
            held += len(itemsets.counts) * (scan.choice.k + 3) * LABEL_BYTES
            if held > self.source.max_bytes:
                raise NeedsSparkError(
                    f"The sample does not fit {OPTION.driver_mb}. Raise that, lower the rate, or "
                    "pass a Spark DataFrame, whose sample stays distributed.",
                    f"the itemsets do not fit {OPTION.driver_mb}",
                )
        return self.table(Itemsets.concat(parts), spec.seed, None, size)
