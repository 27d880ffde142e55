"""Reads the numbers in cells of text, however their commas are meant."""

import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.arrays import Floats

NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?"
# A comma may part the thousands, as in 1,234.5, or begin the decimals, as in 1.234,5.
_WITH_THOUSANDS = r"^[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?$"
_WITH_DECIMAL_COMMA = r"^[-+]?([0-9]+|[0-9]{1,3}(\.[0-9]{3})+),[0-9]+$"
UNCLEAR_COMMA = "whose comma may mark thousands or decimals. Write the column without commas."


def plain_numbers(texts: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Two readings of the texts as numbers without commas, with null for other text.

    They differ only where a comma could mark thousands or decimals, as in 1,234.
    """
    plain = pc.if_else(pc.match_substring_regex(texts, f"^{NUMBER}$"), texts, None)
    if not pc.match_substring(texts, ",").true_count:
        return plain, plain
    grouped = pc.replace_substring(texts, ",", "")
    grouped = pc.if_else(pc.match_substring_regex(texts, _WITH_THOUSANDS), grouped, None)
    decimal = pc.replace_substring(pc.replace_substring(texts, ".", ""), ",", ".")
    decimal = pc.if_else(pc.match_substring_regex(texts, _WITH_DECIMAL_COMMA), decimal, None)
    return pc.coalesce(plain, grouped, decimal), pc.coalesce(plain, decimal, grouped)


def as_floats(numbers: pa.Array) -> Floats:
    """One of the readings of `plain_numbers`, with NaN for its nulls."""
    floats: Floats = pc.utf8_ltrim(numbers, "+").cast(pa.float64()).to_numpy(False)
    return floats
