"""The one reader behind every command: works out the form of the input, and says what it found."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame, SparkSession

from csspark.core.log import log, progress
from csspark.errors import InputError
from csspark.readers.decoding import Block
from csspark.readers.files import Files
from csspark.readers.formats import bag_of_words, columnar, delimited, excel, json_lines, spmf
from csspark.readers.options import Format, ReadOptions
from csspark.readers.parsing import Reading
from csspark.spark.columns import analysed
from csspark.spark.error_translation import shown, translate_spark_errors
from csspark.storage.filesystem import Location

_TABLE_NAME = re.compile(r"\w+(\.\w+){0,2}")
_MAGIC: dict[bytes, Format] = {
    rb"PAR1": "parquet",
    rb"ORC[^\x00-\x08\x11]*[\x00-\x08\x11]": "orc",  # no text has such a byte
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "xlsx",
}
_FOREIGN = {
    rb"\x1f\x8b": "is gzipped, which Spark tells by the name. Rename it to end in .gz",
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
        return columnar.read(
            files.table(kind), str(files), "ORC" if kind == "orc" else "Parquet", options
        )
    if kind == "xlsx":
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


def catalog_table(spark: SparkSession, names: list[str]) -> DataFrame:
    try:
        frames = map(spark.table, names)
        return analysed(reduce(lambda one, other: one.unionByName(other), frames))
    except AnalysisException as failure:
        raise InputError(
            f"Cannot read {', '.join(names)} from the catalog: {str(failure).splitlines()[0]}"
        ) from None


def _is_table(spark: SparkSession, name: str) -> bool:
    if _TABLE_NAME.fullmatch(name):
        with suppress(PySparkException):
            return spark.catalog.tableExists(name)
    return False


def read(spark: SparkSession, names: list[str], options: ReadOptions) -> Reading:
    progress.info("Reading the input")
    source = ", ".join(names)
    with translate_spark_errors(source):
        try:
            files = None if options.format == "table" and names else Files.find(spark, names)
        except InputError:
            if not (names and options.format == "auto" and all(_is_table(spark, n) for n in names)):
                raise
            files = None
        if files is None:
            reading = columnar.read(catalog_table(spark, names), source, "a catalog table", options)
        else:
            reading, source = _read_files(files, options), str(files)
    log.info(f"Read {source} as {reading.description}.")
    for note in reading.notes:
        log.warning(note)
    return reading


def names_of(paths: Location | Sequence[Location]) -> list[str]:
    return [
        os.fspath(name) for name in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]


def read_baskets(
    spark: SparkSession, paths: Location | Sequence[Location], **options: Any
) -> DataFrame:
    """Read files, folders, globs or catalog tables as a DataFrame with one column, `items`.

    The form is worked out from the content. The options are the reading flags of the command
    line, as keywords; docs/input.md lists them. Input that needs parsing is read at once and
    cached, so that a fault in it is raised here.
    """
    return read(spark, names_of(paths), ReadOptions(**options)).baskets
