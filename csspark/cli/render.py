"""Results as text for people, or as JSON for programs."""

import json
import sys
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from csspark.cli.terminal import console, say
from csspark.core.formatting import printable
from csspark.core.summary import Summary
from csspark.masking import without_secrets
from csspark.mining.ordering import with_text
from csspark.views.text import blocks_as_text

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


def show(summary: Summary) -> None:
    """A summary may have no sentence, or nothing else."""
    texts = blocks_as_text(summary)
    if summary.sentence:
        say(console(), printable(summary.sentence), "bold")
    for place, text in enumerate(texts):
        sys.stdout.write(f"\n{text}\n" if place or summary.sentence else f"{text}\n")
