"""Keeps the secrets in URLs and the raw rows of the input out of messages that may be stored."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Digits and a slash after the colon are a port, except on S3, whose secret keys may hold slashes.
_PASSWORD = re.compile(r"(s3[an]?://?[^/:@]*:|://?[^/:@\[]*:(?!\d*/))[^@\n]*@(?:[^/@\s]*@)*")
_URL_WITH_PARAMETERS = re.compile(r"\w://?[^\s?;]*[?;]\S+")
_SECRET_PARAMETER = re.compile(
    r"([?&;][\w.-]*(?:sig|signature|token|secret|password|key|credential)=)[^&;'\"]+", re.IGNORECASE
)


def without_secrets(text: str) -> str:
    """Text with the password, the signature and the tokens of each URL in it masked."""
    text = _URL_WITH_PARAMETERS.sub(lambda url: _SECRET_PARAMETER.sub(r"\1***", url[0]), text)
    return _PASSWORD.sub(r"\1***@", text)


@contextmanager
def masking_exceptions() -> Iterator[None]:
    """Raise a RuntimeError in place of an exception that shows a secret, as Spark's do."""
    try:
        yield
    except Exception as failure:
        if (masked := without_secrets(said := str(failure))) == said:
            raise
        raise RuntimeError(f"{type(failure).__name__}: {masked}") from None


def is_on_a_screen() -> bool:
    """Whether an error goes to a terminal or a notebook, and not into the log of a job."""
    ipython = sys.modules.get("IPython")
    return bool((sys.stderr and sys.stderr.isatty()) or (ipython and ipython.get_ipython()))


def raw_text(value: object) -> str:
    """The start of some raw input, for an error to quote. Only a screen gets to see it."""
    return f"{value!r:.60}" if is_on_a_screen() else "'***'"
