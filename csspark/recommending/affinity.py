"""What `related` knows of the baskets' sizes: the lift that they give, and the test beyond them."""

import math

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from csspark.baskets.dataset import Dataset
from csspark.core.arrays import Floats, Int64s
from csspark.core.intervals import DEFAULT_DELTA
from csspark.kernels.fisher import log_p_values
from csspark.kernels.mining.listing import Mined
from csspark.mining.significance import p_values_by_size
from csspark.mining.size_model import SizeModel

_GRID_SUPPORTS = 160


def _sets(codes: Int64s, counts: Int64s) -> Mined:
    """A set for each row of codes."""
    offsets = np.arange(len(codes) + 1) * codes.shape[1]
    return Mined(offsets, codes.astype(np.int32).ravel(), counts)


def size_lifts(
    model: SizeModel | None, supports: Int64s, transactions: int
) -> tuple[Floats, Floats]:
    """The `size_lifts` and `grid_places` of a `Criterion`, for items with ascending supports."""
    if model is None:
        return np.ones((2, 2)), np.zeros(len(supports))
    marks = np.geomspace(supports[0], supports[-1], _GRID_SUPPORTS).round()
    nodes = np.unique(np.searchsorted(supports, marks))
    unused = np.zeros(len(nodes) ** 2, np.int64)
    sides = (
        _sets(each.reshape(-1, 1), unused) for each in np.meshgrid(nodes, nodes, indexing="ij")
    )
    lifts = model.confidences(*sides).reshape(len(nodes), -1) * transactions / supports[nodes]
    places = np.interp(np.log(supports), np.log(supports[nodes]), np.arange(len(nodes)))
    return np.pad(lifts, (0, 1), "edge"), places


def are_significant(
    log: Dataset, model: SizeModel | None, keys: Int64s, rows: pa.Table
) -> NDArray[np.bool_]:
    """Whether each pair passes both tests. One item's possible partners share the level."""
    level = math.log(DEFAULT_DELTA / max(1, log.distinct_items - 1))
    counts, own, other = (
        rows[name].to_numpy() for name in ("count", "item_count", "partner_count")
    )
    passes = log_p_values(counts, own, other, np.full(len(rows), log.transactions)) <= level
    if model is not None:
        pairs = np.column_stack([rows[name].to_numpy()[passes] for name in ("item", "partner")])
        passes[passes] = p_values_by_size(log, model, keys, _sets(pairs, counts[passes])) <= level
    return passes
