"""What the name of a column, or the text in a cell, suggests."""

import re
import unicodedata

from csspark.io.cells import BLANKS

TRUE = frozenset({"1", "1.0", "true", "t", "yes", "y"})
FALSE = frozenset({"0", "0.0", "false", "f", "no", "n", ""})

_ID = r"[ _.-]*(id|no|nr|num|number|key|code|#)?\.?"
_KEY = re.compile(
    rf"(transaction|trans|txn?|t(?=id)|order|invoice|basket|receipt|bill|cart|session|ticket|visit"
    rf"|user|customer|member|doc|document){_ID}|id|key|#"
)
_INDEX = re.compile(r"|index|idx|row|unnamed: ?0|_c0|__index_level_0__")
_ITEM = re.compile(
    rf"(item|product|article|sku|stock|movie|word|tag|description)[ _.-]*(name|description)?{_ID}"
)
_BASKET = re.compile(
    r"(items|products|articles|skus|words|tags|basket|baskets|transactions|itemset|purchases"
    r"|item\(s\)|(item|product)s?[ _.-]*(ids|list|bought|purchased))"
)
_NUMBERED = re.compile(r"([^\W\d]\D*?)[ _.:#-]*(\d+)")
_NUMBER = re.compile(r"[-+]?\d[\d.,:/ T-]*")


def plain(name: str) -> str:
    """A name as it is compared: without spaces around it, letter case or a form of its accents."""
    return unicodedata.normalize("NFC", name.strip(BLANKS)).casefold()


def names_a_key(name: str) -> bool:
    return bool(_KEY.fullmatch(plain(name)))


def names_an_index(name: str) -> bool:
    """Whether a column only tells rows apart: a key, or what pandas, R and Spark call an index."""
    return bool(_INDEX.fullmatch(plain(name))) or names_a_key(name)


def names_an_item(name: str) -> bool:
    return bool(_ITEM.fullmatch(plain(name)))


def names_a_basket(name: str) -> bool:
    return bool(_BASKET.fullmatch(plain(name)))


def is_known(name: str) -> bool:
    return names_a_key(name) or names_an_item(name) or names_a_basket(name)


def is_number(cell: str) -> bool:
    """Whether a cell is a number, a date or a time."""
    return bool(_NUMBER.fullmatch(cell))


def is_flag(cell: str) -> bool:
    return cell.lower() in TRUE or cell.lower() in FALSE


def numbered_from(names: list[str]) -> int | None:
    """Where a run such as `Item 1, Item 2, ...` starts, if the names end in one."""
    found = [_NUMBERED.fullmatch(plain(name)) for name in names]
    start = len(found)
    while start and (this := found[start - 1]):
        after = found[start] if start < len(found) else None
        if after and (after[1], int(after[2])) != (this[1], int(this[2]) + 1):
            break
        start -= 1
    first = found[start] if start < len(found) - 1 else None
    return start if first and int(first[2]) <= 1 else None
