"""Opens a Structured Streaming source, and reads each micro-batch as a batch would be read."""

import errno
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import TypeAlias

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from csspark.baskets.on_spark import SparkBaskets
from csspark.baskets.parts import as_they_are
from csspark.baskets.protocol import Baskets
from csspark.baskets.stream import MicroBatch, Stream
from csspark.core import storage_faults
from csspark.core.columns import is_among
from csspark.core.log import log
from csspark.errors import AmbiguityError, EscapeError, InputError
from csspark.readers import parsing
from csspark.readers.cleaning import Cleaning
from csspark.readers.decoding import TextBlock
from csspark.readers.engines.spark import SparkEngine
from csspark.readers.engines.spark_paths import has_a_colon, without_checksums
from csspark.readers.files import Files
from csspark.readers.formats import delimited
from csspark.readers.globs import escaped
from csspark.readers.layout import Layout
from csspark.readers.messages import read_lines, read_table
from csspark.readers.options import SPACE, ReadOptions, separator_name
from csspark.readers.packed_cells import BRACKETS
from csspark.readers.parsing import Reading
from csspark.readers.table_formats import refuse_table_files
from csspark.readers.vocabulary import read_vocabulary
from csspark.spark.caching import caching
from csspark.spark.columns import analysed, array_columns, basket_position, column, select_baskets
from csspark.spark.error_translation import as_os_error, message_of, uri_to_path
from csspark.spark.files import EVERY_FILE_WHOLE, SPARK_FAILURES
from csspark.spelling import OPTION
from csspark.storage.filesystem import for_hadoop

_FILE_SOURCES = "text", "csv", "json", "parquet", "orc"
# A batch reads subfolders, and files of any age.
_AS_A_BATCH = {"recursiveFileLookup": "true", "maxFileAge": "36500d"}
_FILE_SCHEMA = "path string, modificationTime timestamp, length long, content binary"
# With these options Spark has to split the text itself.
_SPLITTING_OPTIONS = {"wholetext", "linesep"}
# With these, the folder may hold files that the stream leaves out, or that it is removing.
_CHOOSING_OPTIONS = {"pathglobfilter", "cleansource"}
# Spark would pass over the messages that are there already, and count aborted transactions.
_KAFKA_DEFAULTS = {"startingOffsets": "earliest", "kafka.isolation.level": "read_committed"}

_Reader: TypeAlias = Callable[[ReadOptions, MicroBatch], Reading[Baskets]]


def _layout_for(head: TextBlock, options: ReadOptions) -> tuple[Layout, ReadOptions]:
    """A basket a line, with the title, the header and the stops that a batch would have."""
    if options.item_separator is None:
        guess = delimited.guessed_separator(head, options)
        if guess != SPACE:
            raise InputError(
                f"{head.file} looks split by {separator_name(guess)}, but a stream splits its "
                f"lines by spaces. Add {OPTION.item_separator} {guess!r}, or "
                f"{OPTION(item_separator='space')}."
            )
    separator = options.item_separator or SPACE
    options = replace(options, separator=separator, item_separator=None, items_col=None)
    try:
        layout, found, _ = delimited.examine(head, options)
        if layout.shape == "baskets":
            return layout, found
        cause = f"{head.file} looks like a table with {layout}."
    except EscapeError:
        raise
    except AmbiguityError as error:
        cause = error.cause
    raise InputError(
        f"{cause} A stream takes each line for a basket. If the lines are baskets, add "
        f"{OPTION(shape='baskets')}; if not, use `sketch build`."
    )


def _read_files(folder: str | None, options: ReadOptions, batch: MicroBatch) -> Reading[Baskets]:
    """The guards and guesses look at the whole `folder`, if there is one, as a batch's do."""
    engine = SparkEngine(batch.rows.sparkSession, batch.cache)
    # Spark names a micro-batch's files once more for each whose path looks like a glob.
    uris = sorted(uri for (uri,) in batch.rows.distinct().collect())
    if not uris:
        no_lines = batch.rows.select(column("uri").cast("binary"))
        return read_lines(options, batch._replace(rows=no_lines))
    paths = tuple(uri_to_path(uri, scheme=True) for uri in uris)
    files = Files(engine, paths, tuple(uris), globs=False)
    if any(map(has_a_colon, paths)) and any(escaped(path) != path for path in paths):
        # Spark cannot be given such paths, but it can find them in their folder.
        folders = zip(*(path.split("/")[:-1] for path in paths), strict=False)
        common = "/".join(name for name, *_ in takewhile(lambda n: len(set(n)) == 1, folders))
        if escaped(common) == common:
            files = replace(files, names=(common,), are_chosen=True)
    surveyed = files if folder is None else Files.find(engine, [folder])
    layout, found = _layout_for(surveyed.head_text(surveyed.decoder(options.encoding)), options)
    with files.intact():
        return delimited.parse(files, files.decoder(options.encoding), layout, found)


def _read_arrays(_options: ReadOptions, batch: MicroBatch) -> Reading[Baskets]:
    return Reading(
        SparkBaskets.of(batch.rows, as_they_are, batch.cache, keyed=False)[0], "a stream"
    )


