"""csspark sketch daily and csspark sketch stream: the commands that a scheduler runs."""

import datetime
from dataclasses import asdict, replace
from functools import partial
from typing import Annotated, Any, NamedTuple

from csspark.api import options
from csspark.api.sketch import Sketch
from csspark.api.streams import SourceKeywords
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.dates import day_of, days_ending, has_date
from csspark.cli.flags import Running, Storing
from csspark.cli.sketch import NewSketch, describe, note_size
from csspark.core.formatting import pluralize
from csspark.core.log import log, progress, warned
from csspark.core.options import asks, runs
from csspark.core.summary import Table
from csspark.core.threshold import Threshold
from csspark.errors import (
    CssparkError,
    NoBasketsError,
    NoInputError,
    StorageError,
)
from csspark.spelling import as_flags
from csspark.storage.file_output import is_result
from csspark.storage.storable import merge_stored
from csspark.storage.store import Store
from csspark.views.blocks import estimates
from csspark.views.sketch_summary import comparison_totals

# Days may be saved in different ways, but only those that agree in these flags can be merged.
_MEANING = (
    *("shape", "transaction_col", "item_col", "items_col", "keep_col", "drop_col", "where"),
    *("keep_returns", "ignore_item", "max_basket", "vocabulary", "vocabulary_col", "fold_case"),
    *("bin", "bins", "keep_zeros"),
)


def _is_stored(path: str) -> bool:
    return Store(path, Sketch.FORMAT).generation() > 0


class DailyFlags(NewSketch):
    min_support: options.MinSupport = None
    min_count: options.MinCount = None
    max_count: options.MaxCount = None
    date: Annotated[str, asks("The day that stands for {date} in the input and output.", "DATE")]
    window: Annotated[int, asks("The days to merge, up to and including the date.")] = 7
    sketches: Annotated[
        str, runs("The folder that has a sketch for each day.", "FOLDER", is_path=True)
    ]
    output: Annotated[
        str, runs("The file for the window's estimates, with {date} in it.", "PATH", is_path=True)
    ]
    overwrite: Annotated[
        bool, runs("Replace the day's sketch, though it is damaged or has more.")
    ] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.threshold = Threshold(self.min_support, self.min_count, self.max_count).require()
        self.day, self.window = day_of(self.date), len(days_ending(day_of(self.date), self.window))
        if self.bins:
            raise CssparkError(
                "--bins would cut each day at edges of its own, and such days cannot be merged. "
                "Give the edges with --bin."
            )

    def path_of(self, day: str) -> str:
        return f"{self.sketches.rstrip('/')}/{day}"


def _meaning_in(run: dict[str, Any]) -> dict[str, Any]:
    """The flags of a run that decide which baskets a log gives."""
    given = run["parameters"]
    return {key: given[key] for key in _MEANING if given.get(key) not in (None, False, "auto")}


def _other_meaning(run: Run, path: str) -> str | None:
    """The flags with which a stored day was read, if they are not this run's."""
    stored = Store(path, Sketch.FORMAT).read_run()
    if stored is None or (meaning := _meaning_in(stored)) == _meaning_in(run.record):
        return None
    return as_flags(meaning) or "no flag that chooses rows or items"


def _sketch_of(run: Run, flags: DailyFlags, day: datetime.date) -> Sketch | str:
    """The sketch of a day's log, or why the day has no baskets."""

    def has_files(engine: Any) -> bool:
        return any(engine.list_files(name, globs=True) for name in flags.data)

    try:
        sketch = flags.sketched(run, str(day))
    except NoBasketsError as error:
        return error.cause
    except NoInputError as error:
        if run.on_engine(has_files):  # some of the inputs are there, so the day is not empty
            raise
        return str(error)
    return sketch if sketch.transactions else f"The input for {day} has no baskets."


def _sketch_day(run: Run, flags: DailyFlags, day: datetime.date) -> None:
    """The log is read on every run, since it may have come late or grown. No basket is lost."""
    store = Store(path := flags.path_of(str(day)), Sketch.FORMAT, run=run.record)
    generation, stored = store.check_writable(overwrite=True), None
    if generation and not flags.overwrite:
        (stored := Sketch.load(path)).params.require_same(flags.params, path)
    found = _sketch_of(run, flags, day)
    if isinstance(found, str):
        if stored is not None and stored.transactions:
            log.info(f"{found} The sketch {path} is kept.")
            return
        if generation and flags.overwrite and Sketch.load(path).transactions:
            raise NoInputError(
                f"{found} The day's sketch has baskets, so it is kept. Restore the log, or leave "
                "out --overwrite."
            )
        if stored is None and not flags.allow_empty:
            raise NoInputError(f"{found} If the day had no baskets, give --allow-empty.")
        log.info(f"{day} is recorded as empty.")
        found = flags.new_sketch().update([], batch=str(day))
    elif (
        stored is not None
        and found.transactions < stored.transactions
        and not _other_meaning(run, path)
    ):
        raise CssparkError(
            f"The input for {day} has {pluralize(found.transactions, 'basket')}, and {path} has "
            f"{stored.transactions:,}. If the log is whole, give --overwrite."
        )
    progress.info(f"Writing {path}")
    run.stored_bytes = store.write(found.to_stored(), replacing=generation)
    note_size(run)


