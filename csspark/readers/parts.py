"""The notices that parsers give, and the parts of orders that they make of keyed rows."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Notice, Parsed, Parts
from csspark.core import cell_types, cells
from csspark.readers.witnesses import witness_codes

NO_KEY = "no key"  # rows that were left out for that
NO_ITEM = "no item"  # likewise
KEYED_ROWS = "keyed rows"
RUNS = "runs"  # of rows with one key
QUANTITIES = "quantities"  # cells of a one-hot table that are neither 0 nor 1
COMMENTS = "comments"
UNTIDY = "untidy"
UNKNOWN = "unknown"  # cells such as ? and NULL, where an item could have stood
TOTALS = "totals"  # rows of totals
UNMET = "unmet"  # rows that --where left out
RETURNS = "returns"  # lines with a quantity of 0 or less
PURCHASES = "purchases"  # the other lines of a table that has quantities


def _run_starts(columns: Sequence[pa.Array]) -> np.ndarray:
    """The first row of each run of rows whose cells are equal as they were written."""
    is_start = np.zeros(len(columns[0]), bool)
    is_start[:1] = True
    for values in columns:
        differs = pc.not_equal(values[1:], values[:-1])
        if differs.null_count:
            differs = pc.coalesce(differs, pc.xor(values[1:].is_null(), values[:-1].is_null()))
        is_start[1:] |= cells.mask(differs)
    return np.flatnonzero(is_start)


def records_of(columns: Sequence[pa.Array], names: Sequence[str] | None) -> pa.Table | None:
    return None if names is None else pa.table(list(columns), list(names))


def _are_present(keys: pa.Array, missing: Collection[str]) -> Any:
    if pa.types.is_integer(keys.type):
        return cells.mask(keys.is_valid())
    # Few keys are as short as the words for a missing one, and only those are looked up.
    is_present = cells.mask(pc.greater(pc.binary_length(keys), max(map(len, missing))))
    short = np.flatnonzero(~is_present)
    is_present[short] = ~cell_types.are_missing(keys.take(short), missing)
    return is_present


def keyed_parts(
    items: pa.Array,
    keys: Sequence[pa.Array],
    names: Sequence[str] | None = None,
    *,
    missing: Collection[str] = cell_types.MISSING,
    witnesses: Sequence[tuple[pa.Array, bool]] = (),
) -> Iterator[Parsed]:
    """A part for each run of rows with one key, so that a key is tidied once for each run.

    Rows whose key is `missing` are left out. With `names`, each part keeps its key as a record.
    Each of the `witnesses` is a column, and whether only its day counts.
    """
    columns = [*keys, *(values for values, _ in witnesses)]
    starts, count = _run_starts(columns), len(items)
    if len(starts) < count:
        offsets = cells.own_offsets(items)[np.append(starts, count)].astype(np.int32)
        items = pa.ListArray.from_arrays(offsets, items.flatten())
        columns = [values.take(starts) for values in columns]
    has_key = np.ones(len(starts), bool)
    for place, key in enumerate(columns[: len(keys)]):
        columns[place] = key if pa.types.is_integer(key.type) else cells.tidy_each(key)
        has_key &= _are_present(columns[place], missing)
    if not has_key.all():
        yield Notice(NO_KEY, keyless := int(np.diff(starts, append=count)[~has_key].sum()))
        items, columns = items.filter(has_key), [values.filter(has_key) for values in columns]
        count -= keyless
    yield from (Notice(KEYED_ROWS, count), Notice(RUNS, len(items)))
    keys, seen = columns[: len(keys)], columns[len(keys) :]
    codes = witness_codes(seen, [is_day for _, is_day in witnesses]) if witnesses else None
    yield Parts(items, keys, records_of(keys, names), codes)
