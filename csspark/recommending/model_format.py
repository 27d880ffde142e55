"""A model as the manifest and the table that a `Store` keeps. This is format version 1."""

from typing import Any

import numpy as np
import pyarrow as pa

from csspark.core.arrays import offsets_of
from csspark.recommending.catalogue import Catalogue
from csspark.recommending.item_model import UNIT, ItemModel
from csspark.storage.store import Stored


def _lists(offsets: Any, values: Any) -> pa.Array:
    return pa.ListArray.from_arrays(offsets.astype(np.int32), values)


def to_stored(index: ItemModel, columns: dict[str, Any]) -> Stored:
    """`columns` has the keywords that said where the log's baskets were."""
    catalogue, model, items = index.catalogue, index.model, len(index.counts)
    codes = catalogue.aliases.cast(pa.string()).take(
        np.argsort(catalogue.alias_numbers, kind="stable")
    )
    is_text = not pa.types.is_integer(catalogue.labels.type)
    table = {
        "number": np.arange(items, dtype=np.int32),
        "item": catalogue.labels.cast(pa.string()) if is_text else catalogue.labels,
        "count": index.counts,
        "base": model.bases / UNIT,
        "partners": _lists(model.starts, model.weights[:, 0]),
        "weights": _lists(model.starts, model.weights[:, 1] / UNIT),
        "codes": _lists(offsets_of(np.bincount(catalogue.alias_numbers, minlength=items)), codes),
    }
    reading = {"tidy": catalogue.is_tidy, "fold_case": catalogue.folds_case, "columns": columns}
    return {"transactions": index.transactions, "reading": reading}, pa.table(table)


def _numbers(values: pa.Array) -> Any:
    """Arrow's own `to_numpy` would load pandas, which a server of carts has no use for."""
    return np.from_dlpack(values)


def from_stored(stored: Stored) -> tuple[ItemModel, dict[str, Any]]:
    manifest, table = stored
    column = {name: table[name].combine_chunks() for name in table.column_names}
    reading, codes, partners = manifest["reading"], column["codes"], column["partners"]
    catalogue = Catalogue(column["item"], reading["tidy"], reading["fold_case"])
    owners = np.repeat(np.arange(len(codes)), _numbers(codes.value_lengths()))
    starts = offsets_of(_numbers(partners.value_lengths()))
    index = ItemModel.of(
        catalogue.with_aliases(codes.flatten(), owners),
        _numbers(column["count"]),
        manifest["transactions"],
        _numbers(column["base"]),
        (starts, _numbers(partners.flatten()), _numbers(column["weights"].flatten())),
    )
    return index, reading["columns"]
