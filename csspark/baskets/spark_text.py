"""Writes typed Spark values as text, by the table in docs/input.md. arrow_text.py does the same.

No setting of the session, such as its time zone or ANSI mode, changes a spelling.
"""

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

# Java decodes bytes that are not UTF-8 to the last of these characters.
_NOT_TEXT = "[\\x00-\\x1f\\x7f\ufffd]"
# Up to this scale, Spark writes no decimal with an exponent.
_PLAIN_SCALE = 6
_NANOSECONDS = 10**9


def _float(value: Column) -> Column:
    """pandas turns whole numbers into floats as soon as one is missing; 7.0 is still item 7."""
    is_whole = (value % 1 == 0) & (F.abs(value) < 2.0**63)
    text = F.when(is_whole, value.cast("long").cast("string")).otherwise(value.cast("string"))
    return F.when(~F.isnan(value), text)


def _decimal(value: Column, scale: int) -> Column:
    text = value.cast("string")
    if scale > _PLAIN_SCALE:
        text = F.when(text.contains("E"), F.format_number(value, scale)).otherwise(text)
    return F.regexp_replace(text, r"\.0+$", "") if scale else text


def _in_utc(microseconds: Column) -> Column:
    since = F.expr("INTERVAL '0.000001' SECOND") * microseconds
    return (F.lit("1970-01-01").cast("timestamp_ntz") + since).cast("string")


def nanoseconds_as_text(value: Column) -> Column:
    """Timestamps that Spark could read only as the nanoseconds since 1970."""
    fraction = F.pmod(value, F.lit(_NANOSECONDS))
    seconds = _in_utc(((value - fraction).cast("decimal(19,0)") / 1000).cast("long"))
    digits = F.concat(F.lit("."), F.lpad(fraction.cast("string"), 9, "0"))
    return F.concat(seconds, F.regexp_replace(digits, r"\.?0*$", ""))


def _bytes(value: Column) -> Column:
    text = value.cast("string")
    in_hex = F.concat(F.lit("0x"), F.lower(F.hex(value)))
    return F.when(text.rlike(_NOT_TEXT), in_hex).otherwise(text)


def _nested(value: Column, kind: T.DataType) -> Column:
    return F.coalesce(in_one_text(value, kind), F.lit("null"))


def in_one_text(value: Column, kind: T.DataType) -> Column:
    if isinstance(kind, T.DecimalType):
        return _decimal(value, kind.scale)
    if isinstance(kind, T.FractionalType):
        return _float(value)
    if isinstance(kind, T.TimestampType):
        return _in_utc(F.unix_micros(value))
    if isinstance(kind, T.BinaryType):
        return _bytes(value)
    if isinstance(kind, T.MapType):
        entry = T.StructType().add("key", kind.keyType).add("value", kind.valueType)
        return in_one_text(F.map_entries(value), T.ArrayType(entry))
    if isinstance(kind, T.ArrayType):
        element = kind.elementType
        return F.array_join(F.transform(value, lambda each: _nested(each, element)), ", ")
    if isinstance(kind, T.StructType):
        fields = F.concat_ws(", ", *(_nested(value[each.name], each.dataType) for each in kind))
        return F.when(value.isNotNull(), F.concat(F.lit("{"), fields, F.lit("}")))
    return value.cast("string")


def as_text(value: Column, kind: T.DataType) -> Column:
    """Values as text, and arrays as arrays of text."""
    if not isinstance(kind, T.ArrayType):
        return in_one_text(value, kind)
    element = kind.elementType
    if isinstance(element, T.IntegralType | T.StringType | T.BooleanType):
        return value.cast("array<string>")  # several times as quick as a transform
    return F.transform(value, lambda each: in_one_text(each, element))
