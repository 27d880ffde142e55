"""csspark sketch daily and csspark sketch stream: the commands that a scheduler runs."""

import datetime
import re
from dataclasses import asdict, replace
from functools import partial
from typing import Annotated, Any, NamedTuple

import typer

from csspark.api.sketch import Sketch
from csspark.api.streams import SourceKeywords
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.flags import Running, Storing
from csspark.cli.sketch import NewSketch, describe, note_size
from csspark.core.log import log, progress, warned
from csspark.core.summary import Table
from csspark.errors import CssparkError, NoInputError, StorageError, whole_number
from csspark.options.declaring import asks, picked, runs
from csspark.options.questions import CountRange
from csspark.storage.file_output import Output
from csspark.storage.storable import merge_stored
from csspark.storage.store import Store
from csspark.views.blocks import estimates
from csspark.views.summaries import comparison_totals

commands = typer.Typer()

_DATE = re.compile(r"\{date(?::([^}]*))?\}")


def _day(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise CssparkError(f"--date {text!r} is not a date such as 2026-03-31.") from None


def _dated(template: str, day: datetime.date) -> str:
    """Fill in {date}, or a form such as {date:%Y/%m/%d}. Other braces belong to globs."""
    return _DATE.sub(lambda found: format(day, found[1] or ""), template)


def _is_stored(path: str) -> bool:
    return Store(path, Sketch.FORMAT).generation() > 0


class DailyFlags(CountRange, NewSketch, Running):
    date: Annotated[str, asks("The day that stands for {date} in the input and output.", "DATE")]
    window: Annotated[int, asks("The days to merge, up to and including the date.")] = 7
    sketches: Annotated[
        str, runs("The folder that has a sketch for each day.", "FOLDER", is_path=True)
    ]
    output: Annotated[
        str, runs("The file for the window's estimates, with {date} in it.", "PATH", is_path=True)
    ]
    overwrite: Annotated[bool, runs("Build the day's sketch again.")] = False
    allow_empty: Annotated[bool, runs("Record a day that has no input as empty.")] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.threshold.require(), _day(self.date), whole_number("window", self.window, 1, 3660)
        for template in (*self.data, self.output):
            if not _DATE.search(template):
                raise CssparkError(
                    f"{template} has no {{date}} in it, so every day would share it."
                )

    def path_of(self, day: str) -> str:
        return f"{self.sketches.rstrip('/')}/{day}"


def _sketch_of(run: Run, flags: DailyFlags, day: datetime.date, *, may_be_empty: bool) -> Sketch:
    of_day = picked(NewSketch, flags, data=[_dated(template, day) for template in flags.data])

    def has_files(engine: Any) -> bool:
        return any(engine.list_files(name, globs=True) for name in of_day.data)

    try:
        return of_day.sketched(run, str(day))
    except NoInputError as error:
        if run.on_engine(has_files):  # some of the inputs are there, so the day is not empty
            raise
        # A log that has since been removed must not cost a day its sketch.
        if _is_stored(path := flags.path_of(str(day))) and Sketch.load(path).transactions:
            raise NoInputError(
                f"{error} The day's sketch has baskets, so it is kept. Restore the log, or leave "
                "out --overwrite."
            ) from None
        if not may_be_empty:
            raise NoInputError(f"{error} If the day had no baskets, give --allow-empty.") from None
    log.warning(f"There is no input for {day}, so it is recorded as empty.")
    return flags.new_sketch().update([], batch=str(day))


def _sketch_day(run: Run, flags: DailyFlags, day: datetime.date) -> None:
    """A day that was recorded as empty is tried again, since its log may just have been late."""
    path, was_empty = flags.path_of(str(day)), False
    if _is_stored(path) and not flags.overwrite:
        (stored := Sketch.load(path)).params.require_same(flags.params, path)
        if not (was_empty := not stored.transactions):
            log.info(f"{path} is there already; --overwrite would build it again.")
            return
    make = partial(_sketch_of, run, flags, day, may_be_empty=was_empty or flags.allow_empty)
    run.store(Sketch, make, path, overwrite=was_empty)
    note_size(run)


class _Window(NamedTuple):
    """The days that end with one, and the sketch of those that have been stored."""

    days: list[str]
    missing_days: list[str]
    sketch: Sketch | None

    @classmethod
    def ending(cls, last: datetime.date, flags: DailyFlags) -> "_Window":
        backs = reversed(range(min(flags.window, last.toordinal())))
        days = [str(last - datetime.timedelta(back)) for back in backs]
        present = [day for day in days if _is_stored(flags.path_of(day))]
        sketch = merge_stored(Sketch, list(map(flags.path_of, present))) if present else None
        return cls(present, [day for day in days if day not in present], sketch)

    def fields(self) -> dict[str, Any]:
        return {"days": self.days, "missing_days": self.missing_days}


def _against_previous(
    flags: DailyFlags, sketch: Sketch, notes: list[str]
) -> tuple[dict[str, Any] | None, list[Table]]:
    """The window before this one and how this one differs from it, as JSON and as a table."""
    if (end := _day(flags.date).toordinal() - flags.window) < 1:
        return None, []
    try:
        window = _Window.ending(datetime.date.fromordinal(end), flags)
        if window.sketch is None:
            return None, []
        found = window.sketch.compare(
            sketch, min_support=flags.min_support, min_count=flags.min_count
        )
    except StorageError:
        raise
    except CssparkError as error:  # an old sketch that is of no use is no reason to fail today
        notes.append(warned(f"The window before was not compared. {error}"))
        return None, []
    if window.missing_days:
        lacking = f"{len(window.missing_days)} of its {flags.window} days"
        notes.append(warned(f"The window before lacks {lacking}, which may explain a change."))
    frequent = window.sketch.query(**asdict(flags.threshold)).frequent
    fields = window.fields() | {"frequent": asdict(frequent), "comparison": found.to_dict()}
    totals = [("frequent (f) then", frequent, ","), *comparison_totals(found)]
    return fields, [estimates("against the window before", totals, found.delta)]


_DAILY = """'orders/{date}.csv' -k 3 --min-count 10 \\
  --date 2026-03-31 --sketches sketches --output 'week-{date}.json'"""


@command(commands, _DAILY, DailyFlags, is_scheduled=True)
def daily(run: Run, flags: DailyFlags) -> None:
    """Sketch one day's log, merge a rolling window, and compare it with the one before."""
    last = _day(flags.date)
    # A backfill changes the window, so its estimates are replaced on every run.
    run.expect_files(Output(_dated(flags.output, last), replaces=lambda old: b'"days"' in old))
    _sketch_day(run, flags, last)
    window = _Window.ending(last, flags)
    assert window.sketch is not None
    result = window.sketch.query(**asdict(flags.threshold))
    notes = list(result.notes)
    if missing := ", ".join(window.missing_days):
        notes.append(warned(f"No sketch for {missing}. Run those dates, and then this one again."))
    previous, tables = _against_previous(flags, window.sketch, notes)
    empty_days = [each.name for each in window.sketch.batches if not each.transactions]
    fields = {"notes": notes, **window.fields(), "empty_days": empty_days, "previous": previous}
    summary = result.to_summary()
    run.answer(result.to_dict() | fields, replace(summary, blocks=[*summary.blocks, *tables]))


@command(
    commands,
    "incoming -k 3 --output live --interval 60",
    SourceKeywords,
    Storing,
    needs_spark="this is a stream",
    is_scheduled=True,
)
def stream(run: Run, flags: SourceKeywords) -> None:
    """Add a stream to a stored sketch, counting each micro-batch exactly once."""
    baskets = flags.opened(run.engines.spark, is_separator_given=run.is_given("item_separator"))
    progress.info("Streaming")
    flags.start(baskets, output := run.values["output"]).awaitTermination()
    describe(run, Sketch.load(output) if _is_stored(output) else flags.new_sketch())
