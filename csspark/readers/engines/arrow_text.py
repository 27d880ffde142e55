"""Writes typed Arrow values as the text that Spark's casts give, so that items agree on both."""

from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from csspark.readers import cells

_NOT_FINITE = {"inf": "Infinity", "-inf": "-Infinity"}


def _java_float(text: str) -> str:
    """Java writes a float in plain digits from 0.001 up to 10^7, and else as in 1.5E-4."""
    if text in _NOT_FINITE:
        return _NOT_FINITE[text]
    number = Decimal(text).normalize()
    if -3 <= number.adjusted() < 7:
        return f"{number:f}"
    digits = f"{number.scaleb(-number.adjusted()):f}"
    return f"{digits if '.' in digits else digits + '.0'}E{number.adjusted()}"


def _floats(values: pa.Array) -> pa.Array:
    encoded = pc.dictionary_encode(values)
    distinct = encoded.dictionary
    wide = distinct.cast(pa.float64())
    is_whole = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), 2.0**63))
    texts = pc.if_else(is_whole, wide, None).cast(pa.int64(), safe=False).cast(pa.string())
    others = pc.and_not(pc.invert(is_whole), pc.is_nan(wide))
    written = map(_java_float, distinct.filter(others).cast(pa.string()).to_pylist())
    return pc.replace_with_mask(texts, others, pa.array(written, pa.string())).take(encoded.indices)


def as_text(values: pa.Array) -> pa.Array:
    """Values as text, and lists as lists of text. A whole number has no ".0", and NaN is null."""
    kind, types = values.type, pa.types
    if types.is_dictionary(kind):
        return as_text(values.dictionary).take(values.indices)
    if cells.is_list(kind):
        items = as_text(values.flatten())
        items = pc.binary_join(items, ", ") if cells.is_list(items.type) else items
        return cells.with_cells(values, items)
    if types.is_floating(kind):
        return _floats(values.cast(pa.float32()) if types.is_float16(kind) else values)
    if types.is_decimal(kind):
        return pc.replace_substring_regex(values.cast(pa.string()), r"\.0+$", "")
    if types.is_timestamp(kind):
        texts = values.cast(pa.timestamp(kind.unit)).cast(pa.string())
        return pc.replace_substring_regex(texts, r"(\.\d*[1-9])0+$|\.0+$", r"\1")
    try:
        return values.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # structs, maps and bytes
        return pa.array(
            [each if each is None else str(each) for each in values.to_pylist()], pa.string()
        )
