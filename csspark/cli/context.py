"""What every command does around its own work: start Spark, report, and hand options on."""

import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import typer
from pyspark.sql import SparkSession

from csspark.cli import render
from csspark.cli.config import flags_win
from csspark.cli.run_record import record_of
from csspark.cli.terminal import reporting
from csspark.core.log import log, progress
from csspark.core.results import Result
from csspark.errors import CssparkError
from csspark.readers.baskets import read
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.report.blocks import Summary
from csspark.report.page import page, report_file
from csspark.report.summaries import summary_of
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.session import is_submitted, start_session
from csspark.storage.file_output import Output
from csspark.storage.filesystem import has_scheme
from csspark.storage.storable import Kind
from csspark.storage.store import Store

if TYPE_CHECKING:
    from csspark.sketches.sketch import Sketch

Found = TypeVar("Found")


def options_for(function: Callable[..., object], values: dict[str, Any]) -> dict[str, Any]:
    """The values of the flags that are named like the function's keyword arguments."""
    parameters = inspect.signature(function).parameters.values()
    keywords = {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}
    return {name: value for name, value in values.items() if name in keywords}


@dataclass
class Run:
    """A command at work. It ends by calling `answer`."""

    values: dict[str, Any]
    record: dict[str, Any]
    _output: Output | None = None
    _report: Output | None = None
    _answer: tuple[str, Summary] = ("", Summary(""))

    @cached_property
    def spark(self) -> SparkSession:
        progress.info("Starting Spark")
        return start_session(self.values["master"], verbose=self.values["verbose"])

    def read(self, *, single_pass: bool = False) -> Reading:
        options = ReadOptions(**options_for(ReadOptions, self.values), single_pass=single_pass)
        return read(self.spark, list(self.values["input"]), options)

    def ask(self, function: Callable[..., Found], reading: Reading, **more: Any) -> Found:
        """Call a function of the library on the baskets, with the flags as its options."""
        # The reader has applied --items-col already.
        values = self.values | {"items_col": None} | more
        return function(reading.baskets, **options_for(function, values))

    def store(self, kind: type[Kind], path: str, make: Callable[[], Kind]) -> Kind:
        """Check the folder, make a result, and write it unless the folder has changed meanwhile."""
        store = Store(path, kind.FORMAT, run=self.record)
        generation = store.check_writable(overwrite=self.values["overwrite"])
        result = make()
        progress.info(f"Writing {path}")
        store.write(result.to_stored(), replacing=generation)
        return result

    def expect_files(self, output: Output | None = None) -> None:
        """Check the places for the JSON result and the page, before the work is done."""
        path, report = self.values["output"], self.values.get("report")
        if report is not None and report == path:
            raise CssparkError("--output and --report name the same file. Give each its own.")
        self._output = output or (None if path is None else Output(path))
        self._report = None if report is None else report_file(report)

    def answer(self, fields: dict[str, Any], summary: Summary) -> None:
        """Write the JSON result if it is expected. Printing waits for the progress line to go."""
        self._answer = render.as_json({**fields, "run": self.record}), summary
        if self._output:
            self._output.write_text(self._answer[0])

    def write_report(self, result: Result, sketch: "Sketch | None" = None) -> None:
        if self._report:
            given = self.record["parameters"]
            source = ", ".join(given.get("input") or [given["sketch"]])
            self._report.write_text(page(result, sketch, source))
            log.info(f"Wrote the report to {self.values['report']}.")

    def answer_with(self, result: Result) -> None:
        self.write_report(result)
        self.answer(result.to_dict(), summary_of(result))

    def _print(self) -> None:
        if self.values["json"]:
            sys.stdout.write(self._answer[0])
        else:
            render.show(self._answer[1])


@contextmanager
def running(
    context: typer.Context,
    check: Callable[[dict[str, Any]], object] | None = None,
    *,
    only_paths: Sequence[str | None] | None = None,
) -> Iterator[Run]:
    """Run a command's body. `check` sees the flags first, to refuse one before Spark starts.

    A command that works on the driver alone names its paths in `only_paths`. Spark then starts only
    if one of them may need its filesystems.
    """
    values = flags_win(context, context.params)
    if check:
        check(values)
    run = Run(values, record_of(context, values))
    with reporting(quiet=values["quiet"]), translate_spark_errors():
        if only_paths is None or is_submitted() or any(has_scheme(p or "") for p in only_paths):
            _ = run.spark
        yield run
    run._print()
