"""Finds a column by the name or position that the user gave."""

from collections.abc import Sequence

from csspark.errors import InputError


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 20:,} more" if len(names) > 20 else ""
    return ", ".join(map(repr, names[:20])) + more


def position_of(wanted: str | int, names: Sequence[str]) -> int:
    """The index of a column given by name, in any letter case, or by its position from 1."""
    text = str(wanted).strip()
    loose = [i for i, name in enumerate(names) if name.strip().casefold() == text.casefold()]
    matches = [i for i in loose if names[i].strip() == text] or loose
    if isinstance(wanted, str) and len(matches) == 1:
        return matches[0]
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    problem = "is more than one" if len(matches) > 1 else "is no"
    raise InputError(
        f"There {problem} column {wanted!r}. The columns are {listed(names)}. Give one of those "
        f"names, or a position from 1 to {len(names)}."
    )
