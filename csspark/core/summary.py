"""The pieces of a summary. They hold plain text, which the terminal and the page each escape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from csspark.masking import without_secrets


@dataclass(frozen=True)
class Table:
    """Rows of text. `sides` aligns each column with < or >, and the row `marked` is the answer."""

    columns: Sequence[str]
    sides: str
    rows: Sequence[Sequence[str]]
    title: str = ""
    marked: int | None = None
    tags: Mapping[int, str] = field(default_factory=dict)  # a page shows these beside their rows
    minor: Sequence[int] = ()  # the columns that a phone has no room for


@dataclass(frozen=True)
class Code:
    title: str
    text: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", without_secrets(self.text))


class Pair(NamedTuple):
    subject: str
    said: str
    shares: tuple[float, float]
    inner: "Sequence[Pair]" = ()


@dataclass(frozen=True)
class PairedShares:
    """Sentences, each with a share on either of two sides. A page draws those as paired bars."""

    title: str
    sides: tuple[str, str]
    rows: Sequence[Pair]
    scale: float  # the share that fills a bar, which all the lists of a page have in common


@dataclass(frozen=True)
class Summary:
    """The answer in a sentence, and then tables, code and remarks."""

    sentence: str
    blocks: Sequence[Table | Code | PairedShares | str] = ()
    conclusion: str = ""  # what follows from the sentence; it stands right below it

    def __post_init__(self) -> None:
        """Prose may name the user's paths. The cells of a table are data, and stay as they are."""
        blocks = [without_secrets(each) if isinstance(each, str) else each for each in self.blocks]
        object.__setattr__(self, "sentence", without_secrets(self.sentence))
        object.__setattr__(self, "blocks", blocks)
