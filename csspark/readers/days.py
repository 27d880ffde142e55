"""The key `day(COLUMN)`, which is a cell without its time of day."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.errors import InputError
from csspark.readers import column_names as words

_CALL = re.compile(r"\s*day\((.+)\)\s*", re.IGNORECASE | re.DOTALL)
_TIME_OF_DAY = (
    r"(,? at)?[ T:_,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?(\s?[AaPp]\.?[Mm]\.?)?"
    r"( ?(Z|[A-Z]{3,4}))?( ?[-+]\d\d(:?\d\d)?)?"
)
_DATE = (
    r"^(\pL+\.?,? )?(\d{1,4}[-/. ]+[\pL\d]{1,9}[-/., ]+\d{1,4}\.?|\pL+\.? +\d{1,2},? \d{4}"
    r"|\d\d\pL{3}\d{2,4}|(19|20)\d{6})$"
)
# The seconds since 1970, or their thousandths, millionths or billionths, from 1973 to 2096.
_EPOCH = r"^(?P<seconds>[1-9]\d{8}|[1-3]\d{9})(?:\d{3}|\d{6}|\d{9}|\.\d+)?$"
_DAY_SECONDS = 86_400


def column_in(wanted: str | int) -> str | None:
    """The COLUMN of `day(COLUMN)`; None for anything else."""
    call = _CALL.fullmatch(str(wanted))
    return call and call[1]


def days_of(values: pa.Array, name: str) -> pa.Array:
    """Each date as it is written, with no time. A number of seconds since 1970 gives UTC's date."""
    encoded = cells.tidy_encoded(values)
    texts = encoded.dictionary
    days = pc.replace_substring_regex(texts, _TIME_OF_DAY, "")
    seconds = pc.struct_field(pc.extract_regex(texts, _EPOCH), "seconds").cast(pa.int64())
    since_epoch = pc.divide(seconds, _DAY_SECONDS).cast(pa.int32()).cast(pa.date32())
    days = pc.coalesce(since_epoch.cast(pa.string()), days)
    is_missing = pc.is_in(pc.utf8_lower(texts), pa.array(words.MISSING))
    is_odd = ~cells.mask(pc.or_(is_missing, pc.match_substring_regex(days, _DATE)))
    if is_odd.any():
        raise InputError(
            f"--transaction-col {name!r} met {texts[int(np.argmax(is_odd))].as_py()!r:.40}, which "
            "is no date. Check the column, or write it as in 2026-03-31 14:05."
        )
    return pc.if_else(is_missing, "", days).take(encoded.indices)
