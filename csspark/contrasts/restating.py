"""Finds the columns that all but equal an outcome: its cause, or the outcome by another name."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from csspark.contrasts.conditions import Conditions
from csspark.contrasts.search import ContrastSearch
from csspark.core import cells
from csspark.core.arrays import offsets_of
from csspark.core.columns import listed
from csspark.spelling import OPTION

_CONDITION = r"(?s)^(?P<column>.+?)(?P<sign><=|>=|=|<|>| missing$)"
# A column restates the outcome if the rows that it picks and the targets have the first share of
# their union in common, or the second while one of the two lies within the other.
_SAME_ROWS, _NESTED_ROWS = 0.99, 0.6
# Rarer values pick their rows by chance alone.
_LEAST_ROWS = 5


def notes_on_restating(search: ContrastSearch, conditions: Conditions) -> Iterator[str]:
    """A column picks rows by one threshold, or by all its values that mostly targets have."""
    sides, rows = search.sides, search.sides.rows
    assert search.item_counts is not None
    parts = pc.extract_regex(conditions.texts.take(conditions.searched), _CONDITION)
    chosen = np.flatnonzero(cells.mask(parts.is_valid()))
    below, parts = np.array(list(map(offsets_of, search.item_counts))), parts.take(chosen)
    wanted, other = below[:, rows.highs[chosen]] - below[:, rows.lows[chosen]]
    columns, targets = pc.dictionary_encode(parts.field("column")), sides.totals[0]
    own = columns.indices.to_numpy()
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
    close = np.flatnonzero(is_close & (2 * other < sides.totals[1]))
    if not len(close):
        return
    best, names = close[overlaps[close].argmax()], columns.dictionary.take(np.unique(own[close]))
    names, name = sorted(names.to_pylist()), columns.dictionary[own[best]].as_py()
    others = listed([each for each in names if each != name])
    yield (
        f"{name!r} alone picks {wanted[best] + other[best]:,.0f} rows, and {wanted[best]:,.0f} of "
        f"them are among the {targets:,} with the outcome."
        + f" Much the same holds for {others}."
        * bool(others)
        + " Such a column may be the cause, or only the outcome by another name. If it is the "
        f"latter, {OPTION(drop_col=names)} shows what else goes with it."
    )
