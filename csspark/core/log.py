"""What csspark says while it works. It all goes through `logging`, under the name "csspark"."""

import logging

log = logging.getLogger("csspark")
# Each message here names the phase that is starting, and outdates the one before.
progress = logging.getLogger("csspark.progress")

WRONG_SEPARATOR = (
    "That is the mark of a wrong --separator or --item-separator, or of a wrong column."
)


def warned(note: str) -> str:
    """Tell the user now, and return the note for the result."""
    log.warning(note)
    return note
