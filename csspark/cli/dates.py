"""Fills in --date and --window, for every command."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from csspark.core.formatting import pluralize
from csspark.core.options import Declared
from csspark.errors import CssparkError, NoInputError, whole_number

# Any other braces belong to globs.
_FIELD = re.compile(r"\{date([-+]\d+)?(?::([^}]*))?\}")
_DATED_TOO = "where", "outcome", "later", "batch", "output_table"
_LONGEST_WINDOW, _NAMED_DAYS = 3660, 10


def has_date(template: str) -> bool:
    return bool(_FIELD.search(template))


def day_of(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise CssparkError(f"--date {text!r} is not a date such as 2026-03-31.") from None


def days_ending(last: dt.date, window: int) -> list[dt.date]:
    count = min(whole_number("window", window, 1, _LONGEST_WINDOW), last.toordinal())
    return [last - dt.timedelta(back) for back in reversed(range(count))]


def _filled(template: str, day: dt.date) -> str:
    try:
        return _FIELD.sub(
            lambda n: format(day + dt.timedelta(int(n[1] or 0)), n[2] or ""), template
        )
    except OverflowError:
        raise CssparkError(f"{template} leads to no date of the calendar. Check it.") from None


def _named(days: Sequence[dt.date]) -> str:
    more = f" and {pluralize(len(days) - _NAMED_DAYS, 'more day')}" * (len(days) > _NAMED_DAYS)
    return ", ".join(map(str, days[:_NAMED_DAYS])) + more


@dataclass
class Dates:
    """The days of a run, from the first to its --date. There are none without that flag."""

    days: list[dt.date]
    has_window: bool
    _days_of: dict[str, list[dt.date]] = field(default_factory=dict)  # for each input of a window

    @classmethod
    def of(cls, date: str | None, window: int | None) -> "Dates":
        if date is None and window is not None:
            raise CssparkError("--window counts back from a day. Give that with --date.")
        days = (
            days_ending(day_of(date), 1 if window is None else window) if date is not None else []
        )
        return cls(days, window is not None)

    def _inputs(self, template: str) -> list[str]:
        """Days that share a file, such as their month's, name it once."""
        if not (self.has_window and has_date(template)):
            return [_filled(template, self.days[-1])]
        names = [_filled(template, day) for day in self.days]
        for name, day in zip(names, self.days, strict=True):
            self._days_of.setdefault(name, []).append(day)
        return list(dict.fromkeys(names))

    def _value(self, each: Declared, value: Any) -> Any:
        texts = list(value) if each.option.repeats else [value]
        if not (dated := list(filter(has_date, texts))):
            return value
        if not self.days:
            raise CssparkError(f"{dated[0]} has a place for a date. Give that with --date.")
        if each.option.repeats and each.option.is_path:
            return [name for template in texts for name in self._inputs(template)]
        filled = [_filled(template, self.days[-1]) for template in texts]
        return filled if each.option.repeats else filled[0]

    def filled(self, given: list[tuple[Declared, Any]]) -> list[tuple[Declared, Any]]:
        """The options with the dates in their paths and conditions."""
        found = [
            (
                each,
                self._value(each, own) if each.option.is_path or each.name in _DATED_TOO else own,
            )
            for each, own in given
        ]
        if self.has_window and not self._days_of:
            raise CssparkError(
                "--window needs an input with {date} in its name. For one table of all the days, "
                f"give --where 'DAY>={{date-{len(self.days) - 1}}}' --where 'DAY<{{date+1}}' "
                "instead."
            )
        return found

    def absent_inputs(self, engine: Any) -> list[str]:
        return [name for name in self._days_of if not engine.list_files(name, globs=True)]

    def without(
        self, absent: Sequence[str], names: Sequence[str], *, allows_gaps: bool | None
    ) -> list[str]:
        """Those of some inputs that are there. A gap stops the run, unless it is allowed.

        `allows_gaps` is None for a command that has no flag for that.
        """
        kept = [name for name in names if name not in absent]
        if gone := [name for name in names if name in absent]:
            cause = f"There is no input for {_named(self.days_of(gone))}, such as {gone[0]}."
            if not kept or allows_gaps is None:
                raise NoInputError(f"{cause} Check the path and --date.")
            if not allows_gaps:
                raise NoInputError(f"{cause} If there were no baskets then, give --allow-empty.")
        return kept

    def days_of(self, names: Sequence[str]) -> list[dt.date]:
        return sorted({day for name in names for day in self._days_of[name]})

    def note_on(self, absent: Sequence[str]) -> str:
        return f"Went on with no input for {_named(self.days_of(absent))}."
