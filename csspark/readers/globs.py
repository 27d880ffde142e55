"""Hadoop's globs, for the cases in which Hadoop does not expand them itself."""

import glob
import os
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase

_SPECIAL = re.compile(r"[*?{\[]")
_ALTERNATIVES = re.compile(r"(?<!\\)\{([^{}]*)\}")


def is_glob(name: str) -> bool:
    return bool(_SPECIAL.search(name)) and not os.path.exists(name)


def escaped(path: str) -> str:
    """A path that Hadoop will not take for a glob."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def python_globs(pattern: str) -> Iterator[str]:
    """Hadoop's globs have {a,b}, [^a] and backslashes. These are Python's globs for one of them."""
    if found := _ALTERNATIVES.search(pattern):
        for choice in found[1].split(","):
            yield from python_globs(pattern[: found.start()] + choice + pattern[found.end() :])
    else:
        yield re.sub(r"\\(.)", lambda literal: glob.escape(literal[1]), pattern.replace("[^", "[!"))


def split_glob(pattern: str) -> tuple[str, str]:
    """The folder before the first special character, and the pattern within that folder."""
    cut = _SPECIAL.split(pattern)[0].rfind("/") + 1
    return pattern[:cut] or "./", pattern[cut:]


def matched_start(pattern: str, path: str) -> str | None:
    """The file or folder at the start of a relative path that a glob matches, if any."""
    parts = path.split("/")
    for each in python_globs(pattern):
        wanted = each.rstrip("/").split("/")
        if len(wanted) <= len(parts) and all(map(fnmatchcase, parts, wanted)):
            return "/".join(parts[: len(wanted)])
    return None
