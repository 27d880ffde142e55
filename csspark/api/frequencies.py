"""A frequency table as users hold it, and `build_frequencies`."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pyarrow as pa

from csspark.api import options
from csspark.api.calls import OnBaskets
from csspark.api.public import public
from csspark.baskets.chunks import encode
from csspark.baskets.dataset import Dataset
from csspark.baskets.input import BasketInput
from csspark.baskets.python_lists import to_arrow
from csspark.core import cells
from csspark.core.arrays import Int64s
from csspark.core.intervals import DEFAULT_DELTA, Estimate
from csspark.core.options import asks, tunes
from csspark.core.threshold import SupportFilter
from csspark.errors import CssparkError, InputError, one_of
from csspark.kernels.count_min import locate
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice
from csspark.sampling.frequencies.build import fill_table
from csspark.sampling.frequencies.fill import Split
from csspark.sampling.frequencies.parameters import Method, TableParams
from csspark.sampling.query import Query
from csspark.spark.detect import is_spark_frame
from csspark.storage.ledger import Batch, Ledger, check_name, from_manifest, in_order, to_manifest
from csspark.storage.storable import Mergeable
from csspark.storage.store import Stored

if TYPE_CHECKING:
    from typing import Self


@dataclass(frozen=True, eq=False, repr=False)
class FrequencyTable(Mergeable):
    """A Count-Min or a Count-Sketch of k-itemsets. `csspark.build_frequencies` makes one."""

    FORMAT = "csspark frequency table"

    design: TableParams
    counters: Int64s  # (depth, width)
    occurrences: int  # of all k-itemsets, which is the 1-norm of their counts
    batches: tuple[Batch, ...]
    fold_case: bool = False  # whether its items are in lower case, as a query's then are too

    @property
    def transactions(self) -> int:
        return sum(batch.transactions for batch in self.batches)

    @property
    def interval(self) -> str:
        """Count-Sketch's bound is proven in the 2-norm, but that is estimated from the table."""
        return "proven" if self.design.method == "count-min" else "empirical"

    @cached_property
    def error_bound(self) -> int:
        """An estimate is off by more than this with probability δ at most."""
        norm = float(self.occurrences)
        if self.design.method == "count-sketch":
            squares = [np.square(row, dtype=float).sum() for row in self.counters]
            norm = math.sqrt(np.median(squares))
        return math.floor(self.design.epsilon * norm)

    def __repr__(self) -> str:
        return f"<FrequencyTable {self.design} transactions={self.transactions}>"

    def __eq__(self, other: object) -> bool:
        """Tables are equal if they hold the same, however the baskets were batched."""
        if not isinstance(other, FrequencyTable):
            return NotImplemented
        own, its = ((t.design, t.occurrences, t.transactions) for t in (self, other))
        return own == its and np.array_equal(self.counters, other.counters)

    def _look_up(self, itemsets: pa.Array) -> Int64s:
        """int64 (3, n): the estimates, and the low and high ends of their intervals."""
        if self.fold_case:
            itemsets = cells.as_items(itemsets, fold_case=True).cast(cells.ROWS)
        chunk, design = encode(itemsets), self.design
        if chunk.null_rows or (chunk.lengths != design.k).any():
            size = 0 if chunk.null_rows else chunk.lengths[chunk.lengths != design.k][0]
            raise InputError(
                f"This table counts itemsets of {design.k} different items, and one that was asked "
                f"for has {size}. Give {design.k}, or build a table with another k."
            )
        sets = np.arange(len(chunk.items)).reshape(-1, design.k)
        values = np.empty((design.depth, len(sets)), np.int64)
        for row, counters in enumerate(self.counters):
            buckets, signs = locate(sets, *design.hashes(chunk, row), design.width)
            values[row] = counters[buckets] * signs
        values.sort(axis=0)
        is_min, bound = design.method == "count-min", self.error_bound
        estimate = values[0 if is_min else design.depth // 2]
        ends = [estimate, estimate - bound, estimate + (0 if is_min else bound)]
        possible: Int64s = np.clip(ends, 0, self.transactions)
        return possible

    def query(self, items: Iterable[Any]) -> Estimate:
        """How many baskets hold an itemset, whose items may come in any order."""
        basket = items if isinstance(items, str | bytes) else list(items)
        estimate, low, high = self._look_up(to_arrow([basket]))[:, 0].tolist()
        # A Count-Min never undercounts, so its zero is certain.
        return Estimate(estimate, low, high, self.design.method == "count-min" and high == 0)

    def query_all(self, itemsets: Any, *, items_col: str | int | None = None) -> Any:
        """A DataFrame of many itemsets, with the columns `estimate`, `low` and `high` added.

        A Spark DataFrame gives one of its kind; a pandas one or a list gives a pandas one.
        """
        if is_spark_frame(itemsets):
            from csspark.sampling.frequencies.on_spark import query_frame

            return query_frame(itemsets, items_col, self._look_up)
        import pandas as pd

        with OnBaskets(itemsets, items_col=items_col, shape="baskets").opened() as found:
            given = found.baskets
        frame = itemsets
        if not isinstance(frame, pd.DataFrame):
            frame = pd.DataFrame({"items": given if isinstance(given, list) else given.to_pylist()})
        estimate, low, high = self._look_up(to_arrow(given))
        return frame.assign(estimate=estimate, low=low, high=high)

    def merge(self, *others: "Self") -> "Self":
        """A new table of all the baskets in these. A batch that is in two of them is refused."""
        tables = (self, *others)
        for other in others:
            for name in (field.name for field in fields(TableParams)):
                own, its = getattr(self.design, name), getattr(other.design, name)
                if own != its:
                    raise CssparkError(
                        f"One table has {name} = {own} and the other {its}. Build both alike."
                    )
        batches = in_order(Ledger(*(table.batches for table in tables)).batches)
        counters = sum((other.counters for other in others), self.counters)
        occurrences, fold_case = (
            sum(t.occurrences for t in tables),
            all(t.fold_case for t in tables),
        )
        return type(self)(self.design, counters, occurrences, batches, fold_case)

    def to_stored(self) -> Stored:
        rows, buckets = np.nonzero(self.counters)
        table = pa.table({"row": rows, "bucket": buckets, "count": self.counters[rows, buckets]})
        details = {"parameters": asdict(self.design), "occurrences": self.occurrences}
        details |= {"fold_case": True} if self.fold_case else {}
        return details | to_manifest(self.batches), table

    @classmethod
    def from_stored(cls, stored: Stored) -> "Self":
        manifest, table = stored
        design = TableParams(**manifest["parameters"])
        counters = np.zeros((design.depth, design.width), np.int64)
        counters[table["row"].to_numpy(), table["bucket"].to_numpy()] = table["count"].to_numpy()
        batches, fold_case = from_manifest(manifest), manifest.get("fold_case", False)
        return cls(design, counters, manifest["occurrences"], batches, fold_case)


class BuildCall(OnBaskets):
    k: options.K
    seed: options.Seed = 0
    batch: options.BatchName = None
    method: Annotated[Method, asks("The kind of table.")] = "count-min"
    epsilon: Annotated[
        float | None, asks("The error, as a share of the counts' norm.", "SHARE")
    ] = None
    delta: Annotated[float, asks("The chance that an estimate passes its bound.", "SHARE")] = (
        DEFAULT_DELTA
    )
    width: Annotated[int | None, asks("Buckets in a row. Default: from epsilon, or 2^20.")] = None
    depth: Annotated[int | None, asks("Rows. Default: from delta.")] = None
    split: Annotated[Split, tunes("How workers share the work; all give one table.")] = "auto"
    max_work: options.MaxWork = None
    kernel: options.Kernel = "auto"
    memory_mb: options.MemoryMb = DEFAULT_MEMORY_MB

    def __post_init__(self) -> None:
        self.prepare(self.max_work, meets_other_input=True)
        check_name(self.batch)
        one_of("split", self.split, Split)
        error, size = (self.epsilon, self.delta), (self.width, self.depth)
        self.design = TableParams.of(self.k, self.method, error, size, self.seed)
        self.choice = KernelChoice(self.k, self.kernel, self.memory_mb)

    def answer(self, baskets: BasketInput) -> FrequencyTable:
        dataset = Dataset.of(baskets, self.limit, with_items=False, may_pack=False)
        query = Query(dataset, self.choice, SupportFilter(1))
        counters, totals = fill_table(query, self.design, self.split, pruned=False)
        occurrences = dataset.profile.lengths.occurrences(query.k)
        batches = (replace(totals, name=self.batch),)
        return FrequencyTable(self.design, counters, occurrences, batches, baskets.folds_case)


@public(BuildCall)
def build_frequencies(call: BuildCall) -> FrequencyTable:
    """Build a table that estimates how often any k-itemset occurs.

    Size it by `epsilon` and `delta`, or by `width` and `depth`.

    Returns
    -------
    FrequencyTable
        A Count-Min or a Count-Sketch, which can be queried, merged and saved.

    Examples
    --------
    >>> table = csspark.build_frequencies([["tea", "milk"], ["tea", "milk", "rye"]], k=2, width=999)
    >>> table.query(["milk", "tea"]).estimate
    2
    """
    with call.opened() as baskets:
        return call.answer(baskets)
