"""SPMF: FIMI with comment and `@` lines, of which `@ITEM=1=apple` names an item.

A line with utilities, or a sequence, is read as the set of its items.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Notice, Parsed, Parts
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.core.formatting import pluralize
from csspark.errors import InputError
from csspark.masking import raw_text
from csspark.readers import parsing
from csspark.readers.decoding import Decoder, TextBlock
from csspark.readers.files import Files
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.spark.error_translation import uri_to_path
from csspark.spark.shuffle import Batches

MAX_NAMES = 1_000_000
_MARK = re.compile(r"@(CONVERTED_FROM|ITEM ?=)", re.IGNORECASE)
_NAME = r"(?i)^@ITEM\s*=\s*(?P<number>[^=]*?)\s*=(?P<name>.*)$"
_NAMES = pa.schema({"number": pa.string(), "name": pa.string()})
_NO_DATA = "^([#%@]|$)"
# For each kind of line: what tells it, and what of it is no item.
_KINDS = {
    "sequences": (
        r"^[-\d\s<>\[\]]*\s-[12](\s+SUtility:\d+)?$",
        r"-[12]\b|<\d+>|\[\d+\]|SUtility:\d+",
    ),
    "utilities": (r"^[\d\s]+:\s*-?[\d.]+\s*:[-\d.\s]+(:\d+)?$", ":.*"),
}


def recognises(head: TextBlock) -> bool:
    lines = cells.trimmed(head.lines).to_pylist()
    data = [line for line in lines if not re.match(_NO_DATA, line)]
    has_notes = any(line.startswith("@") for line in lines)
    is_numeric = bool(data) and all(re.fullmatch(r"[\d\s]+", line) for line in data)
    # A sequence ends with -2, and a line with utilities has one for each item.
    is_sequences = all(line.endswith("-2") or " -2 " in line for line in data[:20])
    parts = [line.split(":") for line in data[:20]]
    is_utilities = all(
        len(each) > 2 and len(each[0].split()) == len(each[2].split()) for each in parts
    )
    is_special = (is_sequences or is_utilities) and any(
        all(re.match(line_of, line) for line in data[:20]) for line_of, _ in _KINDS.values()
    )
    return any(map(_MARK.match, lines)) or (has_notes and is_numeric) or bool(data and is_special)


def _names(decoder: Decoder, batches: Batches) -> Iterator[pa.RecordBatch]:
    for block in chain.from_iterable(decoder.splits(batches)):
        found = pc.extract_regex(cells.trimmed(block.lines), _NAME).drop_null()
        yield pa.RecordBatch.from_struct_array(found)


@dataclass(frozen=True)
class _Parser:
    numbers: pa.Array
    names: pa.Array
    fold_case: bool

    def __call__(self, blocks: Iterator[TextBlock]) -> Iterator[Parsed]:
        for block in blocks:
            lines = cells.trimmed(block.lines)
            is_data = ~cells.mask(pc.match_substring_regex(lines, _NO_DATA))
            for kind, (line_of, extras) in _KINDS.items():
                if (is_kind := cells.mask(pc.match_substring_regex(lines, line_of))).any():
                    lines = pc.if_else(
                        is_kind, pc.replace_substring_regex(lines, extras, ""), lines
                    )
                    yield Notice(kind, is_kind.sum())
            odd = is_data & ~cells.mask(pc.match_substring_regex(lines, r"^[0-9\s]*$"))
            if odd.any():
                raise block.error(
                    int(odd.argmax()),
                    f"{raw_text(lines[odd.argmax()].as_py())} is not a list of item numbers, a "
                    "sequence or a line with utilities. Mend it.",
                )
            rows = pc.utf8_split_whitespace(lines.filter(is_data))
            numbers = rows.flatten()
            items = pc.coalesce(self.names.take(pc.index_in(numbers, self.numbers)), numbers)
            named = cells.regrouped(rows, items, cells.is_filled(items))
            yield Parts(cells.as_items(named, fold_case=self.fold_case))


def _read_file(file: Files, options: ReadOptions) -> Reading[Baskets]:
    decoder = file.decoder(options.encoding)
    raw = file.raw(whole=decoder.whole_files)
    table = raw.map(partial(_names, decoder), _NAMES).head(MAX_NAMES + 1)
    numbers, names = (column.combine_chunks() for column in table.columns)
    pairs = pc.binary_join_element_wise(numbers, names, "=").unique()
    if len(table) > MAX_NAMES or len(numbers.unique()) < len(pairs):
        is_many = len(table) > MAX_NAMES
        cause = f"names over {MAX_NAMES:,} items" if is_many else "names an item twice"
        raise InputError(f"{uri_to_path(file.uris[0])} {cause}. Mend or remove its @ITEM lines.")
    description = f"SPMF, with names for {len(pairs):,} items"
    parser = _Parser(numbers, names, options.fold_case)
    reading = parsing.read_text(file, decoder, parser, description)
    remarks = (
        f"Read {pluralize(reading.notices[kind], 'line')} with {kind} as plain sets of items."
        for kind in _KINDS
        if reading.notices[kind]
    )
    return reading.remarking(*remarks)


def read(
    files: Files, _decoder: Decoder, _head: TextBlock, options: ReadOptions
) -> Reading[Baskets]:
    """Read the files one by one, since each numbers its own items."""
    return parsing.concat([_read_file(files.one(uri), options) for uri in files.uris])
