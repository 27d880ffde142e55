"""Lays a summary out as plain text."""

import textwrap
from collections.abc import Iterator

from csspark.core.formatting import printable
from csspark.core.summary import Code, PairedShares, Summary, Table

_WIDTH = 80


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


def _indented(text: str, indent: int) -> str:
    return textwrap.indent(textwrap.fill(printable(text), _WIDTH - indent), indent * " ")


def _numbered_lines(shares: PairedShares) -> Iterator[str]:
    yield f"{printable(shares.title)}:"
    for number, row in enumerate(shares.rows, 1):
        yield from (f"{number:>3}. {printable(row.subject)}", _indented(row.said, 5))
        for inner in row.inner:
            yield from (f"     - inside it, {printable(inner.subject)}", _indented(inner.said, 7))


def block_as_text(block: Table | Code | PairedShares | str) -> str:
    if isinstance(block, Table):
        return "\n".join(_table_lines(block))
    if isinstance(block, PairedShares):
        return "\n".join(_numbered_lines(block))
    if isinstance(block, Code):
        return f"{block.title}:\n{printable(block.text)}"
    return _paragraph(block)


def blocks_as_text(summary: Summary) -> list[str]:
    """All that follows the sentence."""
    conclusion = [summary.conclusion] if summary.conclusion else []
    return [block_as_text(block) for block in (*conclusion, *summary.blocks)]


def summary_as_text(summary: Summary) -> str:
    return "\n\n".join(filter(None, [printable(summary.sentence), *blocks_as_text(summary)]))
