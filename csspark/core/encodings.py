"""The encoding that a file declares by its byte-order mark."""

import codecs

# The mark of UTF-32 begins like that of UTF-16, so it has to come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def declared_encoding(start: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)


def is_wide(encoding: str) -> bool:
    """Whether a newline takes several bytes, so that the bytes cannot be split into lines."""
    return b"\0" in "\n".encode(encoding)
