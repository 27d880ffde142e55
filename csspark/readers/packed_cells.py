"""Cells that hold a whole basket: as joined text, as a printed list, or as a one-hot array."""

import ast
import csv
import re

import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.errors import InputError
from csspark.masking import raw_text
from csspark.readers import column_names as words
from csspark.readers.json_values import RECORDS
from csspark.readers.options import SEPARATOR_NAMES, SPACE, separator_name
from csspark.spelling import OPTION

# As an item separator: cells such as ['a', 'b'] or {a,b}, as pandas and databases export lists.
BRACKETS = "brackets"
# Likewise, cells such as <a><b>, in which Stack Exchange exports its tags.
TAGS = "><"
# A stream cannot guess its separator from all of its rows. Unless the user names one, it has one of
# these two, which stop at any text that shows another. The first splits by spaces.
DEFAULT_SPACE, NO_SEPARATOR = "default space", "no separator"
_OTHER_MARKS = {DEFAULT_SPACE: r"[,;|\t]", NO_SEPARATOR: r"[,;|\s]"}
_WRAPPED = re.compile(r"^(?:frozenset|set|list|array|c(?=\(\"))\(((?:[\[{].*[\]}])?|\".*\")\)$")
QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# numpy 2 prints its own scalars as in np.str_('tea') and np.int64(7).
_LITERAL = re.compile(rf"(?:np\.\w+\(({QUOTED}|[^()]*)\)|({QUOTED}))\s*,?")
_PYTHON_TEXT_LATER = re.compile(r"""(, |"\s+)'""")
_NUMPY_NUMBERS = re.compile(r"\s*-?\d+(\s+-?\d+)+\s*")


def _python_items(inside: str) -> list[str] | None:
    """The items of Python's own notation, or of numpy's, which has no commas; else None."""
    if _NUMPY_NUMBERS.fullmatch(inside):
        return inside.split()
    if not (inside.lstrip().startswith(("'", "np.")) or _PYTHON_TEXT_LATER.search(inside)):
        return None
    literals = _LITERAL.sub(lambda found: f"{found[1] or found[2]},", inside)
    try:
        return list(map(str, ast.literal_eval(f"[{literals}]")))
    except (SyntaxError, ValueError):
        return None


def _listed_items(text: str) -> list[str]:
    text = _WRAPPED.sub(r"\1", text.rstrip(", "))
    is_enclosed = text[:1] in "[{(" and text[-1:] in "]})"
    inside = text[1:-1] if is_enclosed else text
    if (is_enclosed or "'" in inside) and (items := _python_items(inside)) is not None:
        return items
    return next(csv.reader([inside.replace("\n", " ")], skipinitialspace=True), [])


def _refuse_other_separators(texts: pa.Array, marks: str) -> None:
    if (is_odd := pc.match_substring_regex(texts, marks)).true_count:
        text = texts.filter(is_odd)[0].as_py()
        is_list = text.startswith("[") and text.endswith("]")
        mark = BRACKETS if is_list else min(re.findall(marks, text), key=str.isspace)
        name = {own: name for name, own in SEPARATOR_NAMES.items()}.get(mark, mark)
        raise InputError(
            f"The stream has a basket such as {raw_text(text)}, which may be split by "
            f"{separator_name(mark)}. Add {OPTION(item_separator=name)}, or name the right "
            "separator."
        )


def split_baskets(texts: pa.Array, separator: str) -> pa.Array:
    if separator == TAGS:
        texts = pc.replace_substring_regex(texts, r"(?s)^<(.*)>$", r"\1")
        return pc.split_pattern_regex(texts, r">\s*<")
    if (
        separator in (BRACKETS, ",", *_OTHER_MARKS)
        and (is_odd := pc.match_substring_regex(texts, RECORDS)).true_count
    ):
        raise InputError(
            f"The cell {raw_text(texts.filter(is_odd)[0].as_py())} holds records, and not items. "
            f"Name one of their fields, as in {OPTION(items_col='COLUMN.FIELD')}."
        )
    if separator in _OTHER_MARKS:
        _refuse_other_separators(texts, _OTHER_MARKS[separator])
        separator = SPACE
    if separator == BRACKETS:
        return pa.array(list(map(_listed_items, texts.to_pylist())), cells.ROWS)
    if separator == SPACE:
        return pc.utf8_split_whitespace(texts)
    return pc.split_pattern(texts, separator)


def positions_on(rows: pa.Array) -> pa.Array:
    """For one-hot rows of text, the positions that are on."""
    encoded = pc.dictionary_encode(rows.flatten().fill_null(""))
    amounts = pa.array(map(words.amount, encoded.dictionary.to_pylist()), pa.float64())
    if amounts.null_count:
        odd = encoded.dictionary.filter(amounts.is_null())[0].as_py()
        raise InputError(
            f"A one-hot array holds {odd!r:.40}, which is no number. Check {OPTION.shape}."
        )
    ticked = cells.ticked_positions(cells.with_cells(rows, amounts.take(encoded.indices)))
    return ticked.cast(cells.ROWS)
