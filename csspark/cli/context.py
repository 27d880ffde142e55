"""What every command does around its own work: choose an engine, report, and hand options on."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from csspark.algorithms.work_limit import WorkLimit
from csspark.cli import render
from csspark.cli.command import notes_on_flags
from csspark.cli.config import flags_win
from csspark.cli.messages import in_flags
from csspark.cli.run_record import record_of
from csspark.cli.standard_output import StandardOutputError
from csspark.cli.terminal import reporting
from csspark.core.cost_model import DEFAULT_DRIVER_MB
from csspark.core.log import log, progress
from csspark.core.results import ReadSummary
from csspark.errors import CssparkError
from csspark.readers.engines.choice import Engines, why_spark
from csspark.readers.engines.protocol import Engine
from csspark.readers.options import ReadOptions
from csspark.report.page import page, report_file
from csspark.sources.intake import from_files
from csspark.spark.detect import is_submitted
from csspark.spark.error_translation import translate_spark_errors
from csspark.storage.file_output import Output
from csspark.storage.filesystem import is_remote
from csspark.storage.spreadsheets import writer_for
from csspark.storage.storable import Kind
from csspark.storage.store import Store
from csspark.views.blocks import Summary
from csspark.views.result import Result

if TYPE_CHECKING:
    from csspark.sketches.sketch import Sketch

Found = TypeVar("Found")

_PATH_FLAGS = (
    *("input", "rules", "vocabulary", "output", "report"),
    *("sketch", "sketches", "before", "after", "table", "tables"),
)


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
    engines: Engines
    readings: list[ReadSummary] = field(default_factory=list)
    _output: Output | None = None
    _report: Output | None = None
    _answer: tuple[str, Summary] = ("", Summary(""))

    def on_engine(self, task: Callable[[Engine], Found]) -> Found:
        """Run a task embedded if it may be, and on Spark if it turns out not to fit."""

        def recorded(engine: Engine) -> Found:
            self.record["engine"] = "spark" if self.engines.reason else "embedded"
            return task(engine)

        return self.engines.run(recorded)

    def ask(self, function: Callable[..., Found], **more: Any) -> Found:
        """Read the baskets, and call a function of the library with the flags as its options."""
        options = ReadOptions(**options_for(ReadOptions, self.values))

        def task(engine: Engine) -> Found:
            taken = from_files(engine, list(self.values["input"]), options)
            self.engines.tell_embedded()
            keywords = options_for(function, self.values | more)
            return function(
                replace(taken, gives="command", on_told=self.readings.append), **keywords
            )

        return self.on_engine(task)

    def store(self, kind: type[Kind], path: str, make: Callable[[], Kind]) -> Kind:
        """Check the folder, make a result, and write it unless the folder has changed meanwhile."""
        store = Store(path, kind.FORMAT, run=self.record)
        generation = store.check_writable(overwrite=self.values["overwrite"])
        result = make()
        progress.info(f"Writing {path}")
        store.write(result.to_stored(), replacing=generation)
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
            log.warning(f"{path} will hold JSON, whatever its name. This command writes no table.")

    def answer(self, fields: dict[str, Any], summary: Summary) -> None:
        """Write the JSON result if it is expected. Printing waits for the progress line to go."""
        if self.readings:
            fields = fields | {"reading": asdict(self.readings[-1])}
        if "notes" in fields:
            fields = fields | {"notes": list(map(in_flags, fields["notes"]))}
        self._answer = render.as_json({**fields, "run": self.record}), summary
        if self._output:
            self._output.write_text(self._answer[0])

    def write_page(self, make: Callable[[str], str]) -> None:
        """Write the page if it is expected. `make` is given the name of the input.

        It goes before --output, which a second try would find in its way.
        """
        if self._report:
            given = self.record["parameters"]
            self._report.write_text(make(", ".join(given.get("input") or [given["sketch"]])))
            log.info(f"Wrote the report to {self.values['report']}.")

    def write_report(self, result: Result, sketch: "Sketch | None" = None) -> None:
        self.write_page(partial(page, result, sketch))

    def answer_with(self, result: Result) -> None:
        self.write_report(result)
        self.answer(result.to_dict(), result.to_summary())

    def _print(self) -> None:
        if self.values["json"]:
            sys.stdout.write(self._answer[0])
        else:
            render.show(self._answer[1])
        sys.stdout.flush()


def _paths(values: dict[str, Any]) -> Iterator[str | None]:
    for name in _PATH_FLAGS:
        given = values.get(name)
        yield from given if isinstance(given, list | tuple) else [given]


@contextmanager
def running(
    context: typer.Context,
    check: Callable[[dict[str, Any]], object] | None = None,
    *,
    needs_spark: str | None = None,
    is_scheduled: bool = False,
) -> Iterator[Run]:
    """Run a command's body. `check` sees the flags first, to refuse one before any engine starts.

    `needs_spark` is the reason, for a command that has no embedded form. One that `is_scheduled`
    logs all its progress, as a job of spark-submit does.
    """
    values = flags_win(context, context.params)
    if check:
        check(values)
    limit = WorkLimit(None, values.get("driver_mb", DEFAULT_DRIVER_MB))
    reason = why_spark(_paths(values), values["master"]) or needs_spark
    # A command on stored results has no use for Spark but to reach their filesystem.
    if not ("input" in values or needs_spark or is_submitted()):
        reason = reason if any(is_remote(path or "") for path in _paths(values)) else None
    engines = Engines(limit, reason, values["master"], values["verbose"])
    record = record_of(context, values) | {"engine": "spark" if reason else "embedded"}
    run = Run(values, record, engines)
    logs_all = is_scheduled or is_submitted() or values["verbose"]
    with reporting(quiet=values["quiet"], logs_all=logs_all), translate_spark_errors():
        for note in notes_on_flags(context):
            log.warning(note)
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
