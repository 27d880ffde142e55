"""Rows in this process, as the reader uses them. Arrow releases the GIL, so threads run stages."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeVar

import pyarrow as pa

from csspark.baskets.arrow_text import as_text
from csspark.baskets.blocks import BasketBlock
from csspark.baskets.chunks import CHUNK_ITEMS
from csspark.baskets.joining import Joiner
from csspark.baskets.local import LocalBaskets
from csspark.baskets.parts import Notice, ParseStage, encoded, without_notices
from csspark.core import cells, deadline
from csspark.core import cost_model as cost
from csspark.core.log import meter
from csspark.core.workers import Threads, own_cores
from csspark.readers import nested
from csspark.readers.engines.memory_limit import MemoryLimit
from csspark.readers.frame import NO_RECORDS, PARTS, Pruned, part_rows
from csspark.spark.shuffle import Batches, Stage

Found = TypeVar("Found")

BATCH_ROWS = 1 << 16


class Partition(NamedTuple):
    """One thread's work. Unless its frame `is_serial`, it is small enough to be held."""

    read: Callable[[], Batches]
    stored_bytes: int = 0

    @classmethod
    def of(cls, batches: Sequence[pa.RecordBatch], stored_bytes: int = 0) -> "Partition":
        return cls(partial(iter, batches), stored_bytes)


