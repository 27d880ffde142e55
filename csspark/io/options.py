"""What the user can say about how input is read. What is None is worked out from the content."""

import codecs
from dataclasses import dataclass
from typing import Literal

from csspark.errors import InputError, one_of

Format = Literal["auto", "fimi", "uci", "parquet"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    format: Format = "auto"
    items_col: str | int | None = None
    encoding: str | None = None
    vocabulary: str | None = None

    def __post_init__(self) -> None:
        one_of("format", self.format, Format)
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"There is no encoding {self.encoding!r}. Try utf-8, utf-16 or windows-1252."
            ) from None
