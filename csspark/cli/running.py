"""What every command does around its own work: start Spark, report, and hand options on."""

import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import typer
from pyspark.sql import SparkSession

from csspark.cli.config import flags_win
from csspark.cli.terminal import reporting
from csspark.io.folders import has_scheme
from csspark.io.options import ReadOptions
from csspark.io.parsing import Reading
from csspark.io.reader import read
from csspark.messages import progress
from csspark.spark.failures import plain_errors
from csspark.spark.session import start_session

Result = TypeVar("Result")


def options_for(function: Callable[..., object], values: dict[str, Any]) -> dict[str, Any]:
    """The values of the flags that are named like the function's keyword arguments."""
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: values[p.name] for p in parameters if p.kind is p.KEYWORD_ONLY and p.name in values
    }


@dataclass(frozen=True)
class Run:
    spark: SparkSession
    values: dict[str, Any]

    def read(self, *, single_pass: bool = False) -> Reading:
        options = ReadOptions(**options_for(ReadOptions, self.values), single_pass=single_pass)
        return read(self.spark, list(self.values["input"]), options)

    def ask(self, function: Callable[..., Result], reading: Reading) -> Result:
        """Call a function of the library on the baskets, with the flags as its options."""
        # The reader has dealt with --items-col already.
        return function(reading.baskets, **options_for(function, self.values | {"items_col": None}))


@contextmanager
def running(
    context: typer.Context, check: Callable[[dict[str, Any]], object] | None = None
) -> Iterator[Run]:
    """`check` sees the flags first, so that a wrong one is refused before Spark starts."""
    values = flags_win(context, context.params)
    if check:
        check(values)
    with reporting(quiet=values["quiet"]), plain_errors():
        progress.info("Starting Spark")
        spark = start_session(values["master"], verbose=values["verbose"])
        yield Run(spark, values)


@contextmanager
def without_spark(context: typer.Context, paths: list[str]) -> Iterator[dict[str, Any]]:
    """For work on the driver alone. Spark starts only if a path may need its filesystems."""
    if any(map(has_scheme, paths)) or "PYSPARK_GATEWAY_PORT" in os.environ:
        with running(context) as run:
            yield run.values
    else:
        with reporting(quiet=context.params["quiet"]):
            yield flags_win(context, context.params)
