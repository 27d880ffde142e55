"""The one reader behind every command: works out the form of the input, and says what it found."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

from csspark.baskets.input import BasketInput
from csspark.baskets.protocol import Baskets
from csspark.baskets.python_lists import as_baskets
from csspark.core.log import log, progress
from csspark.errors import CssparkError, InputError
from csspark.options.reading import Format
from csspark.readers.decoding import Block
from csspark.readers.files import Engine, Files, MissingFileError
from csspark.readers.formats import (
    arff,
    bag_of_words,
    columnar,
    delimited,
    documents,
    json_lines,
    libsvm,
    orange,
    printed_lists,
    spmf,
)
from csspark.readers.frame import Frame
from csspark.readers.memory import matrices
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading, first_basket, summary_of
from csspark.readers.parts import UNMET
from csspark.readers.sniff import itemsets, separators
from csspark.readers.table_formats import delta_place
from csspark.spark.error_translation import shown, translate_spark_errors

_FIRST_ROWS = 50
_MAGIC: dict[bytes, Format] = {
    rb"PAR1": "parquet",
    rb"ORC[^\x00-\x08\x11]*[\x00-\x08\x11]": "orc",  # no text has such a byte
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "xlsx",
}
_FOREIGN = {
    rb"Obj\x01": "is Avro. Load it with Spark and pass the DataFrame, or save it as Parquet",
    rb"ARROW1|SQLite |\x93NUMPY|7z\xbc\xaf|Rar!\x1a|RD[XA][23]\n|%PDF-|\x80[\x02-\x05]\x95": (
        "is in a binary format that csspark does not read. Save it as CSV or Parquet"
    ),
    rb"version https://git-lfs": "is only a Git LFS pointer. Run `git lfs pull`",
    rb"(\xef\xbb\xbf)?\s*```": "is fenced as Markdown. Remove the lines of ``` around the data",
    rb"(?i)<(\?xml|!doctype|html)": "is XML or HTML. Export it as CSV",
}
_TEXT_FORMATS = {
    "json": documents,
    "jsonl": json_lines,
    "arff": arff,
    "lists": printed_lists,
    "uci": bag_of_words,
    "spmf": spmf,
    "libsvm": libsvm,
    "orange": orange,
}


def binary_format(files: Files) -> Format:
    start = files.head.start
    for magic, problem in _FOREIGN.items():
        if re.match(magic, start):
            raise InputError(f"{shown(files.head.file)} {problem}.")
    return next((name for magic, name in _MAGIC.items() if re.match(magic, start)), "auto")


def _text_format(head: Block, options: ReadOptions) -> ModuleType:
    if options.format != "auto":
        return _TEXT_FORMATS.get(options.format, delimited)
    # Column flags and a shape apply to the first few. The others have no columns.
    names = [] if options.separator else ["json", "jsonl", "arff"]
    if not options.describes_a_table:
        names += ["lists", "uci", "spmf", "libsvm"]
    if not (options.separator or options.shape == "baskets"):
        names += ["orange"]
    body = separators.without_prelude(head, options.skip_lines)
    for name in names:
        if _TEXT_FORMATS[name].recognises(body if name == "lists" else head):
            return _TEXT_FORMATS[name]
    return delimited


class Table(NamedTuple):
    rows: Frame
    kind: str


def _find_input(engine: Engine, names: list[str], options: ReadOptions) -> Files | Table:
    """The Delta table or the files with these names or, if there are none, the catalog's tables."""
    is_named = options.format == "table" and names
    if is_named and (table := engine.catalog_table(names, required=True)):
        return Table(table, "a catalog table")
    if place := delta_place(engine, names):
        return Table(engine.delta_table(place), "a Delta table")
    try:
        return Files.find(engine, names, member=options.member)
    except MissingFileError:
        if options.format == "auto" and (table := engine.catalog_table(names, required=False)):
            return Table(table, "a catalog table")
        raise


@contextmanager
def opened(engine: Engine, names: list[str], options: ReadOptions) -> Iterator[Files | Table]:
    """The input, to be read inside. Whatever goes wrong there names it, and it must not change."""
    source = ", ".join(names)
    try:
        with translate_spark_errors(source):
            found = _find_input(engine, names, options)
            intact = found.intact() if isinstance(found, Files) else nullcontext()
            with intact, translate_spark_errors(source):
                yield found
    except CssparkError as error:
        engine.pipes.rename_in(error)
        raise


