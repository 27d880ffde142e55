"""Reads back what `rules` or `related` wrote, also once a spreadsheet or pandas has saved it."""

import codecs
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.core.cost_model import BATCH_BYTES
from csspark.errors import InputError
from csspark.mining.rules import MEASURES, SIDES
from csspark.readers import column_names as words
from csspark.readers.csv_parsers import split_quoted, split_records
from csspark.readers.decoding import Decoder, Piece, shortened
from csspark.readers.dialect import Dialect
from csspark.readers.files import Engine, Files
from csspark.readers.frame import Frame
from csspark.readers.grid import Grid, Origin, cleaned
from csspark.readers.inputs import TYPED_FORMATS, Table, binary_format, opened
from csspark.readers.options import ReadOptions
from csspark.readers.rules.sides import are_printed, joined_items, printed_items, single_items
from csspark.readers.sniff import separators
from csspark.spark.shuffle import Batches

Taken = TypeVar("Taken")
_ItemsIn: TypeAlias = Callable[[pa.Array], pa.Array]

# The columns that count, with the names that mlxtend gives them too.
_NAMES = {
    "antecedent": ("antecedent", "antecedents"),
    "consequent": ("consequent", "consequents"),
    "confidence": ("confidence",),
    "lift": ("lift",),
    "count": ("count",),
}
_OPTIONAL = "lift", "count"
# A table of `related` has these in place of the sides, each with a single item.
PAIR = "item", "partner"
_RELATED_NAMES = {name: (name,) for name in (*PAIR, *MEASURES)}
# Any other source of partners has only their places.
RANK = "rank"
_RANKED_NAMES = {name: (name,) for name in (*PAIR, RANK)}
# Every header has one of these.
_RANKING = "confidence", RANK
_OWN_COLUMNS = [*SIDES, *MEASURES]
_ROWS = pa.schema({"row": cells.ROWS})
_TOP_ROWS = 20
# --encoding is that of the baskets, and would garble the rules that pandas saved.
_ENCODING = "utf-8"
_NO_COLUMN = 2**30


def rule_columns(names: list[str], source: str) -> dict[str, int]:
    """The position of each column that counts."""
    plain = [words.plain(str(name)) for name in names]
    is_related = set(PAIR) <= set(plain) and set(_NAMES["antecedent"]).isdisjoint(plain)
    wanted = _RELATED_NAMES if is_related else _NAMES
    if is_related and RANK in plain and "confidence" not in plain:
        wanted = _RANKED_NAMES
    found = {own: plain.index(n) for own, known in wanted.items() for n in known if n in plain}
    for name in (name for name in wanted if name not in (*found, *_OPTIONAL)):
        raise InputError(
            f"{source} has no column {name!r}. Give the rules first and then the baskets, and take "
            "the rules from `rules` or `related`."
        )
    return {name: found[name] for name in wanted if name in found}


def _row_batch(rows: pa.Array) -> pa.RecordBatch:
    return pa.record_batch({"row": cleaned(Grid(Origin(""), rows)).rows})


def _text_rows(decoder: Decoder, separator: str, batches: Batches) -> Iterator[pa.RecordBatch]:
    dialect = Dialect(separator, escape='"')
    for pieces in decoder.pieces(batches):
        below = (separators.below_prelude(piece, 0) for piece in pieces)
        for found in dialect.standardise(below, ends_file=True):
            if isinstance(found, Piece):
                yield _row_batch(split_records(found.text, dialect))


def _exact_rows(separator: str, batches: Batches) -> Iterator[pa.RecordBatch]:
    """The rows of whole files, with each line break inside a cell as it was written."""
    for content in chain.from_iterable(batch["content"].to_pylist() for batch in batches):
        text = (
            Decoder(_ENCODING, whole_files=True).decode(Piece("The file of rules", content, 1)).text
        )
        yield _row_batch(split_quoted(text.decode(), separator))


def _sheet_rows(batches: Batches) -> Iterator[pa.RecordBatch]:
    # Imported here, as only workbooks need their library.
    from csspark.readers.formats import excel

    for grid in excel.grids(ReadOptions(), batches):
        yield pa.record_batch({"row": cleaned(grid).rows})


