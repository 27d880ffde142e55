"""The sketch as users hold it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from csspark.api import options
from csspark.api.calls import OnBaskets
from csspark.api.public import public_method
from csspark.baskets.input import BasketInput
from csspark.baskets.listing import itemset_frame
from csspark.baskets.profile import warn_of_nulls
from csspark.baskets.python_lists import chunks_of
from csspark.core.intervals import DEFAULT_ALPHA, DEFAULT_DELTA, DEFAULT_EPSILON
from csspark.core.log import progress
from csspark.core.threshold import Threshold
from csspark.errors import whole_number
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice
from csspark.sampling.sketches.compare import compare
from csspark.sampling.sketches.format import FORMAT, from_stored, to_stored
from csspark.sampling.sketches.parameters import SketchParams
from csspark.sampling.sketches.query import curve, first_itemsets, query
from csspark.sampling.sketches.results import Comparison, CurvePoint, SketchEstimate
from csspark.sampling.sketches.state import SketchState, Tuning
from csspark.spark.detect import is_spark_frame
from csspark.storage.ledger import Batch, Ledger, check_name, in_order
from csspark.storage.storable import Mergeable
from csspark.storage.store import Stored

if TYPE_CHECKING:
    from typing import Self

    import pandas

Test = Callable[[list[str], int], bool]


class SketchInput(OnBaskets):
    """Baskets that are to be added to a sketch."""

    max_work: options.MaxWork = None
    kernel: options.Kernel = "auto"
    memory_mb: options.MemoryMb = DEFAULT_MEMORY_MB
    ell: options.Ell = None

    def __post_init__(self) -> None:
        self.prepare(self.max_work, single_pass=True, meets_other_input=True)

    def tuning_for(self, sketch: "Sketch") -> Tuning:
        return Tuning(KernelChoice(sketch.k, self.kernel, self.memory_mb, self.ell), self.limit)

    def add(self, baskets: BasketInput, sketch: "Sketch", batch: str | None) -> None:
        """Add baskets to a sketch, which any error leaves as it was."""
        sketch._add(sketch._sketch_of(baskets, self.tuning_for(sketch)), batch)


class UpdateCall(SketchInput):
    batch: options.BatchName = None

    def __post_init__(self) -> None:
        check_name(self.batch)
        super().__post_init__()


class Sketch(Mergeable):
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
        alpha: float = DEFAULT_ALPHA,
        epsilon: float = DEFAULT_EPSILON,
        delta: float = DEFAULT_DELTA,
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

    def _sketch_of(self, given: BasketInput, tuning: Tuning) -> SketchState:
        progress.info("Sketching")
        if given.is_on_spark:
            # Imported here, so that lists of baskets never load PySpark.
            from csspark.sampling.sketches.on_spark import sketch_baskets, sketch_frame

            sketch = sketch_frame if is_spark_frame(given.baskets) else sketch_baskets
            state = sketch(given.baskets, self.params, tuning)
        else:
            state = SketchState(self.params, self.levels)
            for chunk in chunks_of(given.baskets):
                state.add(chunk, tuning)
        given.counted(state.added.transactions, given.count_items())
        first = state.samples[0]
        are_flags = len(first) <= 2 and set(first.labels()[1].to_pylist()) <= {"0", "1"}
        if are_flags and given.check_flags:
            given.check_flags()
        return state

    @public_method(UpdateCall)
    def update(self, call: UpdateCall) -> "Sketch":
        """Read baskets once and add them. An iterator is read piece by piece.

        A `batch` whose name is inside already is refused. Without a name, so are the baskets of an
        earlier batch.

        Returns
        -------
        Sketch
            This sketch, which any error leaves as it was.

        Examples
        --------
        >>> csspark.Sketch(k=2).update([["tea", "milk"], ["tea"]]).transactions
        2
        """
        self._ledger.refuse_repeat(Batch(call.batch))
        call.tuning_for(self)  # refuses a kernel that does not suit k, before the data is read
        with call.opened() as baskets:
            call.add(baskets, self, call.batch)
        return self

    def _add(self, state: SketchState, batch: str | None) -> None:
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
    ) -> "pandas.DataFrame":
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
