"""The test of sizes, which a rule or a pair takes once it has passed Fisher's test."""

import time
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from csspark.baskets.chunks import Chunk
from csspark.baskets.dataset import Dataset
from csspark.core import cells
from csspark.core.arrays import Floats, Int64s, offsets_of, runs_at
from csspark.core.workers import Threads, own_cores
from csspark.kernels.baskets import basket_sums
from csspark.kernels.mining.basket_sizes import log_p_values, own_rates
from csspark.kernels.mining.listing import Mined
from csspark.mining import listing
from csspark.mining.miner import Vocabulary
from csspark.mining.rules import LOG_P_VALUE, SIDES, p_values_of, with_adjusted_lift
from csspark.mining.size_model import SizeModel, sets_of

# So many rules share the passes that count their baskets by size.
_TESTED_AT_ONCE = 1 << 17
_FIRST_WAIT_SECONDS = 0.3
_SETS_AT_ONCE = 1 << 15  # in a thread, between two checks for a stop


def _rests(sets: Mined, keys: Int64s) -> tuple[Chunk, Int64s]:
    """The distinct sets of several items that are left once an item is taken from one of `sets`.

    With them comes, for each item of each set, its rest's place: after the single items, or among
    those.
    """
    lengths = np.diff(sets.offsets)
    owners = np.repeat(np.arange(len(lengths)), lengths)
    # The rest of a pair is its other item.
    places = (np.add.reduceat(sets.codes, sets.offsets[:-1])[owners] - sets.codes).astype(np.int64)
    longer = np.flatnonzero(lengths[owners] > 2)
    sums = basket_sums(sets.offsets, sets.codes, keys)[owners[longer]] - keys[sets.codes[longer]]
    _, firsts, among_distinct = np.unique(sums, return_index=True, return_inverse=True)
    places[longer], taken = len(keys) + among_distinct, longer[firsts]
    offsets, held = runs_at(sets.offsets, owners[taken])
    held = held[held != np.repeat(taken, np.diff(offsets))]
    return Chunk(offsets_of(np.diff(offsets) - 1), sets.codes[held], keys), places


def p_values_by_size(log: Dataset, model: SizeModel, keys: Int64s, sets: Mined) -> Floats:
    """The log p-value of each set of several items. Their codes index `keys` and the model's items.

    The baskets are counted by their true sizes, so that an item which only long baskets hold gains
    nothing by it. That takes a pass for the items, and another for sets of three and more.
    """
    if not len(sets.counts):
        return np.empty(0)
    used = np.flatnonzero(np.bincount(sets.codes))
    used = used[np.argsort(keys[used])]
    codes = np.empty(len(keys), np.int32)
    codes[used] = np.arange(len(used))
    sets, keys = sets._replace(codes=codes[sets.codes]), keys[used]
    rests, places = _rests(sets, keys)
    singles = Chunk(np.arange(len(keys) + 1), codes[used], keys)
    counted = [log.supports_by_size(each, model.strata.longest) for each in (singles, rests)]
    supports = np.concatenate(counted) if len(rests.lengths) else counted[0]
    rates = own_rates(model.strata, model.item_odds[used], supports)

    def tested_from(first: int) -> Floats:
        end = first + _SETS_AT_ONCE
        some = Mined(sets.offsets[first : end + 1], sets.codes, sets.counts[first:end])
        return log_p_values(model.strata, some, places, supports, rates)

    firsts = range(0, len(sets.counts), _SETS_AT_ONCE)
    return np.concatenate(Threads(own_cores()).map(tested_from, firsts))


def _gathered(tables: Iterable[pa.Table], *, is_eager: bool) -> Iterator[pa.Table]:
    """The same rows in fewer tables.

    If the caller `is_eager`, it gets them whenever that keeps its time to a fifth of the whole.
    """
    waiting, rows, due = list[pa.Table](), 0, time.monotonic() + _FIRST_WAIT_SECONDS
    for table in tables:
        if rows >= _TESTED_AT_ONCE or (is_eager and rows and time.monotonic() > due):
            started = time.monotonic()
            yield pa.concat_tables(waiting)
            waiting, rows, due = [], 0, time.monotonic() + 4 * (time.monotonic() - started)
        waiting.append(table)
        rows += len(table)
    yield pa.concat_tables(waiting)


def _rule_p_values(log: Dataset, model: SizeModel, keys: Int64s, rules: pa.Table) -> Floats:
    """The rules of one itemset share its test."""
    items = cells.end_to_end(*(rules[side].combine_chunks() for side in SIDES))
    sets = sets_of(items, rules["count"].to_numpy())
    sums = basket_sums(sets.offsets, sets.codes, keys)
    _, firsts, places = np.unique(sums, return_index=True, return_inverse=True)
    return p_values_by_size(log, model, keys, listing.chosen(sets, firsts))[places]


def significant_among(
    candidates: Iterable[pa.Table],
    log: Dataset,
    vocabulary: Vocabulary,
    levels: Floats,
    *,
    is_eager: bool = False,
) -> Iterator[pa.Table]:
    """Of some rules that have passed Fisher's test, those that pass the test of sizes too.

    Their sides hold codes, and there is a table even if there is no rule. If the caller
    `is_eager`, it gets the first ones early, so that it can prune the search by them.
    """
    model = SizeModel.of(log, vocabulary.supports)
    for rules in _gathered(candidates, is_eager=is_eager):
        if model is not None:
            of_fisher = rules[LOG_P_VALUE].to_numpy() * np.log(10)
            of_sizes = _rule_p_values(log, model, vocabulary.keys, rules)
            for name, values in p_values_of(np.maximum(of_fisher, of_sizes)).items():
                rules = rules.drop_columns(name).append_column(name, [values])
            rules = rules.filter(of_sizes <= levels[sum(cells.widths(rules[n]) for n in SIDES)])
        yield with_adjusted_lift(rules, model)
