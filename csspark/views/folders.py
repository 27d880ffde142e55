"""Takes the sender's folders out of the text of a page, which may be mailed to anyone."""

import os
import re
from collections.abc import Sequence
from itertools import takewhile

_GLOB = re.compile(r"[*?\[{]")
# An item's name stands in quotes, so a slash after a quote begins no path.
_OUTSIDE_A_NAME = r"(?<![^\s(])"
_ABSOLUTE = re.compile(rf"{_OUTSIDE_A_NAME}(?:file://)?(?=/)")
_NEXT_FOLDER = re.compile(r"[^/]*/(?=\S)")


def _shared_folder(folders: Sequence[str]) -> str:
    steps = zip(*(folder.split("/")[:-1] for folder in folders), strict=False)
    return "".join(f"{names[0]}/" for names in takewhile(lambda own: len(set(own)) == 1, steps))


def _folders(paths: Sequence[str]) -> set[str]:
    """What to cut from the start of each path. Files of one name keep what tells them apart."""
    by_name: dict[str, list[str]] = {}
    for path in paths:
        fixed = _GLOB.split(path)[0] if _GLOB.search(path) else path.rstrip("/")
        folder = fixed[: fixed.rfind("/") + 1]
        by_name.setdefault(path.removeprefix(folder), []).append(folder)
    return set(map(_shared_folder, by_name.values())) - {""}


def _without_local_folders(text: str) -> str:
    """A note may name a file that was not given as input. Its folder is found on the disk."""
    for start, first in reversed([found.span() for found in _ABSOLUTE.finditer(text)]):
        end = first
        while (step := _NEXT_FOLDER.match(text, end)) and os.path.isdir(text[first : step.end()]):
            end = step.end()
        if end > first + 1:
            text = text[:start] + text[end:]
    return text


def without_folders(text: str, *lists_of_paths: Sequence[str]) -> str:
    """Text that names some paths, or other files of this machine, by their names alone.

    Each list spells the paths in one way: as the user gave them, or as the reader found them.
    """
    if folders := sorted(set().union(*map(_folders, lists_of_paths)), key=len, reverse=True):
        text = re.sub(rf"{_OUTSIDE_A_NAME}(?:{'|'.join(map(re.escape, folders))})", "", text)
    return _without_local_folders(text)
