"""The one reader behind every command: works out the form of the input, and says what it found."""

import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

from csspark.core.log import log, progress
from csspark.errors import InputError
from csspark.readers.decoding import Block
from csspark.readers.engines.choice import spark_engine
from csspark.readers.engines.protocol import Engine, Frame
from csspark.readers.files import Files, MissingFileError
from csspark.readers.formats import bag_of_words, columnar, delimited, json_lines, spmf
from csspark.readers.options import Format, ReadOptions
from csspark.readers.parsing import Reading
from csspark.spark.error_translation import shown, translate_spark_errors
from csspark.storage.filesystem import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_MAGIC: dict[bytes, Format] = {
    rb"PAR1": "parquet",
    rb"ORC[^\x00-\x08\x11]*[\x00-\x08\x11]": "orc",  # no text has such a byte
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "xlsx",
}
_FOREIGN = {
    rb"Obj\x01": "is Avro. Load it with Spark and pass the DataFrame, or save it as Parquet",
    rb"(?im)(^%.*\n|^\n)*@relation ": "is ARFF. Export it as CSV",
    rb"(?i)<(\?xml|!doctype|html)": "is XML or HTML. Export it as CSV",
}


def binary_format(files: Files) -> Format:
    start = files.head.start
    for magic, problem in _FOREIGN.items():
        if re.match(magic, start):
            raise InputError(f"{shown(files.head.file)} {problem}.")
    return next((name for magic, name in _MAGIC.items() if re.match(magic, start)), "auto")


def _text_format(head: Block, options: ReadOptions) -> Format:
    if json_lines.recognises(head) and options.separator is None:
        return "jsonl"
    if options.describes_a_table:
        return "csv"
    if bag_of_words.recognises(head):
        return "uci"
    return "spmf" if spmf.recognises(head) else "auto"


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
    kind = _text_format(head, options) if kind == "auto" else kind
    if kind == "uci":
        return bag_of_words.read(files, options)
    if kind == "spmf":
        return spmf.read(files, options)
    read_text = json_lines.read if kind == "jsonl" else delimited.read
    return read_text(files, decoder, head, options)


def find_input(engine: Engine, names: list[str], options: ReadOptions) -> Files | Frame:
    """The files with these names or, if there are none, the catalog's tables."""
    if (
        options.format == "table"
        and names
        and (table := engine.catalog_table(names, required=True))
    ):
        return table
    try:
        return Files.find(engine, names, member=options.member)
    except MissingFileError:
        if options.format == "auto" and (table := engine.catalog_table(names, required=False)):
            return table
        raise


def read(engine: Engine, names: list[str], options: ReadOptions) -> Reading:
    """Read baskets. They are in memory or in Spark's cache, unless their files need no parsing."""
    progress.info("Reading the input")
    source = ", ".join(names)
    with translate_spark_errors(source):
        if isinstance(found := find_input(engine, names, options), Files):
            reading, source = _read_files(found, options), str(found)
        else:
            reading = columnar.read(found, source, "a catalog table", options)
        reading = reading._replace(baskets=reading.baskets.column(0).held())
    log.info(f"Read {source} as {reading.description}.")
    for note in reading.notes:
        log.warning(note)
    return reading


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
    cached, so that a fault in it is raised here.
    """
    reading = read(spark_engine(spark), names_of(paths), ReadOptions(**options))
    return cast("DataFrame", reading.baskets.native())