def _needs_a_table(options: ReadOptions, names: list[str]) -> bool:
    """Whether more has to be read of a stream with these columns than just one of them."""
    return bool(options.conditions) or not is_among(options.items_col or 1, names)


def _guard_files(spark: SparkSession, uris: list[str], *, has_file_names: bool = False) -> None:
    """`has_file_names` says that the stream's rows only name files, which the reader opens."""
    refuse_table_files(SparkEngine(spark), uris, in_stream=True)
    odd = [path for path in map(uri_to_path, uris) if escaped(path) != path]
    if odd and len(uris) > 1 and not has_file_names:
        raise InputError(
            f"The path {odd[0]} holds one of *?[]{{}}, so Spark would read the other files "
            "of its micro-batch twice. None of them has been counted. Rename it, or give "
            "the source the option maxFilesPerTrigger=1, and start the stream again."
        )


def _baskets(
    read: _Reader, options: ReadOptions, cleaning: Cleaning, batch: MicroBatch
) -> SparkBaskets:
    reading = cleaning.applied(parsing.completed(read(options, batch), options))
    for remark in reading.remarks:
        log.info(remark)
    for note in reading.notes:
        log.warning(note)
    assert isinstance(reading.baskets, SparkBaskets)
    return reading.baskets


def _stream(
    rows: DataFrame, read: _Reader, options: ReadOptions, *, has_file_names: bool = False
) -> Stream:
    """The vocabulary is read once, as the stream starts."""
    options = replace(options, is_micro_batch=True, allow_empty=True)
    with caching() as cache:
        cleaning = Cleaning.of(
            options, read_vocabulary(SparkEngine(rows.sparkSession, cache), options)
        )
    guard = partial(_guard_files, has_file_names=has_file_names)
    return Stream(rows, guard, partial(_baskets, read, options, cleaning))


def stream_of(frame: DataFrame, options: ReadOptions) -> Stream:
    """A Python user's own stream. Its arrays are taken as they are, unless they are to change."""
    if _needs_a_table(options, frame.columns):
        return _stream(frame, read_table, options)
    baskets = select_baskets(frame, options.items_col)
    return (
        _stream(baskets, _read_arrays, options) if options.cleans else Stream(baskets, _guard_files)
    )


def _settings_in(texts: list[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"--option {text!r} must have the form KEY=VALUE.")
    return {key: value for key, _, value in (text.partition("=") for text in texts)}


def _opened(
    spark: SparkSession, source: str, path: str | None, settings: dict[str, str], schema: str | None
) -> DataFrame:
    reader = spark.readStream
    if source in _FILE_SOURCES:
        reader = reader.options(**EVERY_FILE_WHOLE)
    if source == "kafka":
        reader = reader.options(**_KAFKA_DEFAULTS)
    if path and source in (*_FILE_SOURCES, "binaryFile"):
        path = for_hadoop(path)
        # A file to come may have a colon in its name.
        reader = reader.options(**_AS_A_BATCH, **without_checksums(spark, [path]))
    try:
        reader = reader.options(**settings).schema(schema) if schema else reader.options(**settings)
        rows = reader.table(path or "") if source == "table" else reader.format(source).load(path)
        return analysed(rows)
    except SPARK_FAILURES as failure:
        if (fault := as_os_error(failure)).errno == errno.EAGAIN:
            raise storage_faults.passing("open", "the stream", fault) from None
        raise InputError(
            f"Cannot open the stream: {message_of(failure)} Check the input, --source, --option "
            "and --schema."
        ) from None


def open_stream(
    spark: SparkSession,
    source: str,
    path: str | None,
    setting_texts: list[str],
    schema: str | None,
    options: ReadOptions,
) -> Stream:
    """The baskets are in `items_col`, else in the array column, else in the lines of `value`."""
    settings = _settings_in(setting_texts)
    keys = set(map(str.lower, settings))
    is_plain = keys.isdisjoint(_SPLITTING_OPTIONS) and options.item_separator != BRACKETS
    has_json = str(options.items_col).startswith("value.")
    if source == "text" and path and is_plain and not has_json:
        # Spark only finds the new files. Its checkpoint is the same for every format of file.
        files = _opened(spark, "binaryFile", path, settings, _FILE_SCHEMA)
        folder = path if keys.isdisjoint(_CHOOSING_OPTIONS) else None
        names = files.select(F.col("_metadata.file_path").alias("uri"))
        return _stream(names, partial(_read_files, folder), options, has_file_names=True)
    if options.encoding and source in ("csv", "json"):
        settings = {"encoding": options.encoding} | settings
    rows = _opened(spark, source, path, settings, schema)
    if options.items_col is None and (source == "kafka" or not array_columns(rows)):
        options = replace(options, items_col="value")  # Kafka's only array is that of the headers.
    if _needs_a_table(options, rows.columns):
        return _stream(rows, read_table, options)
    field = rows.schema[basket_position(rows, options.items_col)]
    values = rows.select(column(field.name).alias("items"))
    is_text = isinstance(field.dataType, T.StringType)
    if isinstance(field.dataType, T.BinaryType) or (is_text and field.name == "value"):
        return _stream(values.select(F.col("items").cast("binary")), read_lines, options)
    values = values if is_text else select_baskets(values)
    return _stream(values, read_table, replace(options, items_col=1))
