"""Learns a model from baskets. docs/method.md has the method, and the reasons for its settings."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa

from csspark.baskets.dataset import Dataset
from csspark.baskets.listing import label_texts
from csspark.baskets.packed import Ranking
from csspark.baskets.profile import MAX_KNOWN_ITEMS, LengthHistogram
from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.arrays import Floats, Int32s, Int64s, offsets_of, runs_at
from csspark.core.formatting import pluralize
from csspark.core.log import progress
from csspark.errors import WorkLimitError
from csspark.kernels.mining import pair_rows, regression
from csspark.recommending.catalogue import UNKNOWN, Catalogue
from csspark.recommending.item_model import UNIT, ItemModel, by_sales
from csspark.recommending.pair_search import PairWork
from csspark.recommending.pair_sums import ItemRows, RowSearch
from csspark.spelling import OPTION

_LEAST_COUNT = 2
_WEIGHT_OF_ONE = 1024  # A basket of b items weighs this over √b, as a whole number.
_LEAST_SUM = 2  # A pair has to weigh more than so many baskets do on average.
_SUMS_FOR_A_BASKET = 4  # A rare item keeps no more sums than so many for each of its baskets.
# What an item keeps: at least so many, at most so many, and between those its part of the third.
_SUMS, _COMMONEST, _WEIGHTS = (120, 500, 6_000_000), (1, 50, 1_000_000), (30, 60, 1_200_000)
_SETTINGS = regression.Settings(ridge=8.0, relative_ridge=0.02, threshold=1.0, step=0.7)
_SWEEPS = 2


@dataclass(frozen=True)
class LearntModel:
    index: ItemModel
    whole: Dataset
    notes: list[str]


def _part(limits: tuple[int, int, int], items: int) -> int:
    least, most, total = limits
    return min(max(least, total // max(1, items)), most)


def _least_count(dataset: Dataset) -> int:
    """Of too many items, the rarest stay out. Both engines then keep the same ones."""
    beyond = np.sort(dataset.profile.supports)[:-MAX_KNOWN_ITEMS].max(initial=0)
    return max(_LEAST_COUNT, int(beyond) + 1, dataset.profile.unknown_support + 1)


def _basket_weights(lengths: LengthHistogram) -> tuple[Int64s, float]:
    """The weight of a basket of each length, and the mean weight over all the items sold."""
    sizes = np.arange(lengths.longest + 1)
    weights = np.rint(_WEIGHT_OF_ONE / np.sqrt(np.maximum(sizes, 1))).astype(np.int64) * (sizes > 1)
    total = sum(baskets * size * int(weights[size]) for size, baskets in lengths.baskets.items())
    return weights, max(1.0, total / max(1, lengths.occurrences(1)))


def _search_for(dataset: Dataset, ranking: Ranking) -> tuple[RowSearch, float]:
    """The search, and the weight that counts as one basket. Refuses rows that would not fit."""
    items, (weights, unit) = len(ranking.ranks), _basket_weights(dataset.profile.lengths)
    room = np.minimum(_SUMS_FOR_A_BASKET * ranking.supports, min(_part(_SUMS, items), items))
    commonest = max(0, items - _part(_COMMONEST, items))
    search = RowSearch(pair_rows.Wanted(weights, room, int(_LEAST_SUM * unit), commonest))
    if (needed := cost.PAIR_SUM_BYTES * int(search.cells.sum())) > dataset.limit.result_bytes:
        raise WorkLimitError(
            f"Learning from {pluralize(items, 'item')} takes more than {OPTION.driver_mb} holds. "
            f"Give {OPTION(driver_mb=needed // 2**20 + 1)}."
        )
    return search, unit


def _pair_sums(parts: list[ItemRows], items: int, unit: float) -> regression.PairSums:
    """All the rows, in baskets of the mean weight. It empties `parts` as it goes."""
    totals, starts, filled = np.zeros((items, 4), np.int64), np.zeros(items, np.int64), 0
    size = sum(len(part.partners) for part in parts)
    partners, sums = np.empty(size, np.int32), np.empty(size, np.float32)
    for part in parts:
        totals[part.items] = part.totals
    own, (kept_sums, kept_own) = totals[:, pair_rows.OWN], np.zeros((2, items))
    while parts:
        part = parts.pop()
        offsets, end = offsets_of(part.totals[:, pair_rows.KEPT]), filled + len(part.partners)
        # These sums are of whole numbers, and so do not depend on the rows before.
        kept_sums[part.items] = np.diff(offsets_of(part.sums.astype(np.int64))[offsets])
        kept_own[part.items] = np.diff(offsets_of(own[part.partners])[offsets])
        partners[filled:end], sums[filled:end] = part.partners, part.sums / np.float32(unit)
        starts[part.items], filled = filled + offsets[:-1], end
    # The pairs that a row has not kept share what is left of its true total.
    others = np.maximum(own.sum() - own - kept_own, 1e-3 * own.sum() + 1)
    unkept = np.maximum(totals[:, pair_rows.PAIRS] - kept_sums, 0) / others
    sizes, total = totals[:, pair_rows.KEPT].copy(), max(1, totals[:, pair_rows.FIRST].sum()) / unit
    return regression.PairSums(starts, sizes, partners, sums, own / unit, unkept, total)


def _solve(pairs: regression.PairSums) -> regression.Weights:
    items = len(pairs.own)
    starts = offsets_of(np.minimum(pairs.sizes, most := _part(_WEIGHTS, items)))
    slots = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    weights = regression.Weights(starts, np.zeros(items, np.int64), *slots, np.zeros(items))
    scratch = regression.scratch_for(items, most)
    for _ in range(_SWEEPS):
        item = items - 1
        while item >= 0:
            deadline.check()
            item = regression.sweep(pairs, _SETTINGS, weights, scratch, item, cost.SLICE_STEPS)
    return weights


def _scales(pairs: regression.PairSums) -> Floats:
    """A factor on each item's score. A ridge and a straight line undersell both ends."""
    shares = np.clip(pairs.own / pairs.total, 1e-9, 0.9)
    scales: Floats = shares**-0.1 / np.sqrt(1 - shares)
    return scales


