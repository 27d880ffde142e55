"""What the parsers left out or took in a certain way, as sentences of the reading line."""

from collections import Counter
from collections.abc import Iterator

from csspark.baskets import numeric_items
from csspark.core.formatting import pluralize
from csspark.readers import attributes
from csspark.readers.parts import COMMENTS, NO_ITEM, NO_KEY, QUANTITIES, RETURNS, TOTALS, UNKNOWN
from csspark.spelling import OPTION

# Each notice has the noun of what it counts, and a sentence for that count.
_SENTENCES = {
    RETURNS: ("line", "Left out {} with a quantity of 0 or less, which {keep_returns} counts."),
    NO_KEY: ("row", "Left out {} with no transaction."),
    NO_ITEM: ("row", "Left out {} with no item."),
    TOTALS: ("row", "Left out {} of totals."),
    COMMENTS: ("line", "Left out {} of comments among the data."),
    UNKNOWN: ("cell", "Took {} with ?, NULL or \\N for missing."),
    QUANTITIES: ("cell", "Took {} other than 0 and 1 for quantities, which count if above 0."),
}


def remarks_on(notices: Counter[str]) -> Iterator[str]:
    for name, (noun, sentence) in _SENTENCES.items():
        if notices[name]:
            yield sentence.format(pluralize(notices[name], noun), keep_returns=OPTION.keep_returns)
    yield from attributes.remarks_on_zeros(notices)
    yield from numeric_items.remarks_on(notices)
