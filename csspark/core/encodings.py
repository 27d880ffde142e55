"""Tells UTF-16 and UTF-32 by a file's first bytes."""

import codecs

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def wide_encoding(start: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that a file's first bytes show, if any."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[0:64:2], start[1:64:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 and not odd.count(0) else None
