"""Takes the secrets out of the URLs in a text. Every message passes through here."""

import re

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
