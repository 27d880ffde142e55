"""csspark sketch daily and csspark sketch stream: the commands that a scheduler runs."""

import datetime
import re
from dataclasses import asdict, replace
from typing import Annotated

import typer

from csspark.api.sketch import Sketch
from csspark.api.streams import SourceKeywords
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.flags import Running, Storing
from csspark.cli.sketch import NewSketch, describe
from csspark.core.log import log, progress, warned
from csspark.errors import CssparkError, whole_number
from csspark.options.declaring import asks, picked, runs
from csspark.options.questions import CountRange
from csspark.storage.file_output import Output
from csspark.storage.storable import merge_stored
from csspark.storage.store import Store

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

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.threshold.require(), _day(self.date), whole_number("window", self.window, 1, 3660)
        for template in (*self.data, self.output):
            if not _DATE.search(template):
                raise CssparkError(
                    f"{template} has no {{date}} in it, so every day would share it."
                )


def _sketch_day(run: Run, flags: DailyFlags, day: datetime.date, path: str) -> None:
    if _is_stored(path) and not flags.overwrite:
        Sketch.load(path).params.require_same(flags.params, path)
        log.info(f"{path} is there already; --overwrite would build it again.")
        return
    of_day = picked(NewSketch, flags, data=[_dated(template, day) for template in flags.data])
    run.store(Sketch, lambda: of_day.sketched(run, str(day)), path)


_DAILY = """'orders/{date}.csv' -k 3 --min-count 10 \\
  --date 2026-03-31 --sketches sketches --output 'week-{date}.json'"""


@command(commands, _DAILY, DailyFlags, is_scheduled=True)
def daily(run: Run, flags: DailyFlags) -> None:
    """Sketch one day's log, merge a rolling window, and write its estimates."""
    last = _day(flags.date)
    # A backfill changes the window, so its estimates are replaced on every run.
    run.expect_files(Output(_dated(flags.output, last), replaces=lambda old: b'"days"' in old))
    days = [last - datetime.timedelta(back) for back in reversed(range(flags.window))]
    paths = {str(day): f"{flags.sketches.rstrip('/')}/{day}" for day in days}
    _sketch_day(run, flags, last, paths[str(last)])
    present = [day for day, path in paths.items() if _is_stored(path)]
    missing = [day for day in paths if day not in present]
    result = merge_stored(Sketch, [paths[day] for day in present]).query(**asdict(flags.threshold))
    if missing:
        note = f"No sketch for {', '.join(missing)}. Run those dates, and then this one again."
        result = replace(result, notes=(*result.notes, warned(note)))
    run.answer({**result.to_dict(), "days": present, "missing_days": missing}, result.to_summary())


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
