"""Reads --config files, whose values stand in for flags that are not given."""

import json
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import typer

from csspark.errors import CssparkError

# A flag for one of these also overrides the file's value for the other.
_RIVALS = [("min_support", "min_count"), ("rate", "size")]


def _parse(path: str) -> dict[str, Any]:
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        settings = json.loads(text) if path.lower().endswith(".json") else tomllib.loads(text)
    except OSError as failure:
        raise CssparkError(f"Cannot read --config {path}: {failure.strerror}.") from None
    except ValueError as failure:
        raise CssparkError(f"{path} is not valid UTF-8 TOML or JSON: {failure}.") from None
    if not isinstance(settings, dict):
        raise CssparkError(f'{path} must hold an object of options, such as {{"k": 3}}.')
    return settings


def load(context: typer.Context, path: str | None) -> str | None:
    """Make the file's values the command's defaults. Its keys are the flags' names."""
    if path is None:
        return None
    known = {
        max(option.opts, key=len).lstrip("-").replace("-", "_").lower(): option
        for option in context.command.params
        if option.name != "config"
    }
    defaults: dict[str, Any] = {}
    for key, value in _parse(path).items():
        option = known.get(key.replace("-", "_"))
        if option is None:
            (nearest,) = get_close_matches(key, known, n=1, cutoff=0)
            raise CssparkError(f"{path} has the unknown key {key!r}. Did you mean {nearest!r}?")
        # As text, a value gets just the checks that a flag gets: k = 2.5 does not become 2.
        if option.multiple or option.nargs == -1:
            defaults[str(option.name)] = list(
                map(str, value if isinstance(value, list) else [value])
            )
        elif value is not None:
            defaults[str(option.name)] = str(value)
    context.default_map = defaults
    return path


def flags_win(context: typer.Context, values: dict[str, Any]) -> dict[str, Any]:
    """The options, without file values that a rival flag overrides."""
    sources = {name: getattr(context.get_parameter_source(name), "name", "") for name in values}
    overridden = {
        loser
        for pair in _RIVALS
        for winner, loser in (pair, pair[::-1])
        if sources.get(winner) == "COMMANDLINE" and sources.get(loser) == "DEFAULT_MAP"
    }
    return {name: None if name in overridden else value for name, value in values.items()}