class _Input(NamedTuple):
    """The input's name for the user, and its typed table or its files or both."""

    name: str
    table: Table | None
    files: Files | None = None
    format: Format = "auto"


def _identified(found: Files | Table, names: list[str], options: ReadOptions) -> _Input:
    progress.info("Reading the input")
    if isinstance(found, Table):
        source = _Input(", ".join(names), found)
    else:
        kind, table = binary_format(found) if options.format == "auto" else options.format, None
        if kind in ("parquet", "orc"):
            table = Table(found.engine.table(found, kind), "ORC" if kind == "orc" else "Parquet")
        source = _Input(str(found), table, found, kind)
    if source.table is not None:
        rows, count = source.table.rows, itemsets.HEAD_ROWS
        itemsets.refuse_itemsets(
            source.name, rows.schema.names, lambda: itemsets.rows_of(rows.head(count)), options
        )
    return source


def _parse(source: _Input, options: ReadOptions) -> Reading[Baskets]:
    if source.table is not None:
        return columnar.read(source.table.rows, source.name, source.table.kind, options)
    assert source.files is not None
    if source.format == "xlsx":
        # Imported here, as only workbooks need their library.
        from csspark.readers.formats import excel

        return excel.read(source.files, options)
    decoder = source.files.decoder(options.encoding)
    head = source.files.head_text(decoder)
    reading: Reading[Baskets] = _text_format(head, options).read(
        source.files, decoder, head, options
    )
    return reading


def _no_baskets_note(source: _Input) -> str:
    if source.table is None and source.files and any(map(bytes.strip, source.files.head.lines)):
        return f"{source.name} is not empty, but gave no baskets. Check --format."
    return f"There are no baskets in {source.name}. Check the input."


def _read(source: _Input, options: ReadOptions) -> Reading[Baskets]:
    reading = _parse(source, options)
    first = first_basket(reading)
    # If --where left out every row, a note has said so.
    if first is None and not reading.notices[UNMET] and not len(reading.baskets.head().lengths):
        reading = reading.noting(_no_baskets_note(source))
    for note in reading.notes:
        log.warning(note)
    return replace(reading, summary=summary_of(source.name, reading.description, first))


def read(engine: Engine, names: list[str], options: ReadOptions) -> Reading[Baskets]:
    """Read baskets to their end, and keep them encoded: in memory, or in Spark's cache."""
    with opened(engine, names, options) as found:
        return _read(_identified(found, names, options), options)


def _stored_numbers(source: _Input, options: ReadOptions) -> Frame | None:
    """A table's arrays of whole numbers, with only their head read; None for any other input."""
    if source.table is None:
        return None
    rows, kind = source.table
    layout = columnar.arrays_of(rows, options)
    if layout is None or (numbers := columnar.whole_numbers(rows, layout)) is None:
        return None
    if not (head := numbers.head(_FIRST_ROWS)["items"].to_pylist()):
        log.warning(_no_baskets_note(source))
    log.info(summary_of(source.name, f"{kind}: {layout}", next(filter(None, head), None)))
    return numbers


def _flags_check(baskets: Baskets) -> Callable[[], tuple[str, ...]]:
    if baskets.is_on_spark:
        from csspark.readers.memory.spark_data import check_flags

        return lambda: check_flags(baskets.native())
    if baskets.count_items() > 2:
        return tuple
    # The lists are made now, since the search will sort the block's codes where they lie.
    return partial(matrices.check_flags, as_baskets(baskets.native()["items"]))


def read_files(engine: Engine, names: list[str], options: ReadOptions) -> BasketInput:
    reading = read(engine, names, options)
    taken = BasketInput(
        reading.baskets,
        reading.notes,
        is_from_files=True,
        summary=reading.summary,
        folds_case=options.fold_case,
    )
    is_doubtful = reading.has_arrays and options.shape == "auto"
    return replace(taken, check_flags=_flags_check(reading.baskets)) if is_doubtful else taken


def read_lists(engine: Engine, names: list[str], options: ReadOptions) -> Any:
    """The baskets as the engine's own frame of lists. Stored arrays of numbers are not parsed."""
    with opened(engine, names, options) as found:
        source = _identified(found, names, options)
        if (numbers := _stored_numbers(source, options)) is not None:
            return numbers.native()
        reading = _read(source, options)
    log.info(reading.summary)
    if reading.clean_column is None:
        return reading.baskets.native()
    reading.baskets.release()  # Spark reads such a column faster from the files than from blocks
    return reading.clean_column.native()
