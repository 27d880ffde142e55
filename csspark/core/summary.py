"""The pieces of a summary. They hold plain text, which the terminal and the page each escape."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Rows of text. `sides` aligns each column with < or >, and the row `marked` is the answer."""

    columns: Sequence[str]
    sides: str
    rows: Sequence[Sequence[str]]
    title: str = ""
    marked: int | None = None


@dataclass(frozen=True)
class Code:
    title: str
    text: str


@dataclass(frozen=True)
class Summary:
    """The answer in a sentence, and then tables, code and remarks."""

    sentence: str
    blocks: Sequence[Table | Code | str] = ()
