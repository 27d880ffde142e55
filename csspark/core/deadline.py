"""A time limit that the loops around the kernels keep. Without one, no clock is ever read."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTimeError(Exception):
    """The work was left where it stood."""


def deadline() -> float:
    """When the time is up, in seconds of the epoch, so that another machine can keep it too."""
    return _DEADLINE.get()


def left() -> float:
    return math.inf if deadline() == math.inf else deadline() - time.time()


def check() -> None:
    if left() <= 0:
        raise OutOfTimeError


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    """Allow so many seconds, or what is left of an outer limit. Running out just ends the block."""
    token = _DEADLINE.set(min(deadline(), time.time() + seconds))
    try:
        yield
    except OutOfTimeError:
        pass
    finally:
        _DEADLINE.reset(token)
