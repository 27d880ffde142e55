"""Reads --config files, whose values stand in for flags that are not given."""

import json
import sys
from difflib import get_close_matches
from itertools import permutations
from pathlib import Path
from typing import Any

import click

from csspark.core.encodings import declared_encoding
from csspark.errors import CssparkError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

# A flag for one of these also overrides the file's value for the others.
_RIVALS = [("budget", "min_support", "min_count"), ("rate", "size")]


def _parse(path: str) -> dict[str, Any]:
    try:
        content = Path(path).read_bytes()
        text = content.decode(declared_encoding(content) or "utf-8")
        settings = json.loads(text) if path.lower().endswith(".json") else tomllib.loads(text)
    except OSError as failure:
        raise CssparkError(f"Cannot read --config {path}: {failure.strerror}.") from None
    except ValueError as failure:
        raise CssparkError(f"{path} is not valid UTF-8 TOML or JSON: {failure}.") from None
    if not isinstance(settings, dict):
        raise CssparkError(f'{path} must hold an object of options, such as {{"k": 3}}.')
    record = settings.get("run", settings)  # a result can stand for the file that would repeat it
    is_record = isinstance(record, dict) and isinstance(record.get("parameters"), dict)
    return record["parameters"] if is_record else settings


def options_by_key(context: click.Context) -> dict[str, Any]:
    """The command's flags and arguments, by their names in a file."""
    return {
        max(option.opts, key=len).lstrip("-").replace("-", "_").lower(): option
        for option in context.command.params
        if option.name != "config"
    }


def load(context: click.Context, _option: click.Parameter, path: str | None) -> str | None:
    """Make the file's values the command's defaults. Its keys are the flags' names."""
    if path is None:
        return None
    known = options_by_key(context)
    defaults: dict[str, Any] = {}
    for key, value in _parse(path).items():
        option = known.get(key.replace("-", "_"))
        if option is None:
            (nearest,) = get_close_matches(key.lower(), known, n=1, cutoff=0)
            raise CssparkError(f"{path} has the unknown key {key!r}. Did you mean {nearest!r}?")
        is_list = option.multiple or option.nargs == -1
        if isinstance(value, dict) or (isinstance(value, list) and not is_list):
            raise CssparkError(f"In {path}, {key} must be a single value, not {value!r}.")
        # As text, a value gets just the checks that a flag gets: k = 2.5 does not become 2.
        if is_list:
            values = value if isinstance(value, list) else [value]
            defaults[str(option.name)] = list(map(str, values))
        elif value is not None:
            defaults[str(option.name)] = str(value)
    context.default_map = defaults
    return path


def flags_win(context: click.Context, values: dict[str, Any]) -> dict[str, Any]:
    """The options, without file values that a rival flag overrides."""
    sources = {name: getattr(context.get_parameter_source(name), "name", "") for name in values}
    overridden = {
        loser
        for rivals in _RIVALS
        for winner, loser in permutations(rivals, 2)
        if sources.get(winner) == "COMMANDLINE" and sources.get(loser) == "DEFAULT_MAP"
    }
    return {name: None if name in overridden else value for name, value in values.items()}
