"""What all the calls on baskets share: their input, its reading, and the frames that come back."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import field, replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from csspark.api import options
from csspark.api.engines import (
    Engines,
    is_paths,
    listed_if_paths,
    names_of,
    why_spark,
)
from csspark.baskets.dataset import Dataset
from csspark.baskets.input import BasketInput
from csspark.baskets.work_limit import WorkLimit
from csspark.core.cost_model import DEFAULT_DRIVER_MB
from csspark.core.options import Option
from csspark.core.read_options import ReadKeywords
from csspark.core.threshold import support_for
from csspark.readers import interface as readers

_DATA = Option(
    "Files, folders, globs or catalog tables; - is standard input.",
    python_help="A path or a list of paths, a frame of Spark, pandas, Polars or Arrow, a matrix, "
    "or a list of baskets.",
    argument="input",
    repeats=True,
    is_path=True,
)


def vocabulary_for(options: readers.ReadOptions, limit: WorkLimit) -> readers.Vocabulary | None:
    """The names for baskets that need no engine themselves."""
    if (path := options.vocabulary_path) is None:
        return readers.vocabulary_in_memory(options)
    return Engines(limit, why_spark([path])).run(partial(readers.read_vocabulary, options=options))


class OnBaskets(ReadKeywords):
    """A call on baskets. A subclass lists all its other options, and begins with `prepare`."""

    data: Annotated[Any, _DATA] = field(kw_only=False)
    driver_mb: options.DriverMb = DEFAULT_DRIVER_MB

    def __post_init__(self) -> None:
        self.prepare()

    def prepare(self, max_work: float | None = None, **purpose: Any) -> None:
        """Check the limits and the reading options. `purpose` tells the reader what is to come."""
        self.started = time.monotonic()
        self.limit = WorkLimit(max_work, self.driver_mb)
        self.reading = readers.ReadOptions(**self.values_of(ReadKeywords), **purpose)

    def read(self, engine: readers.Engine) -> BasketInput:
        """The baskets in the call's paths. On Spark they stay cached until the next read."""
        return readers.read_files(engine, names_of(self.data), self.reading)

    @contextmanager
    def opened(self) -> Iterator[BasketInput]:
        """The baskets in whatever the user passed. What Spark caches of them goes at the end."""
        if is_paths(data := listed_if_paths(self.data)):
            names = names_of(data)
            read = partial(readers.read_files, names=names, options=self.reading)
            reason = why_spark([*names, self.reading.vocabulary_path])
            found = Engines(self.limit, reason).run(read)
        else:
            found = readers.read_data(data, self.reading, vocabulary_for(self.reading, self.limit))
        found = replace(found, started=self.started)
        with found.held(is_single_pass=self.reading.single_pass) as held:
            yield held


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
