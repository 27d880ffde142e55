"""Finds a column by the name or position that the user gave."""

import re
import unicodedata
from collections.abc import Sequence

from csspark.errors import InputError, NoColumnError
from csspark.spelling import OPTION

_RANGE = re.compile(r"\s*([0-9]+)\s*-\s*([0-9]+)\s*")
_WILDCARDS = {"*": ".*", "?": "."}


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 20:,} more" if len(names) > 20 else ""
    return ", ".join(map(repr, names[:20])) + more


def position_of(wanted: str | int, names: Sequence[str], kind: str = "column") -> int:
    """The index of a column given by name, in any letter case, or by its position from 1."""
    text = unicodedata.normalize("NFC", str(wanted)).strip()
    names = [unicodedata.normalize("NFC", name) for name in names]
    loose = [i for i, name in enumerate(names) if name.strip().casefold() == text.casefold()]
    matches = [i for i in loose if names[i].strip() == text] or loose
    if isinstance(wanted, str) and len(matches) == 1 and not text.isdecimal():
        return matches[0]
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    if len(matches) == 1:
        return matches[0]
    problem = "is more than one" if len(matches) > 1 else "is no"
    raise NoColumnError(
        f"There {problem} {kind} {wanted!r}. The {kind}s are {listed(names)}. Give one of those "
        f"names, or a position from 1 to {len(names)}."
    )


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().casefold()


def is_among(wanted: str | int, names: Sequence[str]) -> bool:
    """Whether something is a position, or the name of one of the columns."""
    text = _folded(str(wanted))
    return not isinstance(wanted, str) or text.isdecimal() or text in map(_folded, names)


def is_range(wanted: str | int) -> bool:
    return bool(_RANGE.fullmatch(str(wanted)))


def matching(pattern: str | int, names: Sequence[str]) -> list[int]:
    """The indices of the names that fit, where * stands for any text and ? for one character."""
    signs = (_WILDCARDS.get(sign) or re.escape(sign) for sign in _folded(str(pattern)))
    expression = re.compile("".join(signs), re.DOTALL)
    return [index for index, name in enumerate(names) if expression.fullmatch(_folded(name))]


def positions_of(wanted: str | int, names: Sequence[str]) -> list[int]:
    """The indices of a column, or else of those that a range such as 3-6 or a pattern takes in."""
    if is_among(wanted, names):
        return [position_of(wanted, names)]
    if ends := _RANGE.fullmatch(str(wanted)):
        first, last = sorted(position_of(int(end), names) for end in ends.groups())
        return list(range(first, last + 1))
    return matching(wanted, names) or [position_of(wanted, names)]


def basket_column(names: Sequence[str], arrays: Sequence[int]) -> int:
    """The index of the basket column: the array column called `items`, or else the only one."""
    candidates = [i for i in arrays if names[i].strip().casefold() == "items"] or arrays
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise InputError(
            f"Several columns hold arrays: {listed([names[i] for i in candidates])}. Choose one "
            f"with {OPTION.items_col}."
        )
    raise InputError(
        f"None of the columns {listed(names)} holds an array of items. Make one, as in "
        "df.groupBy('order').agg(collect_list('item'))."
    )
