"""Numbers and the user's text, as messages show them."""

import re
from decimal import ROUND_HALF_EVEN, Context, Decimal

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER_NAMES = {2: "million", 3: "billion", 4: "trillion", 5: "quadrillion", 6: "quintillion"}


def printable(text: object) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def in_words(number: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """A count in full below a million, and beyond that in three digits, as in 1.54 trillion."""
    if number < 10**6:
        return f"{number:,.0f}"
    short = Context(prec=3, rounding=rounding).create_decimal(number)
    thousands = short.adjusted() // 3
    if thousands not in _NUMBER_NAMES:
        return f"{short.scaleb(-short.adjusted()).normalize():f} x 10^{short.adjusted()}"
    return f"{short.scaleb(-3 * thousands).normalize():f} {_NUMBER_NAMES[thousands]}"


def large(number: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """A count in full up to a trillion, and beyond that in words."""
    return f"{number:,.0f}" if number < 10**12 else in_words(number, rounding)


def in_full(number: float) -> str:
    """An exact count with all its digits, if a page has room for them."""
    return f"{int(number):,}" if number < 10**18 else large(number)


def in_decimals(share: float) -> str:
    """A share written without an exponent, as in 0.000062."""
    return f"{Decimal(repr(share)):f}"


def in_three_digits(share: float) -> str:
    """A share with three significant digits and no exponent, as in 0.0312 or 0.100."""
    return f"{Decimal(f'{share:.2e}'):f}"


def percent(share: float) -> str:
    """A share with the decimals that it takes to tell it from none, and from all."""
    nearest = 100 * min(share, 1 - share)
    decimals = max(1, 1 - Decimal(nearest).adjusted()) if nearest > 0 else 0
    return f"{100 * share:.{decimals}f}%"


def as_given(share: float, *, in_percent: bool) -> str:
    """A share that the user chose, with all its digits."""
    return f"{100 * share:.12g}%" if in_percent else f"{share:.12g}"


def pluralize(number: int, noun: str) -> str:
    plural = "vertices" if noun == "vertex" else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"


def rounded(number: float) -> str:
    """A number of any size in two digits, as in 1.2e45."""
    return f"{Decimal(number):.1e}".replace("+", "")


def duration(seconds: float) -> str:
    """A time in the largest unit of which it has at least two."""
    for unit, size in (("year", 31_557_600), ("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * size:
            return f"{large(float(f'{seconds / size:.2g}'))} {unit}s"
    return pluralize(max(1, round(seconds)), "second")
