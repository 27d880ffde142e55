"""A lazy result of mining. Its rows are made when they are asked for, in one of several forms."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from csspark.baskets.dataset import Dataset
from csspark.baskets.listing import arrow_labels
from csspark.core.kinds import Kind, noun_for
from csspark.core.log import meter
from csspark.mining import ordering, pandas_lists
from csspark.mining.excerpt import Excerpt, Wanted, excerpt_of, excerpt_of_frame
from csspark.mining.labelling import labelled_in_batches, with_dictionary
from csspark.mining.miner import Miner


class Mining(ABC):
    """Itemsets or rules."""

    noun: ClassVar[str]

    @property
    @abstractmethod
    def whole(self) -> Dataset: ...

    @property
    @abstractmethod
    def min_count(self) -> int: ...

    @property
    @abstractmethod
    def notes(self) -> list[str]:
        """What the user should know, beside what the reader has noted."""

    @abstractmethod
    def total(self, cap: float = math.inf) -> int:
        """The number of rows, or any number past the cap if they are more."""

    @abstractmethod
    def first(self, rows: int) -> pa.Table:
        """The first rows in the result's own order, with their items as text."""

    @abstractmethod
    def excerpt(self, wanted: Wanted) -> Excerpt:
        """All the rows if they are few enough, and else the best of every item."""

    @abstractmethod
    def tables(self) -> Iterator[pa.Table]:
        """The rows a few at a time. There is a table even if there is no row."""

    @abstractmethod
    def frame(self) -> Any:
        """A Spark DataFrame, for a log that is on Spark."""

    @abstractmethod
    def to_pandas(self) -> Any: ...

    @property
    def kind(self) -> Kind:
        return "all"

    @property
    def full_noun(self) -> str:
        return self.noun if self.kind == "all" else noun_for(self.kind)

    @property
    def is_on_spark(self) -> bool:
        return self.whole.source.cluster is not None


@dataclass(frozen=True)
class MinedItemsets(Mining):
    miner: Miner
    measures: bool = False

    noun = "itemset"

    @property
    def whole(self) -> Dataset:
        return self.miner.search.whole

    @property
    def min_count(self) -> int:
        return self.miner.min_count

    @property
    def notes(self) -> list[str]:
        return self.miner.search.notes

    @property
    def kind(self) -> Kind:
        return self.miner.search.question.kind

    def total(self, cap: float = math.inf) -> int:
        return int(self.miner.point.total.estimate)

    def _measured(self, counts: Any) -> dict[str, Any]:
        support = {"support": counts / max(1, self.whole.transactions)} if self.measures else {}
        return {"count": counts, **support}

    def excerpt(self, wanted: Wanted) -> Excerpt:
        if self.is_on_spark:
            return excerpt_of_frame(self.frame(), wanted)
        return excerpt_of(self.tables(), wanted)

    def first(self, rows: int) -> pa.Table:
        """The itemsets have been counted, so only the commonest are listed."""
        commonest = replace(self, miner=self.miner.for_commonest(rows))
        if self.is_on_spark:
            return ordering.with_text(ordering.first_of_frame(commonest.frame(), "count", rows))
        vocabulary = commonest.miner.vocabulary
        found = ordering.first_of(commonest._coded(), "count", rows, vocabulary.text_ranks)
        return with_dictionary(found, vocabulary.texts)

    def _coded(self) -> Iterator[pa.Table]:
        with meter.measuring(self.total(), "itemsets"):
            for sets in self.miner.batches():
                items = pa.ListArray.from_arrays(sets.offsets.astype(np.int32), sets.codes)
                yield pa.table({"items": items, **self._measured(sets.counts)})
                meter.advance(len(items))

    def frame(self) -> Any:
        # Imported here, so that the embedded engine never loads PySpark.
        from csspark.mining.spark_miner import itemset_frame_of

        frame = itemset_frame_of(self.miner)
        return frame.withColumns(self._measured(frame["count"])) if self.measures else frame

    def tables(self) -> Iterator[pa.Table]:
        if self.is_on_spark:
            from csspark.spark.arrow import streamed

            yield from streamed(self.frame())
            return
        yield from labelled_in_batches(self._coded(), arrow_labels(self.miner.vocabulary.labels))

    def to_pandas(self) -> Any:
        """The commonest itemsets come first. The planner has checked that they fit."""
        import pandas as pd

        if not self.miner.can_list_here:
            table = self.whole.collect_rows(self.frame(), len(self.miner.point.by_length))
            return pandas_lists.to_pandas(table, order=pandas_lists.highest_first(table["count"]))
        sets = self.miner.all()
        # numpy sorts narrow numbers by radix, which is several times as fast.
        missing = sets.counts.max(initial=0) - sets.counts
        narrow = missing.astype(np.min_scalar_type(missing.max(initial=0)))
        order = np.argsort(narrow, kind="stable")
        with pandas_lists.without_collection():
            items = pandas_lists.label_lists(sets, self.miner.vocabulary.labels, order)
            return pd.DataFrame({"items": items, **self._measured(sets.counts[order])}, copy=False)
