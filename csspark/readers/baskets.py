"""The one reader behind every command: works out the form of the input, and says what it found."""

import os
import re
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from csspark.core.log import log, progress
from csspark.core.results import ReadSummary
from csspark.errors import InputError
from csspark.readers.decoding import Block
from csspark.readers.engines.choice import spark_engine
from csspark.readers.engines.protocol import Engine, Frame
from csspark.readers.files import Files, MissingFileError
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
from csspark.readers.options import Format, ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.sniff import separators
from csspark.readers.table_formats import delta_place
from csspark.spark.error_translation import shown, translate_spark_errors
from csspark.storage.filesystem import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

MAX_FIRST_ITEMS = 20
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


def _read_files(files: Files, options: ReadOptions) -> Reading:
    kind = binary_format(files) if options.format == "auto" else options.format
    if kind in ("parquet", "orc"):
        table, name = files.engine.table(files, kind), "ORC" if kind == "orc" else "Parquet"
        return columnar.read(table, str(files), name, options)
    if kind == "xlsx":
        # Imported here, as only workbooks need their library.
        from csspark.readers.formats import excel

        return excel.read(files, options)
    decoder = files.decoder(options.encoding)
    head = files.head_text(decoder)
    reading: Reading = _text_format(head, options).read(files, decoder, head, options)
    return reading


class Table(NamedTuple):
    rows: Frame
    kind: str


def find_input(engine: Engine, names: list[str], options: ReadOptions) -> Files | Table:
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


def read(engine: Engine, names: list[str], options: ReadOptions) -> Reading:
    """Read baskets. They are in memory or in Spark's cache, unless their files need no parsing."""
    progress.info("Reading the input")
    source = ", ".join(names)
    with translate_spark_errors(source):
        if isinstance(found := find_input(engine, names, options), Files):
            reading, source = _read_files(found, options), str(found)
        else:
            reading = columnar.read(found.rows, source, found.kind, options)
        reading = reading._replace(baskets=reading.baskets.column(0).held())
        first = reading.first_baskets()
    has_content = isinstance(found, Files) and any(map(bytes.strip, found.head.lines))
    if has_content and not first and not len(reading.baskets.head(1)):
        reading = reading.noting(f"{source} is not empty, but gave no baskets. Check --format.")
    for note in reading.notes:
        log.warning(note)
    items = tuple(dict.fromkeys(first[0]))[:MAX_FIRST_ITEMS] if first else ()
    return reading._replace(summary=ReadSummary(source, reading.description, items))


def names_of(paths: Location | Sequence[Location]) -> list[str]:
    return [
        os.fspath(name) for name in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]


def read_baskets(
    spark: "SparkSession", paths: Location | Sequence[Location], **options: Any
) -> "DataFrame":
    """Read files, folders, globs or catalog tables as a DataFrame with one column, `items`.

    The form is worked out from the content. The options are the reading flags of the command
    line, as keywords; docs/input.md lists them. Input that needs parsing is read at once and
    cached, so that a fault in it is raised here. The DataFrame's `unpersist` releases that copy,
    and so does reading the same input again.
    """
    names, how = names_of(paths), ReadOptions(**options)
    engine = spark_engine(spark, purpose=repr((names, how)))
    reading = read(engine, names, how)
    log.info(reading.summary)
    return engine.cache.owned_by(reading.baskets.native())
