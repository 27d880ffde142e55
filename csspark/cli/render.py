"""Results as text for people, or as JSON for programs."""

import json
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

from csspark.cli.terminal import console, say
from csspark.core.formatting import printable
from csspark.core.summary import Code, PairedShares, Summary, Table

_WIDTH = 80


def as_json(result: dict[str, Any]) -> str:
    return json.dumps(result, allow_nan=False) + "\n"


def _table_lines(table: Table) -> Iterator[str]:
    """Lay out a table by hand, since rich takes minutes for a million rows."""
    rows = [table.columns, *([printable(cell) for cell in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if table.sides.endswith("<"):
        widths[-1] = 1
    layout = "  ".join(f"{{:{side}{n}}}" for side, n in zip(table.sides, widths, strict=True))
    if table.title:
        yield f"{table.title}:"
    for place, row in enumerate(rows, -1):
        yield layout.format(*row) + ("  <-" if place == table.marked else "")


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(text), _WIDTH, break_long_words=False, break_on_hyphens=False)


def _numbered_lines(shares: PairedShares) -> Iterator[str]:
    yield f"{printable(shares.title)}:"
    for number, (subject, said, *_) in enumerate(shares.rows, 1):
        yield f"{number:>3}. {printable(subject)}"
        yield textwrap.indent(textwrap.fill(printable(said), _WIDTH - 5), 5 * " ")


def _text(block: Table | Code | PairedShares | str) -> str:
    if isinstance(block, Table):
        return "\n".join(_table_lines(block))
    if isinstance(block, PairedShares):
        return "\n".join(_numbered_lines(block))
    if isinstance(block, Code):
        return f"{block.title}:\n{printable(block.text)}"
    return _paragraph(block)


def show(summary: Summary) -> None:
    """A summary may have no sentence, or nothing else."""
    texts = list(map(_text, summary.blocks))
    if summary.sentence:
        say(console(), printable(summary.sentence), "bold")
    for place, text in enumerate(texts):
        sys.stdout.write(f"\n{text}\n" if place or summary.sentence else f"{text}\n")
