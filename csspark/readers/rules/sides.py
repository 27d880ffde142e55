"""The sides of rules that are written as text: by csspark, or as another tool prints a list."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.readers.packed_cells import BRACKETS, QUOTED, split_baskets
from csspark.storage.spreadsheets import FORMULA_START, ITEM_JOINT

# An item of a joined cell: in quotes of its own, or up to the next comma, line breaks included.
_JOINED_ITEM = re.compile(r'\s*(?:"((?:[^"]|"")*)"\s*(?=,|\Z)|([^,]+))')
# pandas prints a list, a numpy array or a frozenset so. Between the brackets of two items such as
# "[a], [b]" there is a bare bracket, which no list holds.
_OF_PANDAS = rf"\[(?:{QUOTED}|[^\[\]])*\]|frozenset\((?:\{{.*\}})?\)"
_VALUE = rf"(?:{QUOTED}|-?\d+)"
# R's arules, PostgreSQL and Python's sets print braces. A tuple holds literals and a comma.
_OF_OTHERS = rf"\{{(?:{QUOTED}|[^{{}}])*\}}|\((?:{_VALUE}, ?)+{_VALUE}?\)"


def are_printed(sides: Sequence[pa.Array], *, has_own_columns: bool) -> bool:
    """Whether every cell is a printed list. In csspark's own columns, braces belong to an item."""
    pattern = _OF_PANDAS if has_own_columns else f"{_OF_PANDAS}|{_OF_OTHERS}"

    def all_match(texts: pa.Array) -> bool:
        return bool(
            pc.match_substring_regex(texts, f"(?s)^(?:{pattern})$").true_count == len(texts)
        )

    return all(all_match(each[:1]) for each in sides) and all(map(all_match, sides))


def printed_items(texts: pa.Array) -> pa.Array:
    encoded = pc.dictionary_encode(texts)
    return cells.as_baskets(split_baskets(encoded.dictionary, BRACKETS)).take(encoded.indices)


def _quoted_items(text: str) -> list[str]:
    return [plain or quoted.replace('""', '"') for quoted, plain in _JOINED_ITEM.findall(text)]


def _unguarded(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, f"^'({FORMULA_START})", r"\1")


def single_items(texts: pa.Array, *, is_guarded: bool) -> pa.Array:
    """Cells that hold one item each, whatever commas or brackets it has."""
    return cells.tidy(_unguarded(texts) if is_guarded else texts)


def joined_items(texts: pa.Array, *, is_guarded: bool) -> pa.Array:
    """Cells as csspark writes them. It has guarded formulas, except in a workbook."""
    if is_guarded:
        texts = _unguarded(texts)
    lists = pc.split_pattern(texts, ITEM_JOINT.strip())
    has_quotes = cells.mask(pc.match_substring(texts, '"'))
    if has_quotes.any():
        quoted = pa.array(map(_quoted_items, texts.filter(has_quotes).to_pylist()), lists.type)
        places = np.where(has_quotes, len(lists) + has_quotes.cumsum() - 1, np.arange(len(lists)))
        lists = pa.concat_arrays([lists, quoted]).take(places)
    return cells.as_baskets(lists)