def _in_order(
    weights: regression.Weights, scales: Floats, order: Int64s
) -> tuple[Int64s, Int32s, Floats]:
    """The items' weights in a new order and under new numbers, each one's highest first."""
    bounds = np.append(
        np.column_stack([weights.starts[:-1], weights.starts[:-1] + weights.sizes]), 0
    )
    offsets, slots = runs_at(bounds, 2 * order)
    ranks = weights.partners[slots]
    partners, values = np.argsort(order)[ranks], weights.values[slots] * scales[ranks]
    items = np.repeat(np.arange(len(order)), np.diff(offsets))
    places = np.argsort((items << 34) - np.rint(values * UNIT).astype(np.int64), kind="stable")
    return offsets, partners[places].astype(np.int32), values[places]


def _catalogue(dataset: Dataset, labels: pa.Array) -> Catalogue:
    """It reads a basket's items as the log's were read."""
    given = dataset.input
    catalogue = Catalogue(labels, given.is_tidy, given.folds_case)
    if given.names is None:
        return catalogue
    codes, numbers = given.names[0], catalogue.numbers_of(given.names[1])
    return catalogue.with_aliases(codes.filter(numbers != UNKNOWN), numbers[numbers != UNKNOWN])


def learn_model(dataset: Dataset) -> LearntModel:
    least = _least_count(dataset)
    ranking = Ranking.in_profile(dataset.profile, least)
    work = PairWork.of(dataset, ranking, least, whole_rows=True)
    search, unit = _search_for(dataset, ranking)
    parts = list(chain.from_iterable(work.run(search.among))) if len(ranking.ranks) else []
    progress.info("Fitting the model")
    pairs = _pair_sums(parts, len(ranking.ranks), unit)
    weights = _solve(pairs)
    scales = _scales(pairs)
    bases = scales * (pairs.own - weights.added) / pairs.total
    del pairs
    labels = dataset.source.labels(ranking.frequent_items)[ranking.places]
    texts = label_texts(labels)
    order = by_sales(texts, ranking.supports)
    catalogue = _catalogue(dataset, texts.take(order))
    if labels.dtype.kind in "iu":
        catalogue = catalogue.with_item_type(pa.int64())
    counts, ordered = ranking.supports[order], _in_order(weights, scales, order)
    index = ItemModel.of(catalogue, counts, dataset.transactions, bases[order], ordered)
    return LearntModel(index, dataset, work.notes)
