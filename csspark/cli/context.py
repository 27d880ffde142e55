"""What every command does around its own work: choose an engine, write its files, and print."""

import datetime as dt
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import click

from csspark.api.calls import OnBaskets
from csspark.api.engines import Engines, why_spark
from csspark.baskets.input import BasketInput
from csspark.baskets.work_limit import WorkLimit
from csspark.cli import render
from csspark.cli.dates import Dates
from csspark.cli.row_output import RowOutput
from csspark.cli.standard_output import StandardOutputError
from csspark.cli.terminal import reporting
from csspark.core.cost_model import DEFAULT_DRIVER_MB
from csspark.core.log import log, progress
from csspark.core.results import ReadSummary, Result
from csspark.core.summary import Summary
from csspark.errors import CssparkError
from csspark.kernels import ahead
from csspark.spark.detect import active_session, is_submitted
from csspark.spark.error_translation import translate_spark_errors, uri_to_path
from csspark.storage.file_output import IsOwn, Output, is_result, report_file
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
_RECORDED_FILES = 10_000


@dataclass
class Run:
    """A command at work. It ends by calling `answer`."""

    context: click.Context
    values: dict[str, Any]  # of the flags, by their names
    record: dict[str, Any]
    engines: Engines
    starts_spark: bool  # if it needs it
    day: dt.date | None = None  # of --date
    read_bytes: int = 0  # of the files that `ask` has read; 0 for a table
    stored_bytes: int = 0  # of the data that `store` has written
    _files: dict[str, None] = field(default_factory=dict)
    _reading: ReadSummary | None = None
    _output: Output | None = None
    _report: Output | None = None
    _answer: tuple[dict[str, Any], Summary] = ({}, Summary(""))

    def on_engine(self, task: Callable[[Any], Found]) -> Found:
        """Run a task embedded if it may be, and on Spark if it turns out not to fit."""

        def recorded(engine: Any) -> Found:
            self.record["engine"] = "spark" if self.engines.reason else "embedded"
            found = task(engine)
            if self.day:
                files = [render.masked(uri_to_path(uri, scheme=True)) for uri in engine.found_files]
                self._files |= dict.fromkeys(files)
                self.record["files"] = list(self._files)[:_RECORDED_FILES]
                self.record["file_count"] = len(self._files)
            return found

        return self.engines.run(recorded)

    def settle_dates(self, dates: Dates, flags: Any, inputs: Sequence[str]) -> None:
        """Record the days, and take those that may be missing out of the flags' `inputs`."""
        if not dates.days:
            return
        self.day, self.record["dates"] = dates.days[-1], list(map(str, dates.days))
        if dates.has_window and (absent := self.on_engine(dates.absent_inputs)):
            allows_gaps = self.values.get("allow_empty")
            for name in inputs:
                setattr(
                    flags,
                    name,
                    dates.without(absent, getattr(flags, name), allows_gaps=allows_gaps),
                )
            self.record["missing_dates"] = list(map(str, dates.days_of(absent)))
            log.warning(dates.note_on(absent))

    def row_output(self, noun: str) -> RowOutput | None:
        """The place for the rows if there is one, which is checked before the work is done."""
        name, overwrite = self.values["output"], self.values["overwrite"]
        if self.values.get("output_table") is None:
            return None if name is None else RowOutput.at(name, noun, overwrite=overwrite)
        from csspark.storage.table_output import TableOutput  # It loads PySpark.

        table = TableOutput(
            self.engines.spark, name, self.day, overwrite=overwrite, is_last_user=self.starts_spark
        )
        return RowOutput(table, noun)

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

    def expect_files(self, replaces: IsOwn | None = None) -> None:
        """The same, for the JSON result too. What it `replaces` needs no --overwrite."""
        self.expect_report()
        path = self.values["output"]
        replaces = replaces or (is_result if self.values["overwrite"] else None)
        self._output = None if path is None else Output(path, replaces=replaces)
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
    record: dict[str, Any],
    paths: list[str],
    needs_spark: str | None,
    *,
    is_scheduled: bool,
) -> Iterator[Run]:
    """Run a command's body. `paths` are all that it reads or writes."""
    limit = WorkLimit(None, values.get("driver_mb", DEFAULT_DRIVER_MB))
    if values.get("output_table") is not None:
        if values["output"] is not None:
            raise CssparkError("--output and --output-table each say where the rows go. Give one.")
        values["output"], needs_spark = values["output_table"], "the rows go to its catalog"
    reason = why_spark(paths, values["master"]) or needs_spark
    # A command on stored results has no use for Spark but to reach their filesystem.
    if not ("input" in values or needs_spark or is_submitted()):
        reason = reason if any(map(is_remote, paths)) else None
    record["engine"] = "spark" if reason else "embedded"
    kernels = _KERNELS.get(record["command"].split()[0], ahead.READING) if "input" in values else ()
    engines = Engines(limit, reason, values["master"], values["verbose"], kernels)
    run = Run(context, values, record, engines, starts_spark=active_session() is None)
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
