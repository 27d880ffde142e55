"""What only the whole of a table shows to be wrong with the way in which it was read."""

from collections import Counter
from typing import Any

from csspark.baskets.protocol import Baskets
from csspark.core.columns import listed
from csspark.core.formatting import pluralize
from csspark.errors import AmbiguityError, InputError
from csspark.readers import column_names as words
from csspark.readers.layout import Layout
from csspark.readers.parts import KEYED_ROWS, NO_KEY, PURCHASES, RETURNS, RUNS
from csspark.spelling import OPTION

# With this many rows in the mean run, an order's rows were written together.
_ROWS_IN_A_RUN = 1.5
# With this many such runs for each key, the keys begin again.
_RUNS_FOR_A_KEY = 1.5
_FEWEST_RUNS = 20


def merged_orders_error(source: str, layout: Layout) -> AmbiguityError:
    """The error for a guessed key whose rows differ in a witness."""
    keys = [layout.flag_name(place) for place in layout.key_places]
    seen = [place for place in layout.witnesses if place]
    others = listed([layout.names[place.column] for place in seen])
    items = {"item_col": layout.flag_name(layout.item_places[0])}
    return AmbiguityError(
        f"{source}: rows with one {keys[0]!r} differ in {others}, so its numbers may begin again.",
        [
            (
                {"transaction_col": [*map(layout.flag_name, seen), *keys]} | items,
                "a basket for each number on its own day and in its own place",
            ),
            ({"transaction_col": keys[0]} | items, "a basket for each number"),
        ],
    )


def check_guessed_key(source: str, layout: Layout, baskets: Baskets, notices: Counter[str]) -> None:
    """Stop if a key that was guessed stands for several orders."""
    if layout.witnesses:
        baskets.count_baskets()  # This joins each order's parts, which compares their witnesses.
        return
    name, runs = layout.names[layout.keys[0]], notices[RUNS]
    is_in_runs = runs >= _FEWEST_RUNS and notices[KEYED_ROWS] >= _ROWS_IN_A_RUN * runs
    if not (is_in_runs and words.names_a_serial_number(name)):
        return
    if runs >= _RUNS_FOR_A_KEY * (keys := baskets.count_baskets()):
        key, item = (layout.flag_name(each[0]) for each in (layout.key_places, layout.item_places))
        raise AmbiguityError(
            f"{source}: the {keys:,} values of {name!r} come again and again, each time on rows "
            "that lie together, so its numbers may begin again each day or in each file. If they "
            f"do, add a column with the day, and name both with {OPTION.transaction_col}.",
            [({"transaction_col": key, "item_col": item}, "a basket for each number")],
        )


def check_keyless_rows(layout: Layout, baskets: Baskets, notices: Counter[str]) -> None:
    """Stop if the rows with no key are no few strays, as where only a first line has the key."""
    keyless, keyed = notices[NO_KEY], notices[KEYED_ROWS]
    is_on_first_lines = 10 * keyless >= keyed == notices[RUNS] >= _FEWEST_RUNS
    if keyless > keyed or (is_on_first_lines and baskets.count_baskets() == keyed):
        keys = [place._replace(is_day=False) for place in layout.key_places]
        flags = " ".join(OPTION(where=f"{layout.flag_name(k)}!=") for k in keys)
        raise InputError(
            f"{keyless:,} of {pluralize(keyless + keyed, 'row')} have no key in "
            f"{listed([place.name_in(layout.names) for place in keys])}. If only the first row of "
            f"an order has it, fill it down. To leave those rows out, add {flags}."
        )


def check_returns(layout: Layout, notices: Counter[str]) -> None:
    """Stop if most lines would be left out as returns, as where a sale lowers the stock."""
    if layout.quantity and notices[RETURNS] > notices[PURCHASES]:
        lines = pluralize(notices[RETURNS] + notices[PURCHASES], "line")
        name = layout.flag_name(layout.quantity)
        advice: list[tuple[dict[str, Any], str]] = [
            ({"keep_returns": True}, "all the lines"),
            ({"where": f"{name}<0"}, "the lines below 0"),
            ({"where": f"{name}>0"}, "those above 0"),
        ]
        raise AmbiguityError(
            f"{notices[RETURNS]:,} of {lines} have 0 or less in "
            f"{layout.quantity.name_in(layout.names)!r}, which is too many to be returns.",
            advice,
        )
