"""What csspark says while it works. It all goes through `logging`, under the name "csspark"."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from csspark.core.formatting import printable
from csspark.masking import without_secrets
from csspark.spelling import OPTION

log = logging.getLogger("csspark")
# Each message here names the phase that is starting, and outdates the one before.
progress = logging.getLogger("csspark.progress")
# These messages belong in a job's log, and would only clutter a terminal.
details = logging.getLogger("csspark.details")


def _mask_secrets(record: logging.LogRecord) -> bool:
    record.msg, record.args = without_secrets(record.getMessage()), None
    return True


for _logger in (log, progress, details):
    _logger.addFilter(_mask_secrets)


def mention_separators() -> str:
    """The sentence that follows the news that baskets have too few items."""
    return (
        f"That is the mark of a wrong {OPTION.separator} or {OPTION.item_separator}, or of a wrong "
        "column."
    )


def warned(note: str) -> str:
    """Tell the user now, and return the note for the result."""
    log.warning(note)
    return without_secrets(note)


def tell(line: str, with_raw_row: str) -> None:
    """Log a line that the user should check. A notebook shows no such log, so it displays it.

    The form `with_raw_row` is only for a screen, and never for a log.
    """
    log.info(line, extra={"on_a_screen": with_raw_row})
    ipython = sys.modules.get("IPython")
    if ipython and ipython.get_ipython() and not log.isEnabledFor(logging.INFO):
        ipython.display.display({"text/plain": printable(with_raw_row)}, raw=True)


class Meter:
    """How far the current phase has come. A terminal looks at it when it shows the progress."""

    done = total = 0
    unit, started = "bytes", 0.0
    _lock = threading.Lock()

    @contextmanager
    def measuring(self, total: int, unit: str = "bytes") -> Iterator[None]:
        self.done, self.total, self.unit, self.started = 0, total, unit, time.monotonic()
        try:
            yield
        finally:
            self.total = 0

    def advance(self, amount: int) -> None:
        with self._lock:
            self.done += amount


meter = Meter()
