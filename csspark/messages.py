"""What csspark says while it works. It all goes through `logging`, under the name "csspark"."""

import logging

log = logging.getLogger("csspark")
# Each message here names the phase that is starting, and outdates the one before.
progress = logging.getLogger("csspark.progress")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
