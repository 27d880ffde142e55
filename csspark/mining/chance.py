"""Says how many of the rules that are shown could be chance, by the test of `significant`."""

import numpy as np
import pyarrow as pa

from csspark.baskets.chunks import encode
from csspark.core import cells
from csspark.core.arrays import offsets_of, runs_at
from csspark.kernels.fisher import log_p_values
from csspark.mining.excerpt import side_of
from csspark.mining.rule_results import MinedRules
from csspark.mining.rules import SIDES
from csspark.spelling import OPTION


def _could_be_chance(rules: MinedRules, antecedents: pa.Array, consequents: pa.Array) -> int:
    """One pass over the log counts the four sets behind the test of each antecedent's item."""
    owners = cells.owners(antecedents)
    offsets, places = runs_at(cells.own_offsets(antecedents).astype(np.int64), owners)
    given = pa.ListArray.from_arrays(offsets.astype(np.int32), antecedents.flatten().take(places))
    rest = cells.regrouped(given, given.flatten(), places != cells.owners(given))
    then = consequents.take(owners)
    sets = [cells.end_to_end(given, then), given, cells.end_to_end(rest, then), rest]
    tests = log_p_values(*rules.whole.supports_of(encode(pa.concat_arrays(sets))).reshape(4, -1))
    greatest = np.maximum.reduceat(tests, offsets_of(cells.widths(antecedents))[:-1])
    lengths = cells.widths(antecedents) + cells.widths(consequents)
    return int((greatest > rules.wanted.levels(rules.whole)[lengths]).sum())


def remark_on_chance(rules: MinedRules, shown: pa.Table, *, are_all: bool = True) -> str:
    """A sentence on all the rows that are shown, or the first; empty if they have been tested."""
    if rules.wanted.significant or not len(shown):
        return ""
    doubtful = _could_be_chance(rules, *(side_of(shown, name) for name in SIDES))
    these = f"{'these' if are_all else 'the first'} {len(shown):,} rules"
    if len(shown) == 1:
        start = "This rule could be chance" if doubtful else "This rule is unlikely to be chance"
    elif doubtful:
        start = f"{doubtful:,} of {these} could be chance"
    else:
        start = f"None of {these} is likely to be chance"
    return f"{start}. {OPTION.significant} keeps only the rules that pass a test for that."
