"""The sketch as users hold it."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.algorithms.work_limit import WorkLimit
from csspark.core.log import log
from csspark.core.threshold import SupportFilter, Threshold
from csspark.errors import whole_number
from csspark.kernels.polynomial_hash import first_indices
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice, KernelName
from csspark.sketches import format as stored
from csspark.sketches import query as questions
from csspark.sketches.compare import compare
from csspark.sketches.parameters import SketchParams
from csspark.sketches.results import Comparison, CurvePoint, SketchEstimate
from csspark.sketches.seed_sample import SeedSample
from csspark.sketches.state import SketchState, Tuning
from csspark.sources.protocol import is_spark_frame, left_out
from csspark.sources.python_data import chunks_of
from csspark.storage.filesystem import Location
from csspark.storage.ledger import Batch, Ledger, check_name, distinct_batches, in_order
from csspark.storage.store import Store

Test = Callable[[list[str], int], bool]


class Sketch:
    """A consistent sample of the k-itemsets of a log, with exact counts, in bounded memory.

    It estimates any set of itemsets that makes up a share `alpha` or more of all of them to within
    `epsilon`, with probability 1 − `delta`. A `capacity` in itemsets takes the place of `alpha`.
    Two sketches are equal if they hold the same, however the baskets were batched.
    """

    def __init__(
        self,
        *,
        k: int,
        alpha: float = 0.01,
        epsilon: float = 0.05,
        delta: float = 0.05,
        seed: int = 0,
        capacity: int | None = None,
    ) -> None:
        self._params = SketchParams.of(k, alpha, epsilon, delta, seed, capacity)
        self._samples = SketchState(self._params).samples
        self._ledger = Ledger()
        # Updates without a name add up to one batch, so that small ones may repeat.
        self._open = Batch()

    @classmethod
    def _of(
        cls, params: SketchParams, samples: list[SeedSample], batches: tuple[Batch, ...]
    ) -> "Sketch":
        sketch = cls.__new__(cls)
        sketch._params, sketch._samples = params, samples
        sketch._ledger, sketch._open = Ledger(batches), Batch()
        return sketch

    @property
    def k(self) -> int:
        return self._params.k

    @property
    def capacity(self) -> int:
        """The most itemsets held under each seed."""
        return self._params.capacity

    @property
    def levels(self) -> tuple[int, ...]:
        """Each seed samples at the rate 1 in 2^level. At level 0 all answers are exact."""
        return tuple(sample.level for sample in self._samples)

    @property
    def batches(self) -> tuple[Batch, ...]:
        return in_order([*self._ledger.batches, self._open])

    @property
    def transactions(self) -> int:
        return sum(batch.transactions for batch in self.batches)

    def __repr__(self) -> str:
        return f"<Sketch k={self.k} transactions={self.transactions} levels={self.levels}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sketch):
            return NotImplemented
        own, its = ((each._params, each.levels, each.transactions) for each in (self, other))
        pairs = zip(self._samples, other._samples, strict=False)
        return own == its and all(
            np.array_equal(a.sorted_rows(), b.sorted_rows()) for a, b in pairs
        )

    def update(
        self,
        data: Any,
        *,
        batch: str | None = None,
        items_col: str | int | None = None,
        kernel: KernelName = "auto",
        memory_mb: float = DEFAULT_MEMORY_MB,
        ell: int | None = None,
        max_work: float | None = None,
    ) -> "Sketch":
        """Read baskets once and add them. Returns this sketch, which any error leaves as it was.

        `data` is whatever `estimate` takes; an iterator is read piece by piece. A `batch` whose
        name is inside already is refused; without a name, so are the baskets of an earlier batch.
        """
        check_name(batch)
        self._ledger.refuse_repeat(Batch(batch))
        tuning = Tuning(KernelChoice(self.k, kernel, memory_mb, ell), WorkLimit(max_work))
        state = self._read(data, items_col, tuning)
        added = replace(state.batch, name=batch)
        self._ledger.refuse_repeat(added)
        if batch is None:
            self._ledger.refuse_repeat(self._open.plus(added))
        else:
            Ledger([self._open]).refuse_repeat(added)
        self._take(state)
        if batch is None:
            self._open = self._open.plus(added)
        else:
            self._ledger.extend([added])
        return self

    def _read(self, data: Any, items_col: str | int | None, tuning: Tuning) -> SketchState:
        if is_spark_frame(data):
            # Imported here, so that lists of baskets never load PySpark.
            from csspark.sketches.on_spark import sketch_frame

            state = sketch_frame(data, items_col, self._params, tuning)
        else:
            state = SketchState(self._params, self.levels)
            for chunk in chunks_of(data, items_col):
                state.add(chunk, tuning)
        if state.batch.null_rows or state.batch.null_items:
            log.warning(left_out(state.batch.null_rows, state.batch.null_items))
        return state

    def _take(self, state: SketchState) -> None:
        for own, sample in zip(self._samples, state.samples, strict=True):
            own.merge(sample)

    def merge(self, *others: "Sketch") -> "Sketch":
        """A new sketch of all the baskets in these, with the least of their capacities."""
        params = reduce(SketchParams.shared_with, (other._params for other in others), self._params)
        batches = distinct_batches(sketch.batches for sketch in (self, *others))
        samples = SketchState(params).samples
        for sketch in (self, *others):
            for own, sample in zip(samples, sketch._samples, strict=True):
                own.merge(sample)
        return Sketch._of(params, samples, batches)

    def _criterion(self, threshold: Threshold, predicate: Test | None) -> SupportFilter:
        return SupportFilter(threshold.count(self.transactions), threshold.max_count, predicate)

    def query(
        self,
        *,
        min_support: float | None = None,
        min_count: int | None = None,
        max_count: int | None = None,
        predicate: Test | None = None,
    ) -> SketchEstimate:
        """f, z and α′ for a threshold or a frequency range, as `estimate` gives them."""
        criterion = self._criterion(
            Threshold(min_support, min_count, max_count).require(), predicate
        )
        totals = reduce(Batch.plus, self.batches, Batch())
        return questions.query(self._params, self._samples, totals, criterion)

    def curve(self) -> tuple[CurvePoint, ...]:
        """f at every count where its estimate changes. Each interval holds by itself."""
        return questions.curve(self._params, self._samples)

    def plot(self) -> Any:
        """A Plotly figure of that curve."""
        from csspark.report.charts import sketch_curve

        return sketch_curve(self.curve(), self.transactions, self.k)

    def itemsets(
        self,
        *,
        min_support: float | None = None,
        min_count: int | None = None,
        max_count: int | None = None,
        predicate: Test | None = None,
        size: int | None = None,
    ) -> Any:
        """The first seed's sample, or `size` of it, as a pandas DataFrame of items and counts."""
        import pandas as pd

        sample = self._samples[0]
        rows = questions.matching(
            sample, self._criterion(Threshold(min_support, min_count, max_count), predicate)
        )
        size = None if size is None else whole_number("size", size, 0)
        rows = rows[first_indices(rows[:, :-1], sample.seed, size)]
        items = pd.Series(sample.items(rows), dtype=object)
        return pd.DataFrame({"items": items, "count": rows[:, -1]})

    def compare(
        self,
        later: "Sketch",
        *,
        min_support: float | None = None,
        min_count: int | None = None,
        size: int = 10,
    ) -> Comparison:
        """How alike two logs' itemsets are and, for a threshold, `size` that crossed it."""
        params, threshold = (
            self._params.shared_with(later._params),
            Threshold(min_support, min_count),
        )
        transactions = self.transactions, later.transactions
        min_counts = threshold.count(transactions[0]), threshold.count(transactions[1])
        is_given = min_support is not None or min_count is not None
        return compare(
            params,
            (self._samples, later._samples),
            transactions,
            min_counts if is_given else None,
            whole_number("size", size, 0),
        )

    def to_arrow(self) -> pa.Table:
        """Every row, as `seed`, `items` and `count`, in the order in which they are stored."""
        return stored.table_of(self._samples)

    def _write(self, store: Store, replacing: int) -> None:
        details = stored.details_of(self._params, self._samples, self.batches)
        store.write(details, self.to_arrow(), replacing=replacing)

    def save(self, path: Location, *, overwrite: bool = False) -> None:
        """Write a folder, all or nothing. A path with a scheme needs a running SparkSession."""
        store = Store(os.fspath(path), stored.KIND)
        self._write(store, store.check_writable(overwrite=overwrite))

    @classmethod
    def load(cls, path: Location) -> "Sketch":
        """Open a stored sketch. A damaged, partial or newer one is refused."""
        return cls._of(*stored.opened(Store(os.fspath(path), stored.KIND).read()))