class _Window(NamedTuple):
    """The days that end with one, and the sketch of those that have been stored."""

    days: list[str]
    missing_days: list[str]
    sketch: Sketch | None

    @classmethod
    def ending(cls, last: datetime.date, run: Run, flags: DailyFlags) -> "_Window":
        days = list(map(str, days_ending(last, flags.window)))
        present = [day for day in days if _is_stored(flags.path_of(day))]
        sketch = merge_stored(Sketch, list(map(flags.path_of, present))) if present else None
        batches = () if sketch is None else sketch.batches
        for day in sorted(set(present) & {each.name for each in batches if each.transactions}):
            if other := _other_meaning(run, flags.path_of(day)):
                raise CssparkError(
                    f"{day} was read with other flags than this run has: {other}. Run that date "
                    "again with these flags, or choose another folder for --sketches."
                )
        return cls(present, [day for day in days if day not in present], sketch)

    def fields(self) -> dict[str, Any]:
        return {"days": self.days, "missing_days": self.missing_days}


def _against_previous(
    run: Run, flags: DailyFlags, sketch: Sketch, notes: list[str]
) -> tuple[dict[str, Any] | None, list[Table]]:
    """The window before this one and how this one differs from it, as JSON and as a table."""
    if (end := flags.day.toordinal() - flags.window) < 1:
        return None, []
    try:
        window = _Window.ending(datetime.date.fromordinal(end), run, flags)
        if window.sketch is None:
            return None, []
        if window.missing_days:  # A gap would pass for a change in the baskets.
            raise CssparkError(f"It lacks {len(window.missing_days)} of its {flags.window} days.")
        found = window.sketch.compare(
            sketch, min_support=flags.min_support, min_count=flags.min_count
        )
    except StorageError:
        raise
    except CssparkError as error:  # an old sketch that is of no use is no reason to fail today
        notes.append(warned(f"The window before was not compared. {error}"))
        return None, []
    frequent = window.sketch.query(**asdict(flags.threshold)).frequent
    fields = window.fields() | {"frequent": asdict(frequent), "comparison": found.to_dict()}
    totals = [("frequent (f) then", frequent, ","), *comparison_totals(found)]
    return fields, [estimates("against the window before", totals, found.delta)]


_DAILY = """'orders/{date}.csv' -k 3 --min-count 10 \\
  --date 2026-03-31 --sketches sketches --output 'week-{date}.json'"""


@command(_DAILY, DailyFlags, Running, is_scheduled=True, has_own_window=True)
def daily(run: Run, flags: DailyFlags) -> None:
    """Sketch one day's log, merge a rolling window, and compare it with the one before."""
    last, given = flags.day, run.context.params
    for template in (*given["input"], given["output"]):
        if not has_date(template):
            raise CssparkError(f"{template} has no {{date}} in it, so every day would share it.")
    # A backfill changes the window, so its estimates are replaced on every run.
    run.expect_files(partial(is_result, command="sketch daily"))
    _sketch_day(run, flags, last)
    window = _Window.ending(last, run, flags)
    assert window.sketch is not None
    result = window.sketch.query(**asdict(flags.threshold))
    notes = list(result.notes)
    if missing := ", ".join(window.missing_days):
        notes.append(warned(f"No sketch for {missing}. Run those dates, and then this one again."))
    previous, tables = (
        (None, []) if missing else _against_previous(run, flags, window.sketch, notes)
    )
    empty_days = [each.name for each in window.sketch.batches if not each.transactions]
    fields = {"notes": notes, **window.fields(), "empty_days": empty_days, "previous": previous}
    summary = result.to_summary()
    run.answer(result.to_dict() | fields, replace(summary, blocks=[*summary.blocks, *tables]))


@command(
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
    describe(
        run,
        Sketch.load(output)
        if _is_stored(output)
        else Sketch(
            k=flags.k, alpha=flags.alpha, epsilon=flags.epsilon, delta=flags.delta, seed=flags.seed
        ),
    )
