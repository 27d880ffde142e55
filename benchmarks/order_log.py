"""Writes a made-up shop log with a row for each line of each order, as a database exports it.

3.2 million orders give 34 million rows over 50,000 products, the size of Instacart's public log.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

PRODUCTS, AISLES, ORDERS_AT_A_TIME = 50_000, 125, 200_000


def _power_law(rng, values, size, slope):
    weights = np.cumsum((np.arange(values) + 3.0) ** -slope)
    return np.searchsorted(weights, rng.random(size) * weights[-1])


def _lines(first, orders):
    """Half of an order's products come from its own aisle, so that products go together."""
    rng = np.random.default_rng([0, first])
    lengths = np.minimum(1 + rng.negative_binomial(1.7, 0.15, orders), 145)
    order = np.repeat(np.arange(first, first + orders), lengths)
    aisle = np.repeat(_power_law(rng, AISLES, orders, 0.8), lengths)
    of_aisle = aisle + AISLES * _power_law(rng, PRODUCTS // AISLES, len(order), 1.25)
    is_of_aisle = rng.random(len(order)) < 0.5
    product = np.where(is_of_aisle, of_aisle, _power_law(rng, PRODUCTS, len(order), 0.9))
    return order + 1, product + 1


def _table(order, product, names):
    quantity = 1 + product % 3
    if names is not None:
        order = pc.binary_join_element_wise("SO-", pa.array(order).cast(pa.string()), "")
        product = names.take(product)
    return pa.table({"order_id": order, "product": product, "quantity": quantity})


def write(path, orders, *, is_messy=False, earlier=0):
    """A CSV or Parquet file. A messy one has quoted names, keys of text and shuffled rows."""
    starts, names = range(0, orders, ORDERS_AT_A_TIME), None
    parts = (_lines(earlier + first, min(ORDERS_AT_A_TIME, orders - first)) for first in starts)
    if is_messy:
        order, product = map(np.concatenate, zip(*parts, strict=True))
        places = np.random.default_rng(0).permutation(len(order))
        parts = ((order[each], product[each]) for each in np.array_split(places, len(starts)))
        numbers = range(PRODUCTS + 1)
        names = pa.array([f"Brand {n % 977} product {n}, {1 + n % 12} pack" for n in numbers])
    schema = _table(np.ones(1, int), np.ones(1, int), names).schema
    writer_of = pa.parquet.ParquetWriter if path.suffix == ".parquet" else pa.csv.CSVWriter
    with writer_of(str(path), schema) as writer:
        for part in parts:
            writer.write_table(_table(*part, names))
