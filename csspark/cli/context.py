"""What every command does around its own work: choose an engine, write its files, and print."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import click

from csspark.api.calls import OnBaskets
from csspark.api.engines import Engines, why_spark
from csspark.baskets.input import BasketInput
from csspark.baskets.work_limit import WorkLimit
from csspark.cli import render
from csspark.cli.run_record import record_of
from csspark.cli.standard_output import StandardOutputError
from csspark.cli.terminal import reporting
from csspark.core.cost_model import DEFAULT_DRIVER_MB
from csspark.core.log import log, progress
from csspark.core.results import ReadSummary, Result
from csspark.core.summary import Summary
from csspark.errors import CssparkError
from csspark.kernels import ahead
from csspark.spark.detect import is_submitted
from csspark.spark.error_translation import translate_spark_errors
from csspark.storage.file_output import Output, report_file
from csspark.storage.filesystem import is_remote
from csspark.storage.spreadsheets import writer_for

if TYPE_CHECKING:
    from csspark.storage.storable import Kind
    from csspark.views.page import Sketched

Found = TypeVar("Found")

# The kernels to compile while Spark starts, by the first word of a command.
_KERNELS = {
    **dict.fromkeys(("plan", "mine", "rules"), ahead.MINING),
    **dict.fromkeys(("estimate", "sample", "sketch"), ahead.SAMPLING),
}
# The keys of a result that may hold the user's paths, beside `reading` and `run`.
_NAMING_PATHS = {"output", "notes"}


@dataclass
class Run:
    """A command at work. It ends by calling `answer`."""

    context: click.Context
    values: dict[str, Any]  # of the flags, by their names
    record: dict[str, Any]
    engines: Engines
    read_bytes: int = 0  # of the files that `ask` has read; 0 for a table
    stored_bytes: int = 0  # of the data that `store` has written
    _reading: ReadSummary | None = None
    _output: Output | None = None
    _report: Output | None = None
    _answer: tuple[dict[str, Any], Summary] = ({}, Summary(""))

    def on_engine(self, task: Callable[[Any], Found]) -> Found:
        """Run a task embedded if it may be, and on Spark if it turns out not to fit."""

        def recorded(engine: Any) -> Found:
            self.record["engine"] = "spark" if self.engines.reason else "embedded"
            return task(engine)

        return self.engines.run(recorded)

    def reaching(self, _paths: list[str], task: Callable[[Any], Found]) -> Found:
        """The same for a task on some paths, all of which have had their say in the engine."""
        return self.on_engine(task)

    def ask(self, call: OnBaskets, answer: Callable[[BasketInput], Found]) -> Found:
        """Read a call's baskets and answer it. Both start again if the work moves to Spark."""

        def task(engine: Any) -> Found:
            baskets = call.read(engine)
            self.engines.tell_embedded()
            found, self._reading = answer(baskets), baskets.summary
            self.read_bytes = baskets.file_bytes
            return found

        return self.on_engine(task)

    def is_given(self, name: str) -> bool:
        """Whether a flag was given, on the command line or in a file of settings."""
        return getattr(self.context.get_parameter_source(name), "name", "") != "DEFAULT"

    def store(self, kind: "type[Kind]", make: "Callable[[], Kind]") -> "Kind":
        """Check the folder, make a result, and write it unless the folder has changed meanwhile."""
        from csspark.storage.store import Store  # It loads Parquet, which few commands need.

        store = Store(path := self.values["output"], kind.FORMAT, run=self.record)
        generation = store.check_writable(overwrite=self.values["overwrite"])
        result = make()
        progress.info(f"Writing {path}")
        self.stored_bytes = store.write(result.to_stored(), replacing=generation)
        return result

    def expect_report(self) -> None:
        """Check the place for the page, before the work is done."""
        report = self.values.get("report")
        if report is not None and report == self.values["output"]:
            raise CssparkError("--output and --report name the same file. Give each its own.")
        self._report = None if report is None else report_file(report)

    def expect_files(self, output: Output | None = None) -> None:
        """The same, for the JSON result too."""
        self.expect_report()
        path = self.values["output"]
        self._output = output or (None if path is None else Output(path))
        if path and writer_for(path):
            raise CssparkError(f"This command writes JSON, and no table such as {path}. Rename it.")

    def answer(self, fields: dict[str, Any], summary: Summary) -> None:
        """Write the JSON result if it is expected. Printing waits for the progress line to go."""
        if self._reading:
            fields = fields | {"reading": self._reading.to_dict()}
        about = {name: render.masked(fields[name]) for name in _NAMING_PATHS & fields.keys()}
        self._answer = {**fields, **about, "run": self.record}, summary
        if self._output:
            self._output.write_text(render.as_json(self._answer[0]))

    def write_page(self, make: Callable[[Sequence[str]], str]) -> None:
        """Write the page if it is expected. `make` is given the names of the inputs.

        It goes before --output, which a second try would find in its way.
        """
        if self._report:
            given = self.record["parameters"]
            progress.info("Writing the report")
            self._report.write_text(make(given.get("input") or [given["sketch"]]))
            log.info(f"Wrote the report to {self.values['report']}.")

    def write_report(self, result: Result, sketch: "Sketched | None" = None) -> None:
        if self._report:
            from csspark.views.page import page  # It loads the views of every result.

            self.write_page(partial(page, result, sketch))

    def answer_with(self, result: Result) -> None:
        self.write_report(result)
        self.answer(result.to_dict(), result.to_summary())

    def _print(self) -> None:
        if self.values["json"]:
            for piece in render.json_pieces(self._answer[0]):
                sys.stdout.write(piece)
        else:
            render.show(self._answer[1])
        sys.stdout.flush()


@contextmanager
def running(
    context: click.Context,
    values: dict[str, Any],
    paths: list[str],
    needs_spark: str | None,
    *,
    is_scheduled: bool,
) -> Iterator[Run]:
    """Run a command's body. `paths` are all that it reads or writes."""
    limit = WorkLimit(None, values.get("driver_mb", DEFAULT_DRIVER_MB))
    reason = why_spark(paths, values["master"]) or needs_spark
    # A command on stored results has no use for Spark but to reach their filesystem.
    if not ("input" in values or needs_spark or is_submitted()):
        reason = reason if any(map(is_remote, paths)) else None
    record = record_of(context, values) | {"engine": "spark" if reason else "embedded"}
    kernels = _KERNELS.get(record["command"].split()[0], ahead.READING) if "input" in values else ()
    engines = Engines(limit, reason, values["master"], values["verbose"], kernels)
    run = Run(context, values, record, engines)
    logs_all = is_scheduled or is_submitted() or values["verbose"]
    with reporting(quiet=values["quiet"], logs_all=logs_all), translate_spark_errors():
        if reason:
            _ = engines.spark
        try:
            yield run
        except BaseException:
            if run._report:
                run._report.withdraw()
            raise
    try:
        run._print()
    except StandardOutputError as failure:
        if values.get("output") is None:
            raise
        raise CssparkError(f"{failure} The result is in {values['output']} all the same.") from None
