"""The one reader behind every command: parses the input, cleans it, and says what it found."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from csspark.baskets.input import BasketInput
from csspark.baskets.protocol import Baskets
from csspark.baskets.python_lists import as_baskets
from csspark.core.formatting import pluralize
from csspark.core.log import progress, warned
from csspark.errors import NoBasketsError
from csspark.readers.cleaning import Cleaning
from csspark.readers.files import Engine
from csspark.readers.formats import (
    bag_of_words,
    columnar,
)
from csspark.readers.frame import Frame
from csspark.readers.inputs import Input, identified, opened, parse
from csspark.readers.memory import matrices
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading, completed, first_basket, input_of, summary_of
from csspark.readers.parts import UNMET
from csspark.readers.vocabulary import read_vocabulary
from csspark.spelling import OPTION

_FIRST_ROWS = 50


def _no_baskets_error(source: Input, unmet: int = 0) -> NoBasketsError:
    if unmet:
        rows = pluralize(unmet, "row")
        return NoBasketsError(
            f"{OPTION.where} left out all {rows}. Check the spelling and the case of its values."
        )
    if source.table is None and source.files and any(map(bytes.strip, source.files.head.lines)):
        return NoBasketsError(
            f"{source.name} is not empty, but gave no baskets. Check {OPTION.format}."
        )
    return NoBasketsError(f"There are no baskets in {source.name}. Check the input.")


def _read(engine: Engine, source: Input, options: ReadOptions) -> Reading[Baskets]:
    if source.format == "uci" and bag_of_words.takes_a_list(engine, options):
        names = None
    else:
        names, options = read_vocabulary(engine, options), replace(options, vocabulary="none")
    reading = completed(parse(source, options), options)
    reading = Cleaning.of(options, names).applied(reading)
    first = first_basket(reading)
    if first is None and not (options.allow_empty or len(reading.baskets.head().lengths)):
        reading.baskets.release()
        raise _no_baskets_error(source, reading.notices[UNMET])
    reading = replace(reading, notes=tuple(map(warned, reading.notes)))
    summary = summary_of(source.name, reading, first)
    size = source.files.stored_bytes if source.files else 0
    return replace(reading, summary=summary, file_bytes=size)


def read(engine: Engine, names: list[str], options: ReadOptions) -> Reading[Baskets]:
    """Read baskets to their end, and keep them encoded: in memory, or in Spark's cache."""
    with opened(engine, names, options) as found:
        progress.info("Reading the input")
        return _read(engine, identified(found, names, options), options)


def _stored_numbers(source: Input, options: ReadOptions) -> Frame | None:
    """A table's arrays of whole numbers, with only their head read; None for any other input."""
    if source.table is None or options.cleans:
        return None
    rows, kind = source.table
    layout = columnar.arrays_of(rows, source.name, options)
    if layout is None or (numbers := columnar.whole_numbers(rows, layout)) is None:
        return None
    if not ((head := numbers.head(_FIRST_ROWS)["items"].to_pylist()) or options.allow_empty):
        raise _no_baskets_error(source)
    reading = Reading(numbers, f"{kind}: {layout}")
    summary_of(source.name, reading, next(filter(None, head), None)).tell()
    return numbers


def _flags_check(baskets: Baskets) -> Callable[[], None] | None:
    if baskets.is_on_spark:
        from csspark.readers.memory.spark_data import check_flags

        return lambda: check_flags(baskets.native())
    if baskets.count_items() > 2:
        return None
    # The lists are made now, since the search will sort the block's codes where they lie.
    return partial(matrices.check_flags, as_baskets(baskets.native()["items"]))


def read_files(engine: Engine, names: list[str], options: ReadOptions) -> BasketInput:
    reading = read(engine, names, options)
    taken = replace(
        input_of(reading),
        is_from_files=True,
        is_tidy=True,
        allows_empty=options.allow_empty,
        checks_bins=options.checks_bins,
        folds_case=options.fold_case,
    )
    is_doubtful = reading.has_arrays and options.shape == "auto"
    return replace(taken, check_flags=_flags_check(reading.baskets)) if is_doubtful else taken


def read_lists(engine: Engine, names: list[str], options: ReadOptions) -> Any:
    """The baskets as the engine's own frame of lists. Stored arrays of numbers are not parsed."""
    with opened(engine, names, options) as found:
        progress.info("Reading the input")
        source = identified(found, names, options)
        if (numbers := _stored_numbers(source, options)) is not None:
            return numbers.native()
        reading = _read(engine, source, options)
    assert reading.summary is not None
    reading.summary.tell()
    if reading.clean_column is None:
        return reading.baskets.native()
    reading.baskets.release()  # Spark reads such a column faster from the files than from blocks
    return reading.clean_column.native()
