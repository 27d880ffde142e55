"""The notices that parsers give, and the parts of orders that they make of keyed rows."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Notice, Parsed, Parts
from csspark.core import cells

LEFT_OUT = "left out"
QUANTITIES = "quantities"
COMMENTS = "comments"
NEW_HEADERS = "new headers"  # lines within a file that order or spell its columns anew
UNTIDY = "untidy"
WEIGHTS = "weights"
UNKNOWN = "unknown"  # cells of ? in a table with a header
TOTALS = "totals"  # rows of totals in a table whose columns are pooled
UNMET = "unmet"  # rows that --where left out
NEGATIVE = "negative in "  # followed by the name of a column of quantities


def _run_starts(keys: Sequence[pa.Array]) -> np.ndarray:
    """The first row of each run of rows whose keys are equal as they were written."""
    is_start = np.zeros(len(keys[0]), bool)
    is_start[:1] = True
    for key in keys:
        is_start[1:] |= cells.mask(pc.not_equal(key[1:], key[:-1]).fill_null(True))
    return np.flatnonzero(is_start)


def records_of(columns: Sequence[pa.Array], names: Sequence[str] | None) -> pa.Table | None:
    return None if names is None else pa.table(list(columns), list(names))


def keyed_parts(
    items: pa.Array, keys: Sequence[pa.Array], names: Sequence[str] | None = None
) -> Iterator[Parsed]:
    """A part for each run of rows with one key, so that a key is tidied once for each run.

    Rows without a key are left out. With `names`, each part keeps its key as a record.
    """
    starts, count = _run_starts(keys), len(items)
    if len(starts) < count:
        offsets = cells.own_offsets(items)[np.append(starts, count)].astype(np.int32)
        items = pa.ListArray.from_arrays(offsets, items.flatten())
        keys = [key.take(starts) for key in keys]
    has_key, tidy_keys = np.ones(len(starts), bool), []
    for key in keys:
        is_number = pa.types.is_integer(key.type)
        tidy_keys.append(key if is_number else cells.tidy_each(key))
        has_key &= cells.mask(key.is_valid()) if is_number else cells.is_filled(tidy_keys[-1])
    if not has_key.all():
        yield Notice(LEFT_OUT, np.diff(starts, append=count)[~has_key].sum())
        items, tidy_keys = items.filter(has_key), [key.filter(has_key) for key in tidy_keys]
    yield Parts(items, tidy_keys, records_of(tidy_keys, names))
