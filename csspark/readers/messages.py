"""Reads the rows of a micro-batch so that no basket depends on the rows that came with it.

A batch learns its fields and its separator from its first rows. A micro-batch may be one message.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.baskets.parts import Notice, Parsed, Parts
from csspark.baskets.protocol import Baskets
from csspark.baskets.stream import MicroBatch
from csspark.core import cells
from csspark.core.columns import position_of
from csspark.readers import nested, parsing
from csspark.readers.decoding import HEAD_LINES, Decoder, Piece, join_texts
from csspark.readers.dialect import COMMENT
from csspark.readers.engines.spark_frame import SparkFrame
from csspark.readers.formats import columnar
from csspark.readers.layout import Layout
from csspark.readers.options import ReadOptions
from csspark.readers.packed_cells import DEFAULT_SPACE, NO_SEPARATOR, split_baskets
from csspark.readers.parsing import Parsing, Reading
from csspark.readers.parts import COMMENTS
from csspark.spark.columns import array_columns, column
from csspark.spark.shuffle import Batches

_SOURCE = "The stream"
_END = b"\x1e"
# The name of a field in JSON, and the brackets that open its value.
_FIELD = r"""(["'][^"']*["']\s*:[\s\[{]*)"""
# A value in JSON that could be a basket: an array, or text of several words.
_LIKE_A_BASKET = r""":\s*(\[|"[^"]*[\s,;|])"""


def _parse_lines(options: ReadOptions, batches: Batches) -> Iterator[Parsed]:
    decoder = Decoder(options.encoding)
    for batch in batches:
        if not len(raw := batch.column(0).drop_null().cast(pa.binary())):
            continue
        # A message may have line breaks, so each is decoded with a mark for its end.
        text = join_texts(pc.replace_substring(raw, _END, b""), _END)
        decoded = pa.array([decoder.decode(Piece(_SOURCE, text, None)).text])
        lines = pc.split_pattern(decoded, _END).flatten().cast("string")
        is_comment = pc.match_substring_regex(lines, f"^{COMMENT}$")
        texts = cells.trimmed(lines.filter(pc.invert(is_comment)))
        items = split_baskets(texts, options.item_separator or DEFAULT_SPACE)
        baskets = cells.as_items(items, fold_case=options.fold_case, keep_nulls=False)
        yield Parts(baskets.filter(cells.widths(baskets) > 0))
        yield Notice(COMMENTS, is_comment.true_count)


def read_lines(options: ReadOptions, batch: MicroBatch) -> Reading[Baskets]:
    """The rows have one column of bytes, with a basket in each."""
    lines = SparkFrame(batch.rows, batch.cache)
    rows = Parsing(lines, partial(_parse_lines, options), preview=tuple)
    return parsing.materialize(rows, "a basket a line", keyed=False)


def _one_of_each_form(rows: DataFrame, name: str) -> DataFrame:
    """Rows that show every field which any message has, followed by some ordinary ones."""
    form = F.array_sort(F.array_distinct(F.regexp_extract_all(column(name), F.lit(_FIELD))))
    forms = rows.select(F.struct("*").alias("row"), form.alias("form")).dropDuplicates(["form"])
    fullest = forms.orderBy(F.size("form").desc()).limit(HEAD_LINES // 2).select("row.*")
    return fullest.union(rows.limit(HEAD_LINES // 2))


def _layout_of_json(options: ReadOptions, batch: MicroBatch, name: str) -> Layout:
    """A field that no message has is null, unless its name is likely to be misspelt."""
    may_be_misspelt = (
        batch.is_first and not batch.rows.where(column(name).rlike(_LIKE_A_BASKET)).isEmpty()
    )
    forms = SparkFrame(batch.cache.add(_one_of_each_form(batch.rows, name)), batch.cache)
    return columnar.layout_of(forms, _SOURCE, replace(options, takes_any_field=not may_be_misspelt))


def read_table(options: ReadOptions, batch: MicroBatch) -> Reading[Baskets]:
    """Rows with a column of baskets, or with a path into their records or their JSON."""
    rows = batch.rows
    texts = {name: column(name).cast("string") for name, kind in rows.dtypes if kind == "binary"}
    rows = rows.withColumns(texts) if texts else rows
    wanted = options.items_col or (None if array_columns(rows) else "value")
    options = replace(options, items_col=wanted, shape="auto")
    name, path = nested.first_step(str(wanted), rows.columns) or (None, None)
    name, kind = rows.dtypes[position_of(name, rows.columns)] if name else (None, None)
    if name and kind == "string" and (path or name == "value"):
        rows = rows.where(column(name).isNotNull())  # Kafka's tombstones have no value.
    # The first rows are looked at before all are read, and a source is to give them just once.
    table = SparkFrame(batch.cache.add(rows), batch.cache)
    if name and kind == "string" and path:
        layout = _layout_of_json(options, batch._replace(rows=table.frame), name)
    else:
        layout = columnar.layout_of(table, _SOURCE, options)
    if layout.shape == "column":
        # Deeper down, the text may be the only item of an array that was written as one record.
        depth = len(layout.item_places[0].path)
        separator = options.item_separator or (DEFAULT_SPACE if depth < 2 else NO_SEPARATOR)
        layout = replace(layout, item_separator=separator, keeps_null_rows=depth > 0)
    return columnar.read(table, _SOURCE, "a stream", options, layout)
