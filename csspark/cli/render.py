"""Results as text for people, or as JSON for programs."""

import json
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from csspark.cli.terminal import console, say
from csspark.core.formatting import printable
from csspark.core.summary import Code, PairedShares, Summary, Table
from csspark.masking import without_secrets
from csspark.mining.ordering import with_text

_WIDTH = 80
_JSON_ROWS = 4096


def masked(value: Any) -> Any:
    """A text, or a list of texts, without its secrets. Any other value stays as it is."""
    if isinstance(value, list | tuple):
        return list(map(masked, value))
    return without_secrets(value) if isinstance(value, str) else value


def _json_rows(table: pa.Table) -> Iterator[str]:
    yield "["
    for first in range(0, len(table), _JSON_ROWS):
        rows = json.dumps(with_text(table.slice(first, _JSON_ROWS)).to_pylist(), allow_nan=False)
        yield ", " * bool(first) + rows[1:-1]
    yield "]"


def json_pieces(result: dict[str, Any]) -> Iterator[str]:
    """One object on one line. A table becomes a list of its rows, a few at a time."""
    for place, (name, value) in enumerate(result.items()):
        yield f"{', ' if place else '{'}{json.dumps(name)}: "
        is_rows = isinstance(value, pa.Table)
        yield from _json_rows(value) if is_rows else [json.dumps(value, allow_nan=False)]
    yield "}\n"


def as_json(result: dict[str, Any]) -> str:
    return "".join(json_pieces(result))


def _table_lines(table: Table) -> Iterator[str]:
    """Lay out a table by hand, since rich takes minutes for a million rows."""
    rows = [list(map(printable, row)) for row in (table.columns, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if table.sides.endswith("<"):
        widths[-1] = 1
    layout = "  ".join(f"{{:{side}{n}}}" for side, n in zip(table.sides, widths, strict=True))
    if table.title:
        yield f"{printable(table.title)}:"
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
