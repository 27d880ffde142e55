"""The record of a run, which goes with its result so that it can be repeated."""

import re
from typing import Any

import numpy as np
import pyspark
import typer

import csspark
from csspark.cli.config import options_by_key

# Where and how a command runs has no part in its result. A stream's options may hold passwords.
_LEFT_OUT = {"json", "master", "option", "output", "overwrite", "quiet", "report", "verbose"}
_PASSWORD = re.compile(r"(://[^/:@]*:)[^@]*@")


def _without_password(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_without_password, value))
    return _PASSWORD.sub(r"\1***@", value) if isinstance(value, str) else value


def record_of(context: typer.Context, values: dict[str, Any]) -> dict[str, Any]:
    """The command, the versions, and the `parameters` with the keys of a --config file."""
    given = {key: values[str(option.name)] for key, option in options_by_key(context).items()}
    return {
        "command": context.command_path.removeprefix("csspark "),
        "parameters": {
            key: _without_password(value)
            for key, value in sorted(given.items())
            if key not in _LEFT_OUT and value not in (None, (), [])
        },
        "versions": {package.__name__: package.__version__ for package in (csspark, np, pyspark)},
    }
