"""The one reader behind every command: works out the form of the input, and says what it found."""

import os
import re
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from csspark.errors import InputError
from csspark.io import bag_of_words, cells, parsing
from csspark.io.files import Files
from csspark.io.lines import Block
from csspark.io.options import Format, ReadOptions
from csspark.io.parsing import Reading
from csspark.messages import counted, log, progress
from csspark.spark.columns import basket_field, select_baskets
from csspark.spark.failures import plain_errors

Path = str | os.PathLike[str]


def _parse_fimi(blocks: Iterator[Block]) -> Iterator[pa.RecordBatch]:
    for block in blocks:
        baskets = cells.as_baskets(pc.utf8_split_whitespace(block.lines))
        yield parsing.whole_baskets(baskets.filter(cells.widths(baskets) > 0))


def _read(files: Files, options: ReadOptions) -> Reading:
    if options.format == "parquet" or (
        options.format == "auto" and files.head.start.startswith(b"PAR1")
    ):
        table = files.reader().parquet(*files.paths)
        name = basket_field(table, options.items_col).name
        return Reading(select_baskets(table, name), f"Parquet, with baskets in {name!r}")
    decoder = files.decoder(options.encoding)
    head = files.head_text(decoder)
    if options.format == "uci" or (options.format == "auto" and bag_of_words.recognises(head)):
        return bag_of_words.read(files, options)
    if options.format == "auto" and re.search(r"[,;]|^[@{]", " ".join(head.lines.to_pylist())):
        raise InputError(f"{files} is not plain FIMI text. Pass --format fimi to read it as such.")
    parsed = parsing.parse_text(files.raw(whole=decoder.whole_files), decoder, _parse_fimi)
    baskets, notices = parsing.settle(parsed, keyed=False, spread=files.has_few_splits)
    recoded = notices[parsing.RECODED]
    notes = [f"Read {counted(recoded, 'line')} as windows-1252."] if recoded else []
    return Reading(baskets, "a basket a line, split by white space", tuple(notes))


def read_baskets(
    spark: SparkSession,
    paths: Path | Sequence[Path],
    *,
    format: Format = "auto",
    items_col: str | int | None = None,
    encoding: str | None = None,
    vocabulary: Path | None = None,
) -> DataFrame:
    """Read files, folders or globs as a DataFrame with one column, `items`."""
    options = ReadOptions(
        format=format,
        items_col=items_col,
        encoding=encoding,
        vocabulary=None if vocabulary is None else os.fspath(vocabulary),
    )
    names = [paths] if isinstance(paths, str | os.PathLike) else paths
    progress.info("Reading the input")
    with plain_errors():
        files = Files.find(spark, [os.fspath(name) for name in names])
        reading = _read(files, options)
    log.info(f"Read {files} as {reading.description}.")
    for note in reading.notes:
        log.warning(note)
    return reading.baskets
