"""What a cell of text is: missing, a number or a date.

Keys, attributes, conditions, outcomes, quantities, days and bins all ask here. The functions take
trimmed texts, and callers pass each distinct text only once.
"""

import datetime as dt
import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.core.arrays import Floats

# An item may well be called NA or None, so fewer words mean that an item is missing.
MISSING_ITEMS = "", "?", "NULL", "\\N"
MISSING = *MISSING_ITEMS, "NA", "N/A", "n/a", "null", "nan", "NaN", "None"

NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?"
# A comma may part the thousands, as in 1,234.5, or begin the decimals, as in 1.234,5.
_WITH_THOUSANDS = r"^[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?$"
_WITH_DECIMAL_COMMA = r"^[-+]?([0-9]+|[0-9]{1,3}(\.[0-9]{3})+),[0-9]+([eE][-+]?[0-9]{1,3})?$"
_WITH_THOUSANDS_POINTS = r"^[-+]?[1-9][0-9]{0,2}(\.[0-9]{3})+$"
UNCLEAR_COMMA = "whose comma may mark thousands or decimals. Write the column without commas."
_DIGITS_AND_SIGNS = r"^[^\pL]*\p{Nd}[^\pL]*$"
# Spreadsheets and accountants dress numbers up. Each pattern has what takes its place, in order.
_DRESSINGS = (
    (r" ?[\p{Sc}%] ?", ""),
    (r"\x{2212}", "-"),
    (r"^\((.*)\)$|^(.*)-$", r"-\1\2"),
    (r"[ '](\d{3})\b", r"\1"),
)

ISO_DATE = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}"
_CLOCK = (
    r"(?P<hour>\d{1,2})(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?)"
    r"(?:\s?(?P<half>[AaPp])\.?[Mm]\.?)?"
)
_TIME_OF_DAY = rf"(?:,? at)?[ T:_,]+{_CLOCK}(?: ?(?:Z|[A-Z]{{3,4}}))?(?: ?[-+]\d\d(?::?\d\d)?)?"
_DAY = (
    r"^(\pL+\.?,? )?(\d{1,4}[-/. ]+[\pL\d]{1,9}[-/., ]+\d{1,4}\.?|\pL+\.? +\d{1,2},? \d{4}"
    r"|\d\d\pL{3}\d{2,4}|(19|20)\d{6})$"
)
_LAST_HOUR = r"[ T](23:\d\d|11:\d\d[:\d.]*\s?[Pp])"
_TWO_DIGIT_YEAR = re.compile(r"(\d{1,2})(\W+\w+\W+)(\d\d)")
_TIME_DIRECTIVE = re.compile(r"[ T:_,.]*%[HIMSfpzZ]")
# The seconds since 1970 that count as a time, which are those from 1973 to 2096.
_FIRST_SECOND, _END_SECOND = 1e8, 4e9
_UNITS_IN_A_SECOND = 1, 1e3, 1e6, 1e9


def are_missing(texts: pa.Array, words: Collection[str] = MISSING) -> Any:
    """A mask of the texts that stand for no value. A null is one too."""
    return cells.mask(pc.is_in(texts, pa.array([*words, None], texts.type)))


def _matching(texts: pa.Array, pattern: str) -> pa.Array:
    """The texts, with null for each that does not match."""
    return pc.if_else(pc.match_substring_regex(texts, pattern), texts, None)


def _undress(texts: pa.Array) -> pa.Array:
    """Take the currency and percent signs off the texts that have digits and no letter."""
    is_dressed = pc.match_substring_regex(texts, _DIGITS_AND_SIGNS)
    is_dressed = pc.and_not(is_dressed, pc.match_substring_regex(texts, r"^[-+]?[0-9.,]+$"))
    if not is_dressed.true_count:
        return texts
    bare = pc.utf8_normalize(texts.filter(is_dressed), "NFKC")
    for pattern, replacement in _DRESSINGS:
        bare = pc.replace_substring_regex(bare, pattern, replacement)
    return pc.replace_with_mask(texts, is_dressed, bare)


