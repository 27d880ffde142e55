"""The record of a run, which goes with its result so that it can be repeated."""

import re
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click
import numpy as np

import csspark
from csspark.cli.config import options_by_key
from csspark.cli.render import masked

# Where and how a command runs has no part in its result. A stream's options may hold passwords.
_LEFT_OUT = {
    "json",
    "master",
    "option",
    "output",
    "output_table",
    "overwrite",
    "quiet",
    "report",
    "verbose",
}


def _pyspark_version() -> str:
    """The version in use or else the one installed, found without importing PySpark."""
    if module := sys.modules.get("pyspark"):
        return str(module.__version__)
    spec = find_spec("pyspark")
    loader: Any = spec and spec.loader  # under spark-submit it reads from a zip
    with suppress(OSError, ValueError, AttributeError):
        path = Path((spec and spec.origin) or "").with_name("version.py")
        source = loader.get_data(str(path)).decode()
        return "".join(re.findall(r"__version__.*= *['\"](.+)['\"]", source)[:1])
    return ""


def record_of(context: click.Context, values: dict[str, Any]) -> dict[str, Any]:
    """The command, the versions, and the `parameters` with the keys of a --config file."""
    given = {key: values[str(option.name)] for key, option in options_by_key(context).items()}
    if len(given.get("item_col") or ()) == 1:  # one column is recorded as plain text
        (given["item_col"],) = given["item_col"]
    return {
        "command": context.command_path.removeprefix("csspark "),
        "parameters": {
            key: masked(value)
            for key, value in sorted(given.items())
            if key not in _LEFT_OUT and value not in (None, (), [])
        },
        "versions": {
            "csspark": csspark.__version__,
            "numpy": np.__version__,
            "pyspark": _pyspark_version(),
        },
    }
