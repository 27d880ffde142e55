"""Stops a contrast whose answer would be empty, or would only tell of its inputs' spelling."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.input import BasketInput
from csspark.contrasts.inputs import Sided, Sizes
from csspark.contrasts.results import Finding
from csspark.core.formatting import pluralize
from csspark.errors import AmbiguityError, InputError
from csspark.spelling import OPTION


def require_both_sides(sizes: Sizes, outcome: str | None) -> None:
    targets, others = sizes.baskets.tolist()
    if targets and others:
        return
    if outcome is None or not (targets or others or sizes.without_outcome):
        lacking = OPTION.against if targets else "the input"
        raise InputError(f"There are no baskets in {lacking}, so there is nothing to compare.")
    mend = "Check the spelling and the case of its value."
    if targets and sizes.without_outcome:
        asked = re.split("[<>!=]", outcome)[0] + "!="
        mend = (
            f"If its {sizes.without_outcome:,} empty cells mean no, give {OPTION(outcome=asked)}."
        )
    raise InputError(
        f"{'Every one' if targets else 'None'} of the {pluralize(targets + others, 'row')} "
        f"{'with an outcome ' * bool(sizes.without_outcome)}meets {outcome!r}, so there is "
        f"nothing to compare. {mend}"
    )


def require_one_kind(given: Sequence[BasketInput]) -> None:
    if len({each.table is None for each in given}) > 1:
        raise InputError(
            "One input is a table of attributes, and the other holds baskets. Give both in one "
            f"form, or say what they are with {OPTION.shape}."
        )


def require_one_case(findings: Sequence[Finding], blocks: Sequence[Sided]) -> None:
    """Stop at an item that a log lacks only since it spells it in another letter case."""
    named = pa.array([item for each in findings for item in each.items], pa.large_string()).unique()
    for side in (0, 1):
        own = pa.concat_arrays([named[:0], *(b.texts for b, its in blocks if its == side)])
        absent = named.filter(pc.invert(pc.is_in(named, own)))
        twins = own.take(pc.index_in(pc.utf8_lower(absent), pc.utf8_lower(own)))
        if twins.null_count < len(twins):
            one, other = absent.filter(twins.is_valid())[0], twins.drop_null()[0]
            raise AmbiguityError(
                f"The two inputs have items that differ only in case, such as {one.as_py()!r:.40} "
                f"and {other.as_py()!r:.40}.",
                [({"fold_case": True}, "one item of each such pair")],
            )
