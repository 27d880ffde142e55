"""The one reader of graphs: works out the format, and says what it found."""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.log import progress, warned
from csspark.core.read_options import GraphFormat
from csspark.core.results import ReadSummary
from csspark.errors import InputError, NoBasketsError, one_of
from csspark.readers.decoding import HEAD_SIZES, Decoder
from csspark.readers.files import Engine, Files
from csspark.readers.frame import Frame
from csspark.readers.graphs import edge_lists, whole_files
from csspark.readers.graphs.declarations import declared_in
from csspark.readers.graphs.edge_lists import EDGES, NOUNS, Column, edge_columns
from csspark.readers.inputs import TYPED_FORMATS, binary_format, opened
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.spark.shuffle import Batches
from csspark.spelling import OPTION


def _trimmed(batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.record_batch([pc.utf8_trim(end, " ") for end in batch.columns], schema=EDGES)


def _counted(edges: Frame, source: str, form: str) -> Reading[Frame]:
    top = tuple(str(end) for row in edges.head(1).to_pylist() for end in row.values())
    return Reading(edges, form, summary=ReadSummary(source, form, top, *edges.tally(), NOUNS))


def _read_whole(files: Files, decoder: Decoder, kind: GraphFormat) -> Reading[Frame]:
    """An undirected edge is counted once, and is then given in both directions."""
    name, parse = whole_files.FORMATS[kind]
    why = f"{name}. Save it as an edge list."
    listed = files.whole_texts(decoder, parse, whole_files.LISTED_EDGES, why).held()
    reading = _counted(listed.map(whole_files.as_listed, EDGES), str(files), name)
    return replace(reading, baskets=listed.map(whole_files.in_both_directions, EDGES).held())


def _read_table(table: Frame, source: str, ends: tuple[Column, Column]) -> Reading[Frame]:
    columns = edge_columns(source, table.schema.names, *ends)
    src, dst = (table.schema.names[index] for index in columns)
    edges = table.as_text(columns).map(_trimmed, EDGES).held()
    return _counted(edges, source, f"a table of edges from {src!r} to {dst!r}")


def _read_files(
    files: Files, kind: GraphFormat, ends: tuple[Column, Column], options: ReadOptions
) -> Reading[Frame]:
    is_xml = files.head.start.lstrip(b"\xef\xbb\xbf \n").startswith(b"<")
    stored = binary_format(files) if kind == "auto" and not is_xml else kind
    if stored == "xlsx":
        raise InputError(f"{files} is a workbook. Save its edges as CSV.")
    if stored in TYPED_FORMATS:
        return _read_table(files.engine.table(files, stored), str(files), ends)
    decoder = files.decoder(options.encoding)
    head = files.head_text(decoder)
    is_open = ends[0] is None and not (options.skip_lines or declared_in(head).name)
    if kind == "auto" and is_open:
        is_whole = len(head.lines) not in [count for count, _ in HEAD_SIZES]
        kind = whole_files.format_of(head, is_whole=is_whole)
    if kind not in whole_files.FORMATS:
        reading = edge_lists.read(files, kind, *ends, options)
    else:
        reading = _read_whole(files, decoder, kind)
    is_refused = reading.summary and not (reading.summary.baskets or options.allow_empty)
    if is_refused and any(map(bytes.strip, files.head.lines)):
        raise NoBasketsError(f"{files} is not empty, but gave no edges. Check {OPTION.format}.")
    return reading


def read_graph(
    engine: Engine,
    names: list[str],
    kind: GraphFormat,
    ends: tuple[Column, Column],
    options: ReadOptions,
) -> Reading[Frame]:
    """Read a graph. In place of baskets, the reading has the columns `src` and `dst` in text."""
    one_of("format", kind, GraphFormat)
    if (ends[0] is None) != (ends[1] is None):
        raise InputError(f"Give both {OPTION.src_col} and {OPTION.dst_col}, or neither.")
    progress.info("Reading the input")
    finding = replace(options, format="table" if kind == "table" else "csv")
    with opened(engine, names, finding) as found:
        if isinstance(found, Files):
            reading = _read_files(found, kind, ends, options)
        else:
            reading = _read_table(found.rows, ", ".join(names), ends)
    if reading.summary and not (reading.summary.baskets or options.allow_empty):
        raise NoBasketsError(f"There are no edges in {reading.summary.source}. Check the input.")
    return replace(reading, notes=tuple(map(warned, reading.notes)))
