"""LIBSVM: a label, and then `feature:value` pairs. The features that are not zero are a basket."""

import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Parsed, Parts
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.masking import raw_text
from csspark.readers import parsing
from csspark.readers.decoding import Decoder, TextBlock
from csspark.readers.files import Files
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.spelling import OPTION

_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_LABEL = rf"{_NUMBER}(,{_NUMBER})*(\s+qid:[0-9]+)?"
_PAIRS = rf"(\s+[0-9]+:{_NUMBER})*"
_ZERO = r":[-+]?[0.]+([eE].*)?$"


def _without_comments(lines: pa.Array) -> pa.Array:
    return cells.trimmed(pc.replace_substring_regex(lines, "#.*", ""))


def recognises(head: TextBlock) -> bool:
    lines = list(filter(None, _without_comments(head.lines[:50]).to_pylist()))
    labelled = [line for line in lines if re.fullmatch(_LABEL + _PAIRS, line)]
    return any(":" in line for line in labelled) and len(labelled) >= 0.8 * len(lines)


def _parse(blocks: Iterator[TextBlock]) -> Iterator[Parsed]:
    for block in blocks:
        lines = _without_comments(block.lines)
        is_data = cells.is_filled(lines)
        pairs = pc.replace_substring_regex(lines, rf"^{_LABEL}(\s|$)", "")
        spaced = pc.utf8_rtrim_whitespace(pc.binary_join_element_wise("", pairs, " "))
        if not (is_sound := cells.mask(pc.match_substring_regex(spaced, f"^{_PAIRS}$"))).all():
            odd = int(is_sound.argmin())
            raise block.error(
                odd,
                f"{raw_text(lines[odd].as_py())} is not a label and `feature:value` pairs. Mend "
                f"the line, or pass {OPTION(format='fimi')} if these are baskets.",
            )
        rows = pc.utf8_split_whitespace(pairs.filter(is_data))
        values = rows.flatten()
        is_on = cells.is_filled(values) & ~cells.mask(pc.match_substring_regex(values, _ZERO))
        features = pc.replace_substring_regex(values, ":.*", "")
        yield Parts(cells.regrouped(rows, features, is_on))


def read(
    files: Files, decoder: Decoder, _head: TextBlock, _options: ReadOptions
) -> Reading[Baskets]:
    description = "LIBSVM without its labels: a basket of the features that are not zero"
    return parsing.read_text(files, decoder, _parse, description)
