"""Spells an option for a message: as a flag on the command line, and as a keyword in Python."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import starmap
from typing import Any


def _flag(name: str) -> str:
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"


def _with_value(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return _flag(name if value else f"no_{name}")
    values = value if isinstance(value, list | tuple) else [value]
    return " ".join(f"{_flag(name)} {shlex.quote(str(each))}" for each in values)


def as_flags(keywords: Mapping[str, Any]) -> str:
    """Keywords as the flags of the command line, quoted for a shell."""
    return " ".join(starmap(_with_value, keywords.items()))


class _Speller:
    """`OPTION.max_work` names an option, and `OPTION(shape="rows")` gives it a value too.

    It spells for the interface that is in use when it is called, so no constant may hold its text.
    """

    is_for_flags = False

    @contextmanager
    def spelling(self, *, flags: bool) -> Iterator[None]:
        """Inside, every thread of this process spells so. A Spark task follows its driver."""
        before, self.is_for_flags = self.is_for_flags, flags
        try:
            yield
        finally:
            self.is_for_flags = before

    def bare(self, name: str) -> str:
        """An option's name without backticks, for the start of a sentence."""
        return _flag(name) if self.is_for_flags else name

    def to_paste(self, keywords: Mapping[str, Any]) -> str:
        """Some options with their values, for a line of their own."""
        if self.is_for_flags:
            return as_flags(keywords)
        return ", ".join(f"{name}={value!r}" for name, value in keywords.items())

    def __getattr__(self, name: str) -> str:
        if name.startswith("_"):
            raise AttributeError(name)
        return _flag(name) if self.is_for_flags else f"`{name}`"

    def __call__(self, **keywords: Any) -> str:
        return as_flags(keywords) if self.is_for_flags else f"`{self.to_paste(keywords)}`"


OPTION = _Speller()
