"""What all the calls on baskets share: their input, its reading, and the frames that come back."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import field, replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from csspark.algorithms.work_limit import WorkLimit
from csspark.api.engines import (
    Engines,
    advice_as_keywords,
    is_paths,
    listed_if_paths,
    names_of,
    why_spark,
)
from csspark.baskets.input import BasketInput
from csspark.core.threshold import Threshold, support_for
from csspark.estimation.query import Query
from csspark.kernels.sampling.choice import KernelChoice
from csspark.options.declaring import Option, picked
from csspark.options.questions import Size
from csspark.options.reading import ReadKeywords
from csspark.options.tuning import DriverMemory
from csspark.readers import interface as readers
from csspark.sources.dataset import Dataset

_DATA = Option(
    "Files, folders, globs or catalog tables; - is standard input.",
    python_help="A path or a list of paths, a frame of Spark, pandas, Polars or Arrow, a matrix, "
    "or a list of baskets.",
    argument="input",
    repeats=True,
    is_path=True,
)


class Limited(DriverMemory):
    """A call whose time runs from when it was made."""

    started: float = field(default_factory=time.monotonic, init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.limit

    @property
    def limit(self) -> WorkLimit:
        return picked(WorkLimit, self)


def vocabulary_for(options: readers.ReadOptions, limit: WorkLimit) -> readers.Vocabulary | None:
    """The names for baskets that need no engine themselves."""
    if (path := options.vocabulary_path) is None:
        return readers.vocabulary_in_memory(options)
    return Engines(limit, why_spark([path])).run(partial(readers.read_vocabulary, options=options))


class OnBaskets(ReadKeywords, Limited):
    data: Annotated[Any, _DATA] = field(kw_only=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.reading

    @property
    def reading(self) -> readers.ReadOptions:
        return picked(readers.ReadOptions, self)

    def read(self, engine: readers.Engine) -> BasketInput:
        """The baskets in the call's paths. On Spark they stay cached until the next read."""
        return readers.read_files(engine, names_of(self.data), self.reading)

    @contextmanager
    def opened(self) -> Iterator[BasketInput]:
        """The baskets in whatever the user passed. What Spark caches of them goes at the end."""
        with advice_as_keywords():
            if is_paths(data := listed_if_paths(self.data)):
                names = names_of(data)
                read = partial(readers.read_files, names=names, options=self.reading)
                reason = why_spark([*names, self.reading.vocabulary_path])
                found = Engines(self.limit, reason).run(read)
            else:
                found = readers.read_data(
                    data, self.reading, vocabulary_for(self.reading, self.limit)
                )
        found = replace(found, started=self.started)
        with found.held(is_single_pass=self.reading.single_pass) as held:
            yield held


class OnItemsets(Size, OnBaskets):
    """A call about the itemsets of k items."""

    def query(self, baskets: BasketInput, threshold: Threshold, predicate: Any = None) -> Query:
        dataset = Dataset.of(baskets, self.limit, may_pack=False)
        dataset.require_sets(self.k)
        criterion = threshold.filter(dataset.transactions, predicate)
        return Query(dataset, picked(KernelChoice, self), criterion)


def with_attrs(frame: Any, dataset: Dataset, min_count: int, **limits: Any) -> Any:
    """The frame, which now says in `attrs` what its rows were mined from, and under which limits.

    A Spark DataFrame has no such place, so it gets a plain attribute of the same name.
    """
    frame.attrs = {
        "transactions": dataset.transactions,
        "min_count": int(min_count),
        "min_support": support_for(min_count, dataset.transactions),
        **{name: _plain(value) for name, value in limits.items() if value is not None},
    }
    return frame


def _plain(value: Any) -> Any:
    """pandas stores `attrs` in a Parquet file as JSON, which has none of numpy's numbers."""
    return value.item() if isinstance(value, np.generic) else value
