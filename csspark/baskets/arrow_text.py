"""Writes typed Arrow values as text, by the table in docs/input.md. spark_text.py does the same."""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells

_NOT_FINITE = {"inf": "Infinity", "-inf": "-Infinity"}
# Matches bytes that are UTF-8, with no control character and no U+FFFD.
_TEXT = (
    r"^([\x20-\x7e]|[\xc2-\xdf]T|\xe0[\xa0-\xbf]T|[\xe1-\xec\xee]TT|\xed[\x80-\x9f]T"
    r"|\xef([\x80-\xbe]T|\xbf[\x80-\xbc\xbe\xbf])|\xf0[\x90-\xbf]TT|[\xf1-\xf3]TTT"
    r"|\xf4[\x80-\x8f]TT)*$"
).replace("T", r"[\x80-\xbf]")
_UUID_GROUPS = r"^(.{8})(.{4})(.{4})(.{4})"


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
    # Arrow writes most floats just as Java does.
    is_plain = pc.and_(pc.greater(pc.abs(wide), 1e-3), pc.less(pc.abs(wide), 1e7))
    texts = pc.coalesce(texts, pc.if_else(is_plain, distinct, None).cast(pa.string()))
    others = pc.and_not(others, is_plain)
    written = map(_java_float, distinct.filter(others).cast(pa.string()).to_pylist())
    return pc.replace_with_mask(texts, others, pa.array(written, pa.string())).take(encoded.indices)


def _decimals(values: pa.Array) -> pa.Array:
    texts = values.cast(pa.string())
    has_exponent = pc.match_substring(texts, "E").fill_null(False)
    if has_exponent.true_count:
        odd = pc.dictionary_encode(texts.filter(has_exponent))
        plain = pa.array([f"{Decimal(text):f}" for text in odd.dictionary.to_pylist()])
        texts = pc.replace_with_mask(texts, has_exponent, plain.take(odd.indices))
    return pc.replace_substring_regex(texts, r"\.0+$", "")


def _times(values: pa.Array) -> pa.Array:
    """The lines of an order share their time, so each distinct one is written once."""
    encoded = pc.dictionary_encode(values)
    texts = encoded.dictionary.cast(pa.string())
    return pc.replace_substring_regex(texts, r"(\.\d*[1-9])0+$|\.0+$", r"\1").take(encoded.indices)


def _in_hex(values: pa.Array) -> pa.Array:
    _, offsets, content = values.buffers()
    own = np.frombuffer(offsets, np.int32)[values.offset : values.offset + len(values) + 1]
    digits = memoryview(content or b"")[own[0] : own[-1]].hex().encode()
    buffers = pa.py_buffer(2 * (own - own[0])), pa.py_buffer(digits)
    return pc.if_else(values.is_valid(), pa.StringArray.from_buffers(len(values), *buffers), None)


def _bytes(values: pa.Array) -> pa.Array:
    is_text = pc.match_substring_regex(values, _TEXT)
    if is_text.false_count:
        in_hex = pc.binary_join_element_wise("0x", _in_hex(values), "")
        values = pc.if_else(is_text, values, in_hex.cast(pa.binary()))
    return values.cast(pa.string())


def _nested(values: pa.Array) -> pa.Array:
    return _in_one_text(values).fill_null("null")


def _struct(values: pa.Array) -> pa.Array:
    fields = pc.binary_join_element_wise(*map(_nested, values.flatten()), ", ")
    return pc.if_else(values.is_valid(), pc.binary_join_element_wise("{", fields, "}", ""), None)


def _in_one_text(values: pa.Array) -> pa.Array:
    kind, types = values.type, pa.types
    if types.is_dictionary(kind):
        return _in_one_text(values.dictionary).take(values.indices)
    if isinstance(kind, pa.BaseExtensionType):
        if kind.extension_name != "arrow.uuid":
            return _in_one_text(values.storage)
        digits = _in_hex(values.storage.cast(pa.binary()))
        return pc.replace_substring_regex(digits, _UUID_GROUPS, r"\1-\2-\3-\4-")
    if types.is_map(kind):
        entries = pa.ListArray.from_arrays(values.offsets, values.values)
        return pc.if_else(values.is_valid(), _in_one_text(entries), None)
    if cells.is_list(kind):
        return pc.binary_join(cells.with_cells(values, _nested(values.flatten())), ", ")
    if types.is_struct(kind):
        return _struct(values)
    if types.is_floating(kind):
        return _floats(values.cast(pa.float32()) if types.is_float16(kind) else values)
    if types.is_decimal(kind):
        return _decimals(values)
    if types.is_timestamp(kind) or types.is_time(kind):
        return _times(values.cast(pa.timestamp(kind.unit)) if types.is_timestamp(kind) else values)
    if "binary" in str(kind):  # of any width, and as a view
        return _bytes(values.cast(pa.binary()))
    try:
        return values.cast(pa.string())
    except pa.ArrowNotImplementedError:  # unions and intervals, which no file format has
        texts = [each if each is None else str(each) for each in values.to_pylist()]
        return pa.array(texts, pa.string())


def as_text(values: pa.Array) -> pa.Array:
    """Values as text, and lists as lists of text."""
    if cells.is_list(values.type):
        return cells.with_cells(values, _in_one_text(values.flatten()))
    return _in_one_text(values)
