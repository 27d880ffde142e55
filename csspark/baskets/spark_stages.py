"""What runs inside a Spark task to encode and join baskets. They leave it only as blocks."""

import math
import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.batches import labels_in_pieces
from csspark.baskets.blocks import BasketBlock
from csspark.baskets.chunks import CHUNK_ITEMS, Chunk
from csspark.baskets.holdout import Holdout, as_block, contents_of
from csspark.baskets.joining import Joiner, OrderNumbers, ascend, buckets_of, joined
from csspark.baskets.parts import ParseStage, encoded, without_notices
from csspark.baskets.tallies import Tally, tally_block
from csspark.baskets.twins import has_capitals
from csspark.core.arrays import Int64s
from csspark.core.cost_model import HELD_BYTES
from csspark.spark.shuffle import Batches, batch_of, groups, numbers_in

# Kinds of row. A BORDER holds the first and the last order of a block, which may go on in another.
# A TALLY has counted the BLOCKs of its task.
BLOCK, BORDER, SUMMARY, TALLY = range(4)
ENCODED_SCHEMA = "kind long, data binary"
BLOCKS_SCHEMA = "data binary"
PARTITIONED_SCHEMA = "bucket long, data binary"
KEYS_SCHEMA = "bucket long, kind long, data binary"

# A part with more lines than this is stripped of its repeats before it travels.
_LONG_PART = 1 << 16
# A task remembers so many items that it has reported.
_REMEMBERED_ITEMS = 1 << 20

Key = list[int]


@dataclass
class Summary:
    """What one task has encoded. Its size follows the number of blocks, and not that of baskets."""

    notices: Counter[str] = field(default_factory=Counter)
    cells: int = 0
    nbytes: int = 0
    dictionary_bytes: int = 0
    # Of the tally and the borders, which make the profile together; infinite if it was given up.
    tally_bytes: float = 0
    blocks: int = 0
    parts: int = 0
    has_capitals: bool = False
    is_scattered: bool = False  # some order was seen to lie in two places
    border_keys: list[Key] = field(default_factory=list)
    # For each block, the least and the greatest key of the orders between its borders.
    key_ranges: list[tuple[Key, Key]] = field(default_factory=list)


def blocks_in(batches: Batches) -> Iterator[BasketBlock]:
    for batch in batches:
        yield from (BasketBlock.from_bytes(each.as_buffer()) for each in batch["data"])


def chunks_in_blocks(batches: Batches) -> Iterator[Chunk]:
    return map(BasketBlock.chunk, blocks_in(batches))


def _row(block: BasketBlock, **columns: int) -> pa.RecordBatch:
    return batch_of(**columns, data=pa.array([block.to_bytes()], pa.binary()))


def _full_blocks(blocks: Iterable[BasketBlock], summary: Summary) -> Iterator[BasketBlock]:
    """Blocks of about a chunk's items, in each of which an order has only one part."""
    joiner, blocks = Joiner(), iter(blocks)
    block = next(blocks, None)
    while block is not None:
        joiner.add(block)
        has_orders, block = block.orders is not None, next(blocks, None)
        if (
            block is None
            or joiner.items + joiner.baskets + joiner.record_bytes // 32 >= CHUNK_ITEMS
        ):
            summary.is_scattered |= joiner.is_scattered
            yield joiner.block(with_orders=has_orders)
            joiner = Joiner()


def _key_range(orders: Int64s) -> tuple[Key, Key]:
    ends = [0, -1] if ascend(orders) else np.lexsort(orders.T[::-1])[[0, -1]]
    least, greatest = orders[ends].tolist()
    return least, greatest


def _by_kind(block: BasketBlock, summary: Summary) -> Iterator[tuple[int, BasketBlock]]:
    if block.orders is None:
        yield BLOCK, block
        return
    if block.lengths.max() > _LONG_PART:
        block = block.without_repeats()
    last = len(block.lengths) - 1
    borders = block.only(np.unique([0, last]))
    assert block.orders is not None
    summary.border_keys += block.orders[[0, last]].tolist()
    yield BORDER, borders
    if last > 1:
        if not summary.is_scattered:
            summary.key_ranges.append(_key_range(block.orders[1:last]))
        yield BLOCK, block.between(1, last)