def _pieces(rows: Frame, count: int) -> Iterator[pa.Table]:
    """The first so many rows in tables of a bounded size. There is one even if there is no row."""
    waiting, is_first = list[pa.RecordBatch](), True
    for batch in rows.leading(count):
        waiting.append(batch)
        if sum(each.nbytes for each in waiting) >= BATCH_BYTES:
            yield pa.Table.from_batches(waiting)
            waiting, is_first = [], False
    if waiting or is_first:
        yield pa.Table.from_batches(waiting, None if waiting else rows.schema)


def _row_pieces(rows: Frame, count: int) -> Iterator[pa.Array]:
    return (table["row"].combine_chunks() for table in _pieces(rows, count))


class _LineBreakError(Exception):
    """A cell has a line break. Both engines hand out lines without their endings, which an item
    may have to keep, so the files have to be read whole.
    """


def _separator(files: Files) -> str:
    head = files.head_text(files.decoder(_ENCODING))
    top = shortened(separators.without_prelude(head, 0)).lines[:_TOP_ROWS].to_pylist()
    header = next((line for line in top if re.search("(?i)antecedent|partner", line)), "")
    return max(",\t;|", key=header.count)


def _delimited_rows(files: Files, count: int) -> Iterator[pa.Array]:
    decoder = files.decoder(_ENCODING)
    lines = files.raw(whole=decoder.whole_files, unsplit=True)
    for rows in _row_pieces(
        lines.map(partial(_text_rows, decoder, _separator(files)), _ROWS), count
    ):
        if any(pc.match_substring(rows.flatten(), end).true_count for end in "\r\n"):
            raise _LineBreakError
        yield rows


def _filters(batches: Batches) -> Iterator[pa.RecordBatch]:
    for content in chain.from_iterable(batch["content"].to_pylist() for batch in batches):
        sheets = b""
        with suppress(zipfile.BadZipFile, KeyError):  # it is a workbook of another kind
            sheets = zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
        yield pa.record_batch({"filters": [b"_FilterDatabase" in sheets]})


def _is_as_written(files: Files, *, is_workbook: bool) -> bool:
    """Whether csspark wrote a file last. pandas quotes no header, and gives a sheet no filter."""
    if not is_workbook:
        return files.head.start.removeprefix(codecs.BOM_UTF8).startswith(
            (b'"antecedent"', b'"item"')
        )
    found = files.engine.contents(files).map(_filters, pa.schema({"filters": pa.bool_()}))
    return bool(found.head(1)["filters"][0].as_py())


def _numbers(texts: pa.Array, name: str, source: str) -> pa.Array:
    """A spreadsheet may have written decimal commas, or percentages."""
    plain = pc.replace_substring(pc.utf8_rtrim(texts, "% "), ",", ".")
    try:
        return pc.divide(plain.cast(pa.float64()), pc.if_else(pc.ends_with(texts, "%"), 100, 1))
    except pa.ArrowInvalid as failure:
        raise InputError(
            f"In {source}, the column {name!r} holds something other than a number: {failure}. "
            "Mend it, or write the rules again."
        ) from None


def _from_cells(
    pieces: Iterator[pa.Array], files: Files, *, is_workbook: bool
) -> Iterator[pa.Table]:
    """The first piece has the header, and shows how the sides are written."""
    source, rows = str(files), next(pieces)
    top = cells.as_lists(rows[:_TOP_ROWS])
    headers = (n for n, row in enumerate(top) if set(map(words.plain, row)) & {*_RANKING})
    first = next(headers, 0)
    header = top[first] if top else []
    positions = rule_columns(header, source)
    items_in: _ItemsIn | None = None
    names, bodies = list(positions), chain([rows[first + 1 :]], pieces)
    for body in bodies:
        columns, positions = _under_each_header(Grid(Origin(source), body), names, positions)
        if PAIR[0] in columns:
            items_in = partial(single_items, is_guarded=not is_workbook)
        elif items_in in (None, printed_items):
            sides = [columns[name] for name in SIDES]
            own = _reader_of_sides(sides, header, files, is_workbook=is_workbook)
            if items_in not in (None, own):
                raise InputError(
                    f"In {source}, the first rules have their sides in brackets, and later ones "
                    "do not. Write them all in one way."
                )
            items_in = own
        assert items_in is not None
        yield _as_rules(columns, items_in, source)


