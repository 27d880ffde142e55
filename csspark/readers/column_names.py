"""What the name of a column, or the text in a cell, suggests."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import pairwise

from csspark.core.cell_types import MISSING
from csspark.core.cells import BLANKS

TRUE = frozenset({"1", "1.0", "true", "t", "yes", "y", "x", "✓"})
FALSE = frozenset({"0", "0.0", "false", "f", "no", "n", *map(str.lower, MISSING)})
AMOUNT = r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,3})?"

_ID = r"[ _.-]*(id|no|nr|num|number|key|code|#)?\.?"
_ORDER = re.compile(
    rf"(transaction|trans|txn?|t(?=id)|order|invoice|basket|receipt|bill|cart|session|ticket|visit"
    rf"|doc|document){_ID}"
)
_INDEX = re.compile(r"|index|idx|row|unnamed: ?0|_c0|__index_level_0__|rownames?|s\.? ?no\.?")
_ITEM = re.compile(
    r"((line[ _.-]*)?item|product|article|sku|stock|movie|word|tag|description)[ _.-]*"
    rf"(name|description|sku)?{_ID}"
)
_BASKET = re.compile(
    r"(items|products|articles|skus|words|tags|basket|baskets|transactions|itemset|purchases"
    r"|item\(s\)|(item|product)s?[ _.-]*(ids|list|bought|purchased))"
)
_PERSON = re.compile(rf"(user|customer|member)([ _.-]*name|{_ID})")
_PLACE = re.compile(rf"(till|register|pos|terminal|lane|store|shop|branch|outlet|site){_ID}")
# Only the quantity that was bought, and not one that was returned, refunded or left in stock.
_QUANTITY = re.compile(
    r"((line[ _.-]*)?(item|product|order|sales?|unit)?|ordered|sold|purchased)[ _.-]*"
    r"(quantity|qty\.?|units|menge|anzahl|quantité|cantidad|quantidade|quantità)"
    r"[ _.-]*(ordered|sold|purchased)?"
)
_LABEL = re.compile(r".*(name|title|label|description)|word")
_MEASURE = re.compile(
    r".*(quantity|qty|amount|price|cost|total|rating|weight|discount|sales|profit|revenue).*"
    r"|count|score|value|units|n"
)
_TIME = re.compile(r"(.*[ _.-])?(date|time|day|month|year|timestamp|datetime)([ _.-].*)?|.*date")
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}([ T].*)?|\d{1,2}:\d\d.*")
_NUMBERED = re.compile(r"([^\W\d]\D*?)[ _.:#-]*(\d+)")
_REMEMBERED = 1 << 14
_AMOUNT = re.compile(AMOUNT)
_PADDED_OR_JOINED = re.compile(r"0[0-9]|.*,")
_NUMBER = re.compile(r"[-+]?\d[\d.,:/ T-]*")


def plain(name: str) -> str:
    """A name as it is compared: without spaces around it, letter case or a form of its accents."""
    return unicodedata.normalize("NFC", name.strip(BLANKS)).casefold()


def spelling_in(names: Collection[str], wanted: str) -> str | None:
    """What a file calls a column: the same name, or else the only one that differs just in case."""
    if wanted in names:
        return wanted
    alike = [name for name in names if plain(name) == plain(wanted)]
    return alike[0] if len(alike) == 1 else None


def names_among(columns: Iterable[object]) -> set[str]:
    """The plain names among columns that the user gave by name or by position."""
    return {plain(each) for each in columns if isinstance(each, str) and not each.isdecimal()}


def names_an_order(name: str) -> bool:
    return bool(_ORDER.fullmatch(plain(name)))


def names_a_key(name: str) -> bool:
    return names_an_order(name) or names_a_person(name) or plain(name) in ("id", "key", "#")


def names_a_serial_number(name: str) -> bool:
    """Whether a column numbers orders as a till does. An id is meant never to come again."""
    return names_an_order(name) and not plain(name).endswith(("id", "key"))


def names_a_receipt(name: str) -> bool:
    return names_a_serial_number(name) and plain(name).startswith(("receipt", "ticket", "bill"))


def names_a_label(name: str) -> bool:
    return bool(_LABEL.fullmatch(plain(name)))


def names_an_index(name: str) -> bool:
    """Whether a column only tells rows apart: a key, or what pandas, R and Spark call an index."""
    return bool(_INDEX.fullmatch(plain(name))) or names_a_key(name)


def names_an_item(name: str) -> bool:
    return bool(_ITEM.fullmatch(plain(name)))


def names_a_basket(name: str) -> bool:
    return bool(_BASKET.fullmatch(plain(name)))


def names_a_person(name: str) -> bool:
    return bool(_PERSON.fullmatch(plain(name)))


def names_a_place(name: str) -> bool:
    """Whether a column tells where an order was made, so that its number may recur elsewhere."""
    return bool(_PLACE.fullmatch(plain(name)))


def names_a_quantity(name: str) -> bool:
    return bool(_QUANTITY.fullmatch(plain(name)))


def names_a_measure(name: str) -> bool:
    return bool(_MEASURE.fullmatch(plain(name)))


def names_a_time(name: str) -> bool:
    return bool(_TIME.fullmatch(plain(name)))


def names_a_day(name: str) -> bool:
    return names_a_time(name) and bool(re.search("date|day", plain(name)))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def day_of(cell: str) -> str:
    """A date without its time of day. Any other cell gives nothing."""
    return re.split("[ T]", cell)[0] if is_date(cell) and ":" not in cell[:3] else ""


def counts_up(column: Sequence[str]) -> bool:
    """Whether each cell is the whole number after the one before, as row numbers are."""
    if len(column) < 2 or not all(
        cell[:1].isdecimal() and amount(cell) is not None for cell in column
    ):
        return False
    return all(b - a == 1 for a, b in pairwise(amount(cell) or 0 for cell in column))


def is_known(name: str) -> bool:
    return names_a_key(name) or names_an_item(name) or names_a_basket(name)


@lru_cache(_REMEMBERED)
def is_number(cell: str) -> bool:
    """Whether a cell is a number, a date or a time."""
    return bool(_NUMBER.fullmatch(cell))


@lru_cache(_REMEMBERED)
def amount(cell: str) -> float | None:
    """What a cell of a one-hot table says: 1 for yes, 0 for no or a gap, or else its number."""
    if cell.lower() in TRUE or cell.lower() in FALSE:
        return float(cell.lower() in TRUE)
    return float(cell.replace(",", ".")) if _AMOUNT.fullmatch(cell) else None


@lru_cache(_REMEMBERED)
def is_flag(cell: str) -> bool:
    """Whether a cell says yes or no. An item with a number such as 01 or 1,0 does neither."""
    return amount(cell) in (0, 1) and not _PADDED_OR_JOINED.match(cell)


def stem_of(name: str) -> str | None:
    """The word before the number, in a name like `Item 1`."""
    found = _NUMBERED.fullmatch(plain(name))
    return found[1] if found else None


def unnumbered(names: list[str]) -> set[int] | None:
    """The columns that break the pattern, if most names are like `Item 1, Item 2, ...`."""
    found = [_NUMBERED.fullmatch(plain(name)) for name in names]
    stems = Counter(each[1] for each in found if each)
    for stem, count in stems.most_common(1):
        numbers = {int(each[2]) for each in found if each and each[1] == stem}
        if (
            len(numbers) == count >= max(2, len(names) / 2)
            and min(numbers) <= 1
            and max(numbers) <= count + 1
        ):
            return {i for i, each in enumerate(found) if not each or each[1] != stem}
    return None