def _readings(texts: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The texts as plain numbers if a point begins the decimals, and if a comma does; else null."""
    texts = _undress(texts)
    plain = _matching(texts, f"^{NUMBER}$")
    grouped = pc.replace_substring(_matching(texts, _WITH_THOUSANDS), ",", "")
    continental = _matching(texts, rf"{_WITH_DECIMAL_COMMA}|{_WITH_THOUSANDS_POINTS}|^[-+]?[0-9]+$")
    continental = pc.replace_substring(pc.replace_substring(continental, ".", ""), ",", ".")
    return pc.coalesce(plain, grouped), continental


def decimal_mark_of(texts: pa.Array) -> str | None:
    """What begins the decimals in a column, if its first cells have commas and allow just one."""
    if not pc.match_substring(texts, ",").true_count:
        return None
    by_point, by_comma = (cells.mask(each.is_valid()) for each in _readings(texts))
    needs_point, needs_comma = (by_point & ~by_comma).any(), (by_comma & ~by_point).any()
    return None if needs_point == needs_comma else "," if needs_comma else "."


def telling_numbers(texts: pa.Array) -> tuple[str, ...]:
    """At most three of some numbers, for which `decimal_mark_of` says what it says of them all."""
    has_comma = cells.mask(pc.match_substring(texts, ","))
    if has_comma.any():
        by_point, by_comma = (cells.mask(each.is_valid()) for each in _readings(texts))
        kinds = [has_comma, by_point & ~by_comma, by_comma & ~by_point]
    else:
        is_grouped = pc.match_substring_regex(_undress(texts), _WITH_THOUSANDS_POINTS)
        kinds = [cells.mask(pc.and_not(pc.match_substring(texts, "."), is_grouped))]
    return tuple(pc.min(texts.filter(own)).as_py() for own in kinds if own.any())


def plain_numbers(texts: pa.Array, decimal_mark: str | None = None) -> tuple[pa.Array, pa.Array]:
    """Two readings of the texts as plain numbers, with null for other text.

    They differ only where no `decimal_mark` tells what the comma means, as in 1,234.
    """
    plain = _matching(texts, f"^{NUMBER}$")
    if not plain.null_count and decimal_mark != ",":
        return plain, plain
    by_point, by_comma = _readings(texts)
    one = pc.coalesce(*((by_comma, by_point) if decimal_mark == "," else (by_point, by_comma)))
    has_comma = pc.match_substring(texts, ",")
    if decimal_mark or not has_comma.true_count:
        return one, one
    return one, pc.if_else(has_comma, pc.coalesce(by_comma, by_point), one)


def as_floats(numbers: pa.Array) -> Floats:
    """One of the readings of `plain_numbers`, with NaN for its nulls."""
    floats: Floats = pc.utf8_ltrim(numbers, "+").cast(pa.float64()).to_numpy(False)
    return floats


def are_zero_or_less(values: pa.Array) -> Any:
    """A mask of some cells, which need not be distinct or trimmed. A unit may follow a number."""
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        return values.to_numpy(zero_copy_only=False) <= 0  # A null comes as NaN.
    # What begins with a digit above 0 and ends in a digit needs no closer look.
    first, last = cells.end_bytes(values)
    found = (first < ord("1")) | (first > ord("9")) | (last < ord("0")) | (last > ord("9"))
    if len(others := np.flatnonzero(found)):
        encoded = cells.tidy_encoded(values.take(others))
        amounts = pc.replace_substring_regex(encoded.dictionary, r" ?\pL+\.?$", "")
        found[others] = cells.for_each_cell(encoded, as_floats(plain_numbers(amounts)[0]) <= 0)
    return found


def _times_since_1970(texts: pa.Array) -> pa.Array:
    """The time in UTC of each number of seconds, or of their thousandths and so on; else null."""
    numbers = _matching(texts, r"^\d+(\.\d+)?([eE]\+?\d\d?)?$").cast(pa.float64())
    found = pa.nulls(len(texts), pa.int64())
    for units in _UNITS_IN_A_SECOND:
        seconds = pc.floor(pc.divide(numbers, units))
        is_time = pc.and_(pc.greater_equal(seconds, _FIRST_SECOND), pc.less(seconds, _END_SECOND))
        found = pc.coalesce(found, pc.if_else(is_time, seconds, None).cast(pa.int64()))
    return found.cast(pa.timestamp("s")).cast(pa.string())


def _without_time(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, _TIME_OF_DAY, "")


def _parse_date(text: str, date_format: str) -> str | None:
    """A date in the ISO form; None if it does not fit. Its time of day is normally gone by now."""
    with suppress(ValueError):
        return dt.datetime.strptime(text, _TIME_DIRECTIVE.sub("", date_format)).date().isoformat()
    with suppress(ValueError):  # The time could not be taken off, as from 20260301120000.
        return dt.datetime.strptime(text, date_format).replace(tzinfo=None).isoformat(" ")
    return None


def _clocks(texts: pa.Array) -> pa.Array:
    """Each text's time of day as in " 09:05", on the 24-hour clock; "" if it has none."""
    hour, rest, half = pc.extract_regex(texts, _TIME_OF_DAY).flatten()
    hours, half = hour.cast(pa.int64()).fill_null(0).to_numpy(), pc.ascii_lower(half)
    is_am, is_pm = (cells.mask(pc.equal(half, each)) for each in "ap")
    hours = hours + 12 * (is_pm & (hours < 12)) - 12 * (is_am & (hours == 12))
    padded = pc.ascii_lpad(pa.array(hours).cast(pa.string()), 2, "0")
    return pc.binary_join_element_wise(" ", padded, rest, "").fill_null("")


def as_iso(texts: pa.Array, date_format: str | None) -> pa.Array:
    """Each date or time as in 2026-03-31 14:05, and null for other text.

    The ISO form and the seconds since 1970 need no `date_format`.
    """
    found = pc.replace_substring(_matching(texts, ISO_DATE), "T", " ")
    if found.null_count and date_format:
        days = pc.dictionary_encode(_without_time(texts))
        parse = partial(_parse_date, date_format=date_format)
        dates = pa.array(map(parse, days.dictionary.to_pylist()), pa.string()).take(days.indices)
        found = pc.coalesce(found, pc.binary_join_element_wise(dates, _clocks(texts), ""))
    return pc.coalesce(found, _times_since_1970(texts)) if found.null_count else found


def days_of(texts: pa.Array, date_format: str | None = None) -> pa.Array:
    """Each date without its time of day, and null for other text.

    With no `date_format`, a date keeps its spelling, so its day need not be told from its month.
    """
    days = pc.utf8_slice_codeunits(as_iso(texts, date_format), 0, len("2026-03-31"))
    if days.null_count and not date_format:
        return pc.coalesce(days, _matching(_without_time(texts), _DAY))
    return days


def are_in_the_last_hour(texts: pa.Array) -> Any:
    """A mask of the times from 23:00 on."""
    return cells.mask(pc.match_substring_regex(texts, _LAST_HOUR))


def _formats_like(day: str) -> list[str]:
    """The formats that pandas names for one date: with the day first, and with the month first."""
    # Imported here, as it takes long to load.
    from pandas.tseries.api import guess_datetime_format

    short = _TWO_DIGIT_YEAR.fullmatch(day)  # pandas names no format with such a year.
    whole = f"{short[1]}{short[2]}20{short[3]}" if short else day
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns if only the other order fits.
        found = dict.fromkeys(guess_datetime_format(whole, first) for first in (True, False))
    formats = [each for each in found if each and not re.match(r"%Y\W*%d", each)]
    return [each.replace("%Y", "%y") for each in formats] if short else formats


def date_formats(texts: pa.Array) -> Sequence[str]:
    """The formats that fit the most of a column's first cells, if any of those needs one."""
    others = texts.filter(as_iso(texts, None).is_null())
    days = days_of(others).drop_null().unique().to_pylist()
    formats = _formats_like(days[0]) if days else []
    ends = [(found[1], found[3]) for day in days if (found := _TWO_DIGIT_YEAR.fullmatch(day))]
    # 26/03/01 may begin with its year, unless that number varies more than the last one does.
    if ends and len({first for first, _ in ends}) <= len({last for _, last in ends}):
        formats.append(re.sub(r"^\d+(\W+)\d+(\W+)\d+$", r"%y\1%m\2%d", days[0]))
    fits = {each: sum(bool(_parse_date(day, each)) for day in days) for each in formats}
    return [each for each in fits if "%" in each and fits[each] == max(fits.values()) > 0]


def advice_on_dates(example: str, formats: Sequence[str]) -> list[tuple[dict[str, str], str]]:
    """The keyword for each format, and how it reads a date."""
    days = ((each, days_of(pa.array([example]), each)[0]) for each in formats)
    return [({"date_format": each}, f"{example!r:.40} as {day}") for each, day in days]
