"""Dates and times as numbers, so that they are cut as numbers are.

A time is the number −YYYYMMDDhhmmss. A round edge is then the start of a month, a day or an hour,
and the sign makes that start belong to the later side.
"""

import calendar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cell_types
from csspark.core.arrays import Floats

_DIGITS = len("YYYYMMDDhhmmss")
DAY = 10**6
_FIRST, _LAST = 1000_01_01 * DAY, 9999_12_31 * DAY


def numbers_of_times(texts: pa.Array, date_format: str | None) -> Floats:
    """NaN stands for other text, and for the placeholders 0000-00-00 and 9999-12-31."""
    times = pc.utf8_slice_codeunits(cell_types.as_iso(texts, date_format), 0, len("2026-03-31") + 9)
    digits = pc.ascii_rpad(pc.replace_substring_regex(times, r"\D", ""), _DIGITS, "0")
    numbers = digits.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where((numbers >= _FIRST) & (numbers < _LAST), -numbers, np.nan)


def spelled_time(edge: float) -> str:
    """The first true time at or after a number's digits, which may be such as 25 o'clock."""
    digits = f"{int(np.ceil(-edge)):0{_DIGITS}}"
    parts = [int(digits[:4]), *(int(digits[n : n + 2]) for n in range(4, _DIGITS, 2))]
    firsts = [1, 1, 1, 0, 0, 0]
    place = 1
    while place < len(parts):
        days = calendar.monthrange(parts[0], parts[1])[1] if place > 1 else 0
        if parts[place] < firsts[place]:
            parts[place:] = firsts[place:]
        if parts[place] > (0, 12, days, 23, 59, 59)[place]:
            parts[place - 1 :] = [parts[place - 1] + 1, *firsts[place:]]
            place = 0
        place += 1
    return "{:04}-{:02}-{:02} {:02}:{:02}:{:02}".format(*parts).removesuffix(" 00:00:00")
