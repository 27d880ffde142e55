"""The errors that come with a message for the user, and the argument checks that raise them."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias, cast, get_args

from csspark.masking import without_secrets
from csspark.spelling import OPTION


def first_line(cause: object) -> str:
    """The start of what a library said, cut to stand inside a sentence of a message."""
    return str(cause).strip().partition("\n")[0][:200].rstrip(". ")


class CssparkError(ValueError):
    """A refusal. The message names the cause and the mend."""

    def __init__(self, *parts: object) -> None:
        super().__init__(
            *(without_secrets(each) if isinstance(each, str) else each for each in parts)
        )


class InputError(CssparkError):
    """The data cannot be read as baskets."""

    @classmethod
    def at(cls, file: str, line: int | None, problem: str) -> "InputError":
        return cls(f"{file}{'' if line is None else f', line {line:,}'}: {problem}")

    @classmethod
    def damaged(cls, file: str, cause: object) -> "InputError":
        return cls(
            f"Cannot read {file}: {first_line(cause)}. The file may be cut short or damaged; "
            "copy or write it again."
        )

    @classmethod
    def changed(cls) -> "InputError":
        return cls(
            "The data changed between two passes over it, so no answer would be true of it. Read "
            "a fixed version of the table, write it to files first, or cache the DataFrame."
        )

    @classmethod
    def mismatched(cls, source: str, cause: object) -> "InputError":
        return cls(
            f"The files of {source} differ in their schemas: {first_line(cause)}. Read them "
            "apart, or write them again with one type for each column."
        )


# The keywords of each reading, and what it gives. The best comes first.
Advice: TypeAlias = Sequence[tuple[Mapping[str, Any], str]]


class NoInputError(InputError):
    """A name leads to no file that could be read."""


class NoColumnError(InputError):
    """A table lacks a column that was named."""


class NoBasketsError(InputError):
    """Files were read, and gave too little for any answer to make sense."""

    def __init__(self, cause: str) -> None:
        self.cause = cause
        super().__init__(f"{cause} To go on regardless, add {OPTION.allow_empty}.")


class AmbiguityError(InputError):
    """Input has several meanings. The cause has a line, and so have the flags of each meaning."""

    def __init__(self, cause: str, advice: Advice = ()) -> None:
        self.cause, self.advice, self.lines = cause, advice, [cause]
        for place, (keywords, meaning) in enumerate(advice):
            self.lines += [
                f"{'Or for' if place else 'For'} {meaning}, add:",
                f"  {OPTION.to_paste(keywords)}",
            ]
        super().__init__("\n".join(self.lines))


class EncodingError(AmbiguityError):
    """Text is not UTF-8. Its advice is fixed, since only a cause comes back from a task."""

    def __init__(self, cause: str) -> None:
        advice = [({"encoding": "cp1252"}, "text that Excel saved in the West")]
        super().__init__(cause.partition("\n")[0], advice)


class EscapeError(AmbiguityError):
    """A backslash in a quoted cell has two meanings. Its advice is fixed too."""

    def __init__(self, cause: str) -> None:
        advice = [
            ({"escape": "\\"}, "a file that Spark wrote"),
            ({"escape": '"'}, "a file in which a backslash is plain text"),
        ]
        super().__init__(cause.partition("\n")[0], advice)


class MergedOrdersError(InputError):
    """Two parts with one key belong to different orders."""


class IrregularJsonError(InputError):
    """Some JSON is not what Arrow's parser takes, so all of the input needs Python's."""


class SplitError(InputError):
    """A fault that may come only from where Spark split a file, and vanish if it is read whole."""


class WorkLimitError(CssparkError):
    """The work would pass a stated limit of time or memory, so it was not started."""


class NeedsSparkError(WorkLimitError):
    """The work does not fit this process. Where the input is files, it moves to Spark."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason or message  # follows the word "because"


class SetupError(CssparkError):
    """Java, Spark or the executors' Python lack something that csspark needs."""


class StorageError(CssparkError):
    """Storage failed in a way that may pass, so the same run is worth another try."""


class OverrunError(Exception):
    """A route ran out of its "steps" or its "memory", which is the message. Callers try another."""


def whole_number(name: str, value: object, low: int | None = None, high: int | None = None) -> int:
    """Return `value` as an int, or refuse it by `name`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise CssparkError(f"{OPTION.bare(name)} must be a whole number, not {value!r}.")
    number = int(value)
    if low is not None and number < low:
        raise CssparkError(f"{OPTION.bare(name)} must be at least {low:,}, not {number:,}.")
    if high is not None and number > high:
        raise CssparkError(f"{OPTION.bare(name)} must be at most {high:,}, not {number:,}.")
    return number


def one_of(name: str, value: object, kind: object) -> None:
    """Refuse a value that is not among those of a Literal type."""
    if value not in get_args(kind):
        raise CssparkError(
            f"There is no {OPTION.bare(name)} {value!r}. Choose one of: "
            f"{', '.join(get_args(kind))}."
        )


def number_between(name: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float in [low, high], or refuse it by `name`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not low <= cast(float, value) <= high
    ):
        raise CssparkError(
            f"{OPTION.bare(name)} must be a number from {low:g} to {high:g}, not {value!r}."
        )
    return float(value)