def partition_rows(rows: int) -> int:
    """Partitions are as large as the cores allow, since each hashes its own dictionary."""
    return min(max(BATCH_ROWS, -(-rows // own_cores())), CHUNK_ITEMS)


def _is_encoded_text(values: pa.Array) -> bool:
    return bool(pa.types.is_dictionary(values.type) and values.type.value_type == pa.string())


def _entries(batch: pa.RecordBatch) -> int:
    lists = (each for each in batch.columns if cells.is_list(each.type))
    return len(batch) + sum(len(each.flatten()) for each in lists)


@dataclass(frozen=True)
class LocalFrame:
    schema: pa.Schema
    partitions: Callable[[], Iterable[Partition]]  # they are made as a file is streamed
    memory: MemoryLimit | None = None  # None for rows that have been paid for
    stored_bytes: int = 0  # of all the partitions, where that is known
    is_serial: bool = False
    # For a typed file, makes the frame of just the columns with some distinct indices, and of just
    # some of their fields.
    project: Callable[[Sequence[int], Pruned], "LocalFrame"] | None = None
    shared_schema: pa.Schema | None = None  # of typed files, if each stores just these columns

    @classmethod
    def of(cls, table: pa.Table) -> "LocalFrame":
        size = partition_rows(len(table))
        slices = (table.slice(first, size) for first in range(0, len(table), size))
        partitions = [Partition.of(each.to_batches(BATCH_ROWS)) for each in slices]
        return cls(table.schema, partial(iter, partitions))

    def map(self, stage: Stage, schema: pa.Schema) -> "LocalFrame":
        def run(partition: Partition) -> Batches:
            return stage(partition.read())

        def partitions() -> Iterator[Partition]:
            return (each._replace(read=partial(run, each)) for each in self.partitions())

        return replace(self, schema=schema, partitions=partitions, project=None)

    def _converted(
        self,
        indices: Sequence[int],
        names: Sequence[str],
        convert: Callable[[pa.Array], pa.Array],
        records: Pruned = NO_RECORDS,
    ) -> "LocalFrame":
        frame, kinds = self, [records.get(index) for index in indices]
        if self.project is not None:
            needed = sorted(set(indices))
            places = {index: place for place, index in enumerate(needed)}
            frame, indices = self.project(needed, records), [places[index] for index in indices]

        def converted(values: pa.Array, kind: pa.DataType | None) -> pa.Array:
            if kind is None:
                return convert(values)
            if kind == pa.float64():
                return values
            return nested.conformed(
                values, kind, lambda own, _: own if _is_encoded_text(own) else convert(own)
            )

        def stage(batches: Batches) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                columns = map(converted, map(batch.column, indices), kinds)
                yield pa.record_batch(list(columns), list(names))

        no_rows = pa.record_batch([pa.nulls(0, each.type) for each in frame.schema], frame.schema)
        return frame.map(stage, next(stage([no_rows])).schema)

    def column(self, index: int) -> "LocalFrame":
        return self._converted([index], ["items"], lambda values: values)

    def as_text(
        self, indices: Sequence[int], *, keep_integers: bool = False, records: Pruned = NO_RECORDS
    ) -> "LocalFrame":
        def convert(values: pa.Array) -> pa.Array:
            return values if keep_integers and pa.types.is_integer(values.type) else as_text(values)

        return self._converted(indices, [f"t{n}" for n in range(len(indices))], convert, records)

    def leading(self, rows: int) -> Iterator[pa.RecordBatch]:
        for batch in chain.from_iterable(each.read() for each in self.partitions()):
            yield batch[:rows]
            if (rows := rows - len(batch)) <= 0:
                break

    def head(self, rows: int) -> pa.Table:
        return pa.Table.from_batches(self.leading(rows), self.schema)

    def _results(
        self, stage: Callable[[Batches], Iterable[Found | Notice]], notices: Counter[str]
    ) -> Generator[tuple[Found, float], None, None]:
        """What a stage makes of each partition, in order, with the share of the input now read.

        Its notices are added to `notices`. Close the generator, so that its threads end.
        """

        def run(partition: Partition) -> tuple[Iterable[Found | Notice], int]:
            found = stage(partition.read())
            if not self.is_serial:
                found = list(map(_unless_stopped, found))
            return found, partition.stored_bytes

        threads, done = Threads(1 if self.is_serial else own_cores()), 0
        with (
            meter.measuring(self.stored_bytes),
            threads.streamed(run, self.partitions()) as partitions,
        ):
            for found, size in partitions:
                # Halfway through a serial partition, nothing tells how much of it is left.
                share = 0 if self.is_serial else (done + size) / max(1, self.stored_bytes)
                yield from ((each, share) for each in without_notices(found, notices))
                meter.done = done = done + size

    def _drained(
        self, stage: Callable[[Batches], Iterable[pa.RecordBatch | Notice]], notices: Counter[str]
    ) -> list[pa.RecordBatch]:
        batches, nbytes = [], 0
        with closing(self._results(stage, notices)) as results:
            for batch, share_read in results:
                batches.append(batch)
                nbytes += cost.EDGE_BYTES * _entries(batch)
                if self.memory:
                    self.memory.foresee(share_read, nbytes, 0)
        if self.memory:
            self.memory.spend(nbytes)
        return batches

    def native(self) -> pa.Table:
        return pa.Table.from_batches(self._drained(iter, Counter()), self.schema)

    def tally(self) -> tuple[int, int]:
        table = replace(self, memory=None).native()
        chunks = [chunk for column in table.columns for chunk in column.chunks]
        return len(table), len(pa.chunked_array(chunks, pa.string()).unique().drop_null())

    def held(self) -> "LocalFrame":
        return LocalFrame.of(self.native())

    def keep_parts(self, parser: ParseStage, *, spread: bool) -> tuple["LocalFrame", Counter[str]]:
        def rows(batches: Batches) -> Iterator[pa.RecordBatch | Notice]:
            return (
                each if isinstance(each, Notice) else part_rows(each) for each in parser(batches)
            )

        notices = Counter[str]()
        batches = self._drained(rows, notices)
        return LocalFrame.of(pa.Table.from_batches(batches, PARTS)), notices

    def encode(
        self, parser: ParseStage, *, keyed: bool, spread: bool
    ) -> tuple[LocalBaskets, Counter[str]]:
        joiner, notices, held = Joiner(), Counter[str](), (0, 0)
        blocks: Generator[tuple[BasketBlock, float], None, None]
        blocks = self._results(lambda batches: encoded(parser(batches)), notices)
        with closing(blocks):
            for block, share_read in blocks:
                joiner.add(block)
                held = _held_bytes(joiner)
                if self.memory:
                    self.memory.foresee(share_read, *held)
        if self.memory:
            self.memory.spend(sum(held))
        # Arrow keeps what it has freed for its next use, and there will be none of this size.
        pa.default_memory_pool().release_unused()
        block = joiner.block()
        pa.default_memory_pool().release_unused()
        return LocalBaskets(block), notices


def _unless_stopped(found: Found) -> Found:
    deadline.check_stop()
    return found


def _held_bytes(joiner: Joiner) -> tuple[int, int]:
    """The bytes that grow in step with the input, and the others."""
    items, baskets = cost.READ_ITEM_BYTES * joiner.items, cost.READ_BASKET_BYTES * joiner.baskets
    baskets += joiner.record_bytes
    if joiner.is_scattered:  # the later rows may all belong to orders that have been met
        return items, baskets + joiner.dictionary_bytes
    return items + baskets, joiner.dictionary_bytes
