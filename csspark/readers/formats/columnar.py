"""Tables with typed columns, which Spark reads itself: Parquet, ORC and the catalog's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from csspark.core.columns import basket_column, position_of
from csspark.readers import cells, item_warnings, parsing
from csspark.readers.files import HEAD_LINES
from csspark.readers.layout import Grid, Layout, cleaned
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.sniff.shape import choose_layout
from csspark.spark.arrow import collected
from csspark.spark.columns import array_columns, as_text, column, select_baskets, whole_as_text
from csspark.spark.tasks import Batches, map_batches


def array_layout(names: Sequence[str], arrays: list[int], options: ReadOptions) -> Layout | None:
    """The layout of a table with its baskets in one of the columns `arrays`, if it is such."""
    if options.items_col is not None and names:
        item = position_of(options.items_col, names)
    elif arrays and options.implied_shape in ("auto", "column"):
        item = basket_column(names, arrays)
    else:
        return None
    keys = tuple(position_of(key, names) for key in options.key_cols)
    layout = Layout("array", tuple(names), True, keys=keys, item=item, fold_case=options.fold_case)
    return layout if item in arrays else None


def _parse_rows(source: str, layout: Layout, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from layout.parse(cleaned(Grid(source, batch.column(0)), keep_empty=True))


def _parse_arrays(layout: Layout, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from layout.emit(batch.column(0), batch.columns[1:])


def _read_arrays(table: DataFrame, layout: Layout, description: str, single_pass: bool) -> Reading:
    fields = table.schema.fields
    field = fields[layout.item or 0]
    if isinstance(getattr(field.dataType, "elementType", None), T.FractionalType):
        table = table.withColumn(field.name, F.transform(column(field.name), whole_as_text))
    baskets = select_baskets(table, (layout.item or 0) + 1)
    keys = [as_text(fields[key]).alias(f"key{key}") for key in layout.keys]
    texts = table.select(column(field.name).cast("array<string>").alias("items"), *keys)
    parsed = map_batches(texts, partial(_parse_arrays, layout), parsing.SCHEMA)
    if not keys and baskets.schema[0].dataType.simpleString() != "array<string>":
        return Reading(baskets, description)
    if not keys and single_pass:
        return Reading(parsed.where("notice is null").select("items"), description)
    # Clean baskets need no parsing, and are left to be read straight from their files.
    if not (keys or layout.fold_case or (found := item_warnings.inspect(baskets)).is_untidy):
        return Reading(baskets, description, found.notes)
    return parsing.materialize(parsed, description, keyed=bool(keys), spread=False)


def read(table: DataFrame, source: str, kind: str, options: ReadOptions) -> Reading:
    """Read a typed table. `source` is what the user called it, and `kind` is its format."""
    fields, names = table.schema.fields, [name.strip() for name in table.columns]
    if layout := array_layout(names, array_columns(table), options):
        return _read_arrays(table, layout, f"{kind}: {layout}", options.single_pass)
    texts = list(map(as_text, fields))
    as_rows = table.select(F.array(*texts).alias("row"))
    first = collected(as_rows.limit(HEAD_LINES))["row"].combine_chunks()
    rows = [names, *cells.as_lists(cleaned(Grid(source, first)).rows)]
    layout = choose_layout(source, rows, 0, options)
    description = f"{kind}: {layout}"
    if layout.item is not None:  # only these columns need to be read
        texts, names = [texts[i] for i in layout.used], [names[i] for i in layout.used]
        keys = tuple(range(len(layout.keys)))
        layout = replace(layout, names=tuple(names), keys=keys, item=len(keys))
    stage = partial(_parse_rows, source, layout)
    parsed = map_batches(table.select(F.array(*texts).alias("row")), stage, parsing.SCHEMA)
    return parsing.materialize(parsed, description, keyed=bool(layout.keys), spread=False)
