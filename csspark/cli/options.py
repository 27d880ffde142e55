"""The flags that commands share."""

from typing import Annotated, Any

import typer

from csspark.cli import config
from csspark.io.options import Format
from csspark.kernels.choice import KernelName


def _option(panel: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


QUESTION, READING, TUNING, RUNNING = "The question", "Reading", "Tuning", "Running"

Inputs = Annotated[list[str], typer.Argument(metavar="INPUT...", help="Files, folders or globs.")]
K = Annotated[int, _option(QUESTION, "The number of items in an itemset.", "-k")]
MinSupport = Annotated[float | None, _option(QUESTION, "The least share of baskets, as in 0.01.")]
MinCount = Annotated[int | None, _option(QUESTION, "The least number of baskets.")]
MaxCount = Annotated[int | None, _option(QUESTION, "The greatest number of baskets.")]
Seed = Annotated[int, _option(QUESTION, "The same seed gives the same result.")]

InputFormat = Annotated[Format, _option(READING, "The kind of file.", "--format")]
ItemsCol = Annotated[str | None, _option(READING, "The column that holds each whole basket.")]
Encoding = Annotated[str | None, _option(READING, "The encoding of text files.")]
Vocabulary = Annotated[str | None, _option(READING, "The words of a UCI bag of words, or 'none'.")]

Kernel = Annotated[KernelName, _option(TUNING, "The sampling kernel. It never changes a sample.")]
MemoryMb = Annotated[float, _option(TUNING, "The memory that a sampling kernel may take.")]
Ell = Annotated[int | None, _option(TUNING, "Items that the tradeoff kernel fixes in each half.")]
MaxWork = Annotated[float | None, _option(TUNING, "The most steps that one seed may take.")]
DriverMb = Annotated[float, _option(TUNING, "The memory for baskets gathered on the driver.")]

Json = Annotated[bool, _option(RUNNING, "Print one JSON object.", "--json")]
Master = Annotated[str | None, _option(RUNNING, "The Spark master. Default: all local cores.")]
Quiet = Annotated[bool, _option(RUNNING, "Show no progress.", "--quiet")]
Verbose = Annotated[bool, _option(RUNNING, "Show Spark's own log.", "--verbose")]
Config = Annotated[
    str | None,
    _option(RUNNING, "A TOML or JSON file of defaults.", callback=config.load, is_eager=True),
]


def question(text: str, *names: str) -> Any:
    return _option(QUESTION, text, *names)


def running(text: str) -> Any:
    return _option(RUNNING, text)
