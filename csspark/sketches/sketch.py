"""The sketch as users hold it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from csspark.algorithms.work_limit import WorkLimit
from csspark.core.cost_model import DEFAULT_DRIVER_MB
from csspark.core.log import progress
from csspark.core.threshold import Threshold
from csspark.errors import whole_number
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice, KernelName
from csspark.readers.options import ReadOptions
from csspark.sketches.compare import compare
from csspark.sketches.format import FORMAT, from_stored, to_stored
from csspark.sketches.parameters import SketchParams
from csspark.sketches.query import curve, first_itemsets, query
from csspark.sketches.results import Comparison, CurvePoint, SketchEstimate
from csspark.sketches.state import SketchState, Tuning
from csspark.sources.intake import take
from csspark.sources.listing import itemset_frame
from csspark.sources.protocol import warn_of_nulls
from csspark.sources.python_data import chunks_of
from csspark.sources.taken import Taken
from csspark.spark.detect import is_spark_frame
from csspark.storage.ledger import Batch, Ledger, check_name, in_order
from csspark.storage.storable import Storable
from csspark.storage.store import Stored

if TYPE_CHECKING:
    from typing import Self
Test = Callable[[list[str], int], bool]


class Sketch(Storable):
    """A consistent sample of the k-itemsets of a log, with exact counts, in bounded memory.

    It estimates any set of itemsets that makes up a share `alpha` or more of all of them to within
    `epsilon`, with probability 1 − `delta`. A `capacity` in itemsets takes the place of `alpha`.
    Two sketches are equal if they hold the same, however the baskets were batched.
    """

    FORMAT = FORMAT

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
        self._state = SketchState(SketchParams.of(k, alpha, epsilon, delta, seed, capacity))
        self._ledger = Ledger()
        # Updates without a name add up to one batch, so that small ones may repeat.
        self._open = Batch()

    @classmethod
    def _of(cls, state: SketchState, *batches: Iterable[Batch]) -> "Self":
        sketch = cls.__new__(cls)
        sketch._state, sketch._ledger, sketch._open = state, Ledger(*batches), Batch()
        return sketch

    @property
    def params(self) -> SketchParams:
        return self._state.params

    @property
    def k(self) -> int:
        return self.params.k

    @property
    def capacity(self) -> int:
        """The most itemsets held under each seed."""
        return self.params.capacity

    @property
    def levels(self) -> tuple[int, ...]:
        """Each seed samples at the rate 1 in 2^level. At level 0 all answers are exact."""
        return self._state.levels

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
        own, its = ((each.params, each.levels, each.transactions) for each in (self, other))
        pairs = zip(self._state.samples, other._state.samples, strict=False)
        rows = ((one.sorted_rows(), another.sorted_rows()) for one, another in pairs)
        return own == its and all(np.array_equal(*both) for both in rows)

    def _sketch_of(self, taken: Taken, tuning: Tuning) -> SketchState:
        progress.info("Sketching")
        if taken.is_on_spark:
            # Imported here, so that lists of baskets never load PySpark.
            from csspark.sketches.on_spark import sketch_baskets, sketch_frame

            sketch = sketch_frame if is_spark_frame(taken.baskets) else sketch_baskets
            state = sketch(taken.baskets, self.params, tuning)
        else:
            state = SketchState(self.params, self.levels)
            for chunk in chunks_of(taken.baskets):
                state.add(chunk, tuning)
        taken.tell(state.added.transactions, taken.count_items())
        taken.notes_for(state.added.transactions)
        first = state.samples[0]
        if len(first) <= 2 and set(first.labels()[1].to_pylist()) <= {"0", "1"}:
            taken.check_flags()
        return state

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
        driver_mb: float = DEFAULT_DRIVER_MB,
        **reading: Any,
    ) -> "Sketch":
        """Read baskets once and add them. Returns this sketch, which any error leaves as it was.

        `data` is whatever `estimate` takes; an iterator is read piece by piece. A `batch` whose
        name is inside already is refused; without a name, so are the baskets of an earlier batch.
        """
        check_name(batch)
        self._ledger.refuse_repeat(Batch(batch))
        tuning = Tuning(
            KernelChoice(self.k, kernel, memory_mb, ell), WorkLimit(max_work, driver_mb)
        )
        options = ReadOptions.of(reading, items_col=items_col, single_pass=True)
        taken = take(data, options, tuning.limit)
        try:
            state = self._sketch_of(taken, tuning)
        finally:
            taken.release()
        added = replace(state.added, name=batch)
        warn_of_nulls(added.null_rows, added.null_items)
        if batch is None:
            for each in (added, self._open.plus(added)):
                self._ledger.refuse_repeat(each)
            self._state.merge(state)
            self._open = self._open.plus(added)
        else:
            for ledger in (self._ledger, Ledger([self._open])):
                ledger.refuse_repeat(added)
            self._state.merge(state)
            self._ledger.extend([added])
        return self

    def merge(self, *others: "Self") -> "Self":
        """A new sketch of all the baskets in these, with the least of their capacities."""
        params = reduce(SketchParams.shared_with, (other.params for other in others), self.params)
        merged = self._of(SketchState(params), *(sketch.batches for sketch in (self, *others)))
        for sketch in (self, *others):
            merged._state.merge(sketch._state)
        return merged

    def query(
        self,
        *,
        min_support: float | None = None,
        min_count: int | None = None,
        max_count: int | None = None,
        predicate: Test | None = None,
    ) -> SketchEstimate:
        """f, z and α′ for a threshold or a frequency range, as `estimate` gives them."""
        threshold = Threshold(min_support, min_count, max_count).require()
        totals = reduce(Batch.plus, self.batches, Batch())
        return query(self._state, totals, threshold.filter(self.transactions, predicate))

    def curve(self) -> tuple[CurvePoint, ...]:
        """f at every count where its estimate changes. Each interval holds by itself."""
        return curve(self._state)

    def plot(self) -> Any:
        """A Plotly figure of that curve."""
        # Imported here, as Plotly takes long to load.
        from csspark.views.charts import sketch_curve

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
        threshold = Threshold(min_support, min_count, max_count)
        criterion = threshold.filter(self.transactions, predicate)
        size = None if size is None else whole_number("size", size, 0)
        return itemset_frame(*first_itemsets(self._state, criterion, size))

    def compare(
        self,
        later: "Sketch",
        *,
        min_support: float | None = None,
        min_count: int | None = None,
        size: int = 10,
    ) -> Comparison:
        """How alike two logs' itemsets are and, for a threshold, `size` that crossed it."""
        threshold, size = Threshold(min_support, min_count), whole_number("size", size, 0)
        transactions = self.transactions, later.transactions
        counts = threshold.count(transactions[0]), threshold.count(transactions[1])
        min_counts = None if threshold == Threshold() else counts
        return compare((self._state, later._state), transactions, min_counts, size)

    def to_arrow(self) -> pa.Table:
        """Every row, as `seed`, `items` and `count`, in the order in which they are stored."""
        return self.to_stored()[1]

    def to_stored(self) -> Stored:
        return to_stored(self._state, self.batches)

    @classmethod
    def from_stored(cls, stored: Stored) -> "Self":
        return cls._of(*from_stored(stored))
