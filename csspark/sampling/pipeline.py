"""The pipeline of Kutzkov and Pagh's "Consistent Subset Sampling", in its four stages.

A log holds z distinct k-itemsets, of which f are frequent, a share α′ = f/z. There are far too many
to count. So a hash samples one itemset in q, and does so consistently: in every basket that holds
it, or in none. A sampled itemset thus has its exact frequency, and the sample shows f and z.

1. `sample_partition` samples each basket, and adds up the counts within its partition.
2. `shuffle_by_itemset` brings the counts of one itemset together.
3. `exact_frequencies` adds them up.
4. `estimate_over_seeds` scales the samples of several seeds up to f, z and α′, with error bars.

Stages 1 to 3 draw all the samples of a `Scan` in one read. They run first for small pilots, which
choose q, and then for the final seeds. Without Spark, threads and temporary files stand in for
stage 2. docs/method.md has the proofs.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pyarrow as pa

from csspark.baskets.chunks import Chunk
from csspark.core.arrays import Int64s
from csspark.core.cost_model import HELD_BYTES
from csspark.core.intervals import Estimate, Sampled, estimate_share
from csspark.kernels.counter import Counter, split_into_buckets
from csspark.sampling.sampler import Scan, sampled_rows
from csspark.spark.shuffle import Batches, batch_of, groups, to_blocks

if TYPE_CHECKING:
    from csspark.baskets.passes import Passes, Shuffled

Found = TypeVar("Found")

# What crosses the shuffle. The JVM pays for each row, so one value of `rows` holds many itemsets,
# each packed into a few words and followed by its count. The samples' buckets are numbered in turn.
COUNTS = pa.schema({"bucket": pa.int64(), "rows": pa.binary()})
_ROWS_PER_REDUCER = 8_000_000
_MAX_REDUCERS = 2000
# A reducer merges a bucket at a time, so more buckets keep its table in cache.
_BUCKETS_PER_REDUCER = 16


def sample_partition(scan: Scan, buckets: int, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    """Stage 1: count the sampled itemsets of one partition's baskets, for each sample of a scan.

    A sample is a seed and a modulus q. The seed gives each item a hash, and an itemset is sampled
    if the hashes of its first half add up to those of its second, modulo q. `sampled_rows` finds
    these by joining the halves, in about b^⌈k/2⌉ steps for a basket of b items, and not b^k.
    """
    counters = [Counter(scan.width(sample)) for sample in range(len(scan.specs))]

    def flush(sample: int) -> Iterator[pa.RecordBatch]:
        """A hash of the itemset chooses its bucket, which is thus the same in every partition."""
        starts, rows = split_into_buckets(counters[sample].drain(), buckets)
        for bucket, (start, end) in enumerate(pairwise(starts), sample * buckets):
            if start < end:
                yield batch_of(bucket=bucket, rows=to_blocks(rows[start:end]))

    for chunk in chunks:
        # No frequent itemset has a rare item, so a sample for f alone leaves those out.
        pruned = chunk if scan.frequent_items is None else chunk.restrict(scan.frequent_items)
        for sample, spec in enumerate(scan.specs):
            for rows in sampled_rows(pruned if spec.pruned else chunk, scan, spec):
                counters[sample].add(rows)
                if sum(counter.nbytes for counter in counters) > HELD_BYTES:
                    yield from flush(int(np.argmax([counter.nbytes for counter in counters])))
    for sample in range(len(counters)):
        yield from flush(sample)


def shuffle_by_itemset(scan: Scan, passes: "Passes", cores: int) -> tuple["Shuffled", int]:
    """Stage 2: run stage 1 on every partition, and send each bucket to one reducer.

    Only counts of sampled itemsets cross, and no basket. Returns the rows, which are sorted by
    bucket within each reducer, and the number of buckets that one sample has.
    """
    needed = min(_MAX_REDUCERS, int(scan.expected_rows / _ROWS_PER_REDUCER) + 1)
    reducers, buckets = max(needed, min(cores, _MAX_REDUCERS)), _BUCKETS_PER_REDUCER * needed
    stage = partial(sample_partition, scan, buckets)
    return passes.shuffle(stage, COUNTS, "bucket", len(scan.specs) * buckets, reducers), buckets


def exact_frequencies(
    scan: Scan, buckets: int, report: Callable[[int, Int64s], Iterable[Found]], batches: Batches
) -> Iterator[Found]:
    """Stage 3: add up what the partitions counted of each itemset, a bucket at a time.

    No basket that holds a sampled itemset was passed over, so each sum is its frequency in the
    whole log. `report` gets the sample's number and the bucket's rows, whose last word is that
    frequency. For an estimate, it counts the rows and the frequent ones among them.
    """
    for bucket, parts in groups(batches, "bucket"):
        sample = bucket // buckets
        counter = Counter(scan.width(sample), salt=1)
        for part in parts:
            counter.add(scan.rows_in(part["rows"], sample))
        yield from report(sample, counter.drain())


def estimate_over_seeds(
    frequent: Sampled, distinct: Sampled | None
) -> tuple[Estimate, Estimate | None, Estimate | None]:
    """Stage 4: f, z and α′, from how many frequent and distinct itemsets each final seed sampled.

    Each itemset is sampled with probability 1/q, and any two independently. So q times a seed's
    count estimates the total, and `RateSearch.total` takes the median over the seeds. Its interval
    holds with probability 1 − δ. That of α′ divides the far ends of the other two, at δ/2 each.
    """
    f = frequent.total()
    if distinct is None:
        return f, None, None
    if distinct is frequent:  # With a threshold of 1, every itemset that occurs is frequent.
        return f, f, Estimate.exactly(float(f.high > 0))
    z, whole = (distinct.total(parts).at_least(f.low if f.exact else 0) for parts in (1, 2))
    return f, z, estimate_share(frequent.total(parts=2), whole)
