"""Finds the columns that only restate an outcome, such as the reason for a failure."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from csspark.contrasts.conditions import Conditions
from csspark.contrasts.two_sides import TwoSides
from csspark.core import cells
from csspark.core.columns import listed
from csspark.kernels.mining.two_sides import ALL_OTHER, ALL_WANTED
from csspark.spelling import OPTION

_CONDITION = r"(?s)^(?P<column>.+?)(?P<sign><=|=|>| missing$)"
# A column restates the outcome if the rows that it picks and the targets have the first share of
# their union in common, or the second while one of the two lies within the other.
_SAME_ROWS, _NESTED_ROWS = 0.99, 0.6
# Rarer values pick their rows by chance alone.
_LEAST_ROWS = 5


def notes_on_restating(sides: TwoSides, conditions: Conditions) -> Iterator[str]:
    """A column picks rows by one threshold, or by all its values that mostly targets have."""
    parts = pc.extract_regex(conditions.texts, _CONDITION)
    chosen = np.flatnonzero(cells.mask(parts.is_valid()))
    counts, parts = sides.measured(chosen[:, None])[:, -1], parts.take(chosen)
    columns, targets = pc.dictionary_encode(parts.field("column")), sides.totals[0]
    own, wanted, other = columns.indices.to_numpy(), counts[:, ALL_WANTED], counts[:, ALL_OTHER]
    is_threshold = cells.mask(pc.match_substring_regex(parts.field("sign"), "[<>]"))
    is_picked = ~is_threshold & (wanted > other) & (wanted >= _LEAST_ROWS)
    size = len(columns.dictionary)
    # The first entries are each column's picked values together, and the rest are the thresholds.
    wanted, other = (
        np.append(np.bincount(own, n * is_picked, size), n[is_threshold]) for n in (wanted, other)
    )
    own, overlaps = np.append(np.arange(size), own[is_threshold]), wanted / (targets + other)
    is_nested = (other == 0) | (wanted == targets)
    is_close = overlaps >= np.where(is_nested, _NESTED_ROWS, _SAME_ROWS)
    # Where nearly all rows are targets, picking every row would pass for telling them.
    found = np.unique(own[is_close & (2 * other < sides.totals[1])])
    if names := sorted(columns.dictionary.take(found).to_pylist()):
        yield (
            f"The outcome all but follows from {listed(names)}. If that only restates it, add "
            f"{OPTION(drop_col=names)} to see what else goes with it."
        )