def encode(parser: ParseStage, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Parse a partition into rows of blocks, one of their tally, and last one of their summary."""
    summary, tally = Summary(), Tally()
    for whole in _full_blocks(without_notices(encoded(parser(batches)), summary.notices), summary):
        summary.blocks += 1
        summary.parts += len(whole.lengths)
        summary.has_capitals = summary.has_capitals or has_capitals(whole.texts)
        for kind, block in _by_kind(whole, summary):
            row = _row(block, kind=kind)
            summary.cells += block.cells
            summary.nbytes += row.nbytes
            summary.dictionary_bytes += block.keys.nbytes + block.texts.nbytes
            if kind == BORDER:
                summary.tally_bytes += row.nbytes
            elif not summary.is_scattered and tally.nbytes <= HELD_BYTES:
                tally.add(tally_block(block))
            yield row
    if tally.nbytes <= HELD_BYTES:
        yield (row := batch_of(kind=TALLY, data=[pickle.dumps(tally.total())]))
        summary.tally_bytes += row.nbytes
    else:
        summary.tally_bytes = math.inf
    yield batch_of(kind=SUMMARY, data=[pickle.dumps(summary)])


def _by_bucket(orders: Int64s, buckets: int) -> Iterator[tuple[int, Int64s]]:
    """Each bucket that some of the orders fall into, with their indices."""
    of_order = buckets_of(orders, buckets)
    in_order = np.argsort(of_order.astype(np.min_scalar_type(buckets)), kind="stable")
    starts = np.searchsorted(of_order[in_order], np.arange(buckets + 1)).tolist()
    for bucket, (first, end) in enumerate(pairwise(starts)):
        if first < end:
            yield bucket, in_order[first:end]


def partition_keys(buckets: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    """The keys of the orders in some encoded rows, addressed by their hash."""
    for batch in batches:
        for kind, block in zip(batch["kind"].to_pylist(), blocks_in([batch]), strict=True):
            assert block.orders is not None
            for bucket, indices in _by_bucket(block.orders, buckets):
                yield batch_of(bucket=bucket, kind=kind, data=[block.orders[indices].tobytes()])


def repeated_keys(batches: Batches) -> Iterator[pa.RecordBatch]:
    """A row for each bucket in which an order lies in two places, other than at two borders."""
    for bucket, own in groups(batches, "bucket"):
        rows = pa.Table.from_batches(own)
        inner, borders = (
            numbers_in(rows["data"].filter(pc.equal(rows["kind"], kind)), np.int64).reshape(-1, 2)
            for kind in (BLOCK, BORDER)
        )
        numbers = OrderNumbers()
        numbers.of(inner)
        if numbers.count < len(inner) or (numbers.of(borders) < len(inner)).any():
            yield pa.record_batch({"bucket": [bucket]})


def partition_parts(buckets: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Cut blocks of parts into one for each bucket of orders."""
    for block in blocks_in(batches):
        assert block.orders is not None
        for bucket, indices in _by_bucket(block.orders, buckets):
            yield _row(block.only(indices), bucket=bucket)


def join_parts(batches: Batches) -> Iterator[pa.RecordBatch]:
    """Blocks of whole baskets, from blocks of parts that come sorted by their bucket."""
    for _, own in groups(batches, "bucket"):
        yield from map(_row, joined(blocks_in(own)).pieces())


def partition_by_content(buckets: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Cut blocks into one for each bucket, so that equal baskets meet."""
    for chunk in chunks_in_blocks(batches):
        contents = contents_of(chunk)
        for bucket, indices in _by_bucket(np.column_stack([contents, contents]), buckets):
            yield _row(as_block(chunk).only(indices), bucket=bucket)


def split(holdout: Holdout, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Rows of blocks whose kind is their side."""
    chunks = map(BasketBlock.chunk, _full_blocks(blocks_in(batches), Summary()))
    return (_row(block, kind=side) for side, block in holdout.sides(chunks) if len(block.lengths))


def cut_up(pieces: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    for block in blocks_in(batches):
        yield from map(_row, block.pieces(pieces))


def changed(
    change: Callable[[BasketBlock], BasketBlock], batches: Batches
) -> Iterator[pa.RecordBatch]:
    return (_row(block) for block in map(change, blocks_in(batches)) if len(block.lengths))


def _total_row(terms: Iterator[Any]) -> Iterator[pa.RecordBatch]:
    for first in terms:
        yield batch_of(data=[pickle.dumps(sum(terms, first))])


def summed(measure: Callable[[BasketBlock], Any], batches: Batches) -> Iterator[pa.RecordBatch]:
    return _total_row(map(measure, blocks_in(batches)))


def added_up(batches: Batches) -> Iterator[pa.RecordBatch]:
    return _total_row(pickle.loads(each.as_buffer()) for batch in batches for each in batch["data"])


def as_lists(item_type: pa.DataType, batches: Batches) -> Iterator[pa.RecordBatch]:
    for block in blocks_in(batches):
        yield pa.record_batch({"items": block.typed_lists(item_type)})


def basket_counts(batches: Batches) -> Iterator[pa.RecordBatch]:
    yield pa.record_batch({"baskets": [sum(len(block.lengths) for block in blocks_in(batches))]})


def distinct_items(batches: Batches) -> Iterator[pa.RecordBatch]:
    """The `key`, the `text` and the `lower` case of each item, once or a few times for a task."""
    reported = np.empty(0, np.int64)
    for block in blocks_in(batches):
        is_new = ~np.isin(block.keys, reported, assume_unique=True)
        for keys, texts in labels_in_pieces(block.keys[is_new], block.texts.filter(is_new)):
            yield pa.record_batch({"key": keys, "text": texts, "lower": pc.utf8_lower(texts)})
        if len(reported) < _REMEMBERED_ITEMS:
            reported = np.append(reported, block.keys[is_new])
