"""Finds the input, tells its format, and runs the parser of that format."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from types import ModuleType
from typing import NamedTuple

from csspark.baskets.protocol import Baskets
from csspark.core.read_options import Format
from csspark.errors import CssparkError, InputError
from csspark.readers.decoding import TextBlock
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
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.sniff import itemsets, separators
from csspark.readers.table_formats import delta_place
from csspark.spark.error_translation import translate_spark_errors, uri_to_path

_MAGIC: dict[bytes, Format] = {
    rb"PAR1": "parquet",
    rb"ORC[^\x00-\x08\x11]*[\x00-\x08\x11]": "orc",  # no text has such a byte
    rb"ARROW1|FEA1\x00|\xff\xff\xff\xff": "feather",  # the last begins a stream of Arrow's
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "xlsx",
}
TYPED_FORMATS = {"parquet": "Parquet", "orc": "ORC", "feather": "Feather"}
_THEN = "and pass the frame, or save that as Parquet"
# Each problem follows the file's name. FILE in it stands for that name in quotes.
_FOREIGN = {
    rb"Obj\x01": "is Avro. Load it with Spark and pass the DataFrame, or save it as Parquet",
    rb"(?s)\x80([\x04\x05]\x95|[\x02-\x05][\]}(c\x8f].{0,99}?[\x00\x94])|\([ld]p[01]\n|[\]}]q[\x00\x01]"
    rb"|ccopy_?reg\n_reconstructor|cpandas\.core[\w.]*\n": (
        "is a pickle, which csspark never opens, since that could run any code. If you trust it, "
        f"load it with pandas.read_pickle(FILE) {_THEN}"
    ),
    rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]": (
        f"is an R data file. Load it into pandas with pyreadr.read_r(FILE) {_THEN}"
    ),
    rb"SQLite format 3\x00": (
        "is a SQLite database. Load a table with pandas.read_sql('SELECT * FROM orders', "
        f"sqlite3.connect(FILE)) {_THEN}"
    ),
    rb"\x93NUMPY|7z\xbc\xaf|Rar!\x1a|%PDF-": (
        "is in a binary format that csspark does not read. Save it as CSV or Parquet"
    ),
    rb"version https://git-lfs": "is only a Git LFS pointer. Run `git lfs pull`",
    rb"(\xef\xbb\xbf)?\s*```": "is fenced as Markdown. Remove the lines of ``` around the data",
    rb"(?i)<(\?xml|!doctype|html)": "is XML or HTML. Export it as CSV",
}
_TEXT_FORMATS: dict[Format, ModuleType] = {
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
            file = uri_to_path(files.head.file)
            raise InputError(f"{file} {problem.replace('FILE', repr(file))}.")
    return next((name for magic, name in _MAGIC.items() if re.match(magic, start)), "auto")


def _text_format(head: TextBlock, options: ReadOptions) -> Format:
    # Column flags and a shape apply to the first few. The others have no columns.
    names: list[Format] = [] if options.separator else ["json", "jsonl", "arff"]
    if not options.describes_a_table:
        names += ["lists", "uci", "spmf", "libsvm"]
    if not (options.separator or options.shape == "baskets"):
        names += ["orange"]
    body = separators.without_prelude(head, options.skip_lines)
    for name in names:
        if _TEXT_FORMATS[name].recognises(body if name in ("lists", "jsonl") else head):
            return name
    return "csv"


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


class Input(NamedTuple):
    """The input's name for the user, and its typed table or its files or both."""

    name: str
    table: Table | None
    files: Files | None = None
    format: Format = "table"


def identified(found: Files | Table, names: list[str], options: ReadOptions) -> Input:
    if isinstance(found, Table):
        source = Input(", ".join(names), found)
    else:
        kind, table = binary_format(found) if options.format == "auto" else options.format, None
        if kind in TYPED_FORMATS:
            table = Table(found.engine.table(found, kind), TYPED_FORMATS[kind])
        elif kind == "auto":
            kind = _text_format(found.head_text(found.decoder(options.encoding)), options)
        source = Input(str(found), table, found, kind)
    if source.table is not None:
        rows, count = source.table.rows, itemsets.HEAD_ROWS
        itemsets.refuse_itemsets(
            source.name, rows.schema.names, lambda: itemsets.rows_of(rows.head(count)), options
        )
    return source


def parse(source: Input, options: ReadOptions) -> Reading[Baskets]:
    if source.table is not None:
        return columnar.read(source.table.rows, source.name, source.table.kind, options)
    assert source.files is not None
    if source.format == "xlsx":
        # Imported here, as only workbooks need their library.
        from csspark.readers.formats import excel

        return excel.read(source.files, options)
    decoder = source.files.decoder(options.encoding)
    head = source.files.head_text(decoder)
    reading: Reading[Baskets] = _TEXT_FORMATS.get(source.format, delimited).read(
        source.files, decoder, head, options
    )
    return reading