def _as_rules(columns: dict[str, pa.Array], items_in: _ItemsIn, source: str) -> pa.Table:
    counts = _whole_numbers(columns.pop("count")) if "count" in columns else {}
    for name, texts in columns.items():
        if not cells.is_filled(texts).all():
            raise InputError(
                f"In {source}, the column {name!r} has an empty cell. Fill it, or drop that rule."
            )
    items = {name: items_in(columns.pop(name)) for name in (PAIR if PAIR[0] in columns else SIDES)}
    numbers = {name: _numbers(texts, name, source) for name, texts in columns.items()}
    return pa.table(items | numbers | counts)


def _whole_numbers(texts: pa.Array) -> dict[str, pa.Array]:
    """The column `count`, with a null for any other text. A spreadsheet may have grouped digits."""
    is_grouped = pc.match_substring_regex(texts, r"^\d{1,3}([,.' \x{A0}]\d{3})+$")
    digits = pc.if_else(is_grouped, pc.replace_substring_regex(texts, r"\D", ""), texts)
    is_number = pc.match_substring_regex(digits, r"^\d+(\.0+)?$")
    return {"count": pc.if_else(is_number, digits, None).cast(pa.float64())}


def _reader_of_sides(
    sides: list[pa.Array], header: list[str], files: Files, *, is_workbook: bool
) -> _ItemsIn:
    has_own_columns = list(map(words.plain, header[: len(_OWN_COLUMNS)])) == _OWN_COLUMNS
    is_printed = are_printed(sides, has_own_columns=has_own_columns) and not (
        has_own_columns and _is_as_written(files, is_workbook=is_workbook)
    )
    return printed_items if is_printed else partial(joined_items, is_guarded=not is_workbook)


def _under_each_header(
    body: Grid, names: list[str], positions: dict[str, int]
) -> tuple[dict[str, pa.Array], dict[str, int]]:
    """The columns of these names, and their positions under the last header.

    Several files each have a header, perhaps in an order of its own.
    """
    parts: dict[str, list[pa.Array]] = {name: [] for name in names}
    is_ranking = cells.mask(pc.is_in(pc.ascii_lower(body.rows.flatten()), pa.array(_RANKING)))
    first, sides = 0, [(_NAMES | _RELATED_NAMES)[name] for name in names[:2]]
    for row in [*np.unique(cells.owners(body.rows)[is_ranking]).tolist(), len(body.rows)]:
        header = next(iter(cells.as_lists(body.rows[row : row + 1])), None)
        if header and not all(set(map(words.plain, header)) & set(known) for known in sides):
            continue  # an item has that name
        for name, found in parts.items():
            # A file with no counts gives the empty cells past the end of its rows.
            found.append(cells.column(body.rows[first:row], positions.get(name, _NO_COLUMN)))
        if header:
            positions, first = rule_columns(header, body.origin.file), row + 1
            if "lift" in parts and "lift" not in positions:
                raise InputError(
                    f"Some of the rules in {body.origin.file} lack the column 'lift'. Add it."
                )
    return {name: pa.concat_arrays(found) for name, found in parts.items()}, positions


def _from_typed(rows: Frame, source: str, most: int) -> Iterator[pa.Table]:
    positions = rule_columns(rows.schema.names, source)
    pieces = _pieces(rows.as_text(list(positions.values())), most)
    return (table.rename_columns(list(positions)) for table in pieces)


def read_rules(
    engine: Engine, names: list[str], most: int, take: Callable[[Iterator[pa.Table]], Taken]
) -> Taken:
    """Hand `take` the first so many rules in some files or a table, or a few more, in pieces.

    It may be called a second time, to start again.
    """
    source = ", ".join(names)
    with opened(engine, names, ReadOptions()) as found:
        if isinstance(found, Table):
            return take(_from_typed(found.rows, source, most))
        kind, count = binary_format(found), most + _TOP_ROWS + len(found.uris)
        if kind in TYPED_FORMATS:
            return take(_from_typed(engine.table(found, kind), source, most))
        if kind != "xlsx":
            with suppress(_LineBreakError):
                return take(_from_cells(_delimited_rows(found, count), found, is_workbook=False))
        stage = _sheet_rows if kind == "xlsx" else partial(_exact_rows, _separator(found))
        rows = _row_pieces(engine.contents(found).map(stage, _ROWS), count)
        return take(_from_cells(rows, found, is_workbook=kind == "xlsx"))
