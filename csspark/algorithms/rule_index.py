"""An index of association rules, which gives each basket its best missing items."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.algorithms.work_limit import WorkLimit
from csspark.baskets.blocks import BasketBlock
from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.arrays import Floats, Int32s, Int64s, offsets_of
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.workers import Threads
from csspark.errors import WorkLimitError
from csspark.kernels.baskets import canonical, tally
from csspark.kernels.mining import rule_trie as kernel
from csspark.kernels.mining.rule_trie import Trie

_BATCH_ITEMS = 1 << 18
_PARTS_PER_THREAD = 4


def _offsets(lists: pa.Array) -> Int64s:
    return offsets_of(pc.list_value_length(lists).fill_null(0).to_numpy())


def _nodes(offsets: Int64s, items: Int32s, distinct: int) -> tuple[Int64s, Int32s, Int64s]:
    """The parent and the item of each node of a trie, a level at a time, and each path's end."""
    lengths, ends = np.diff(offsets), np.zeros(len(offsets) - 1, np.int64)
    levels, nodes, longer = [np.array([-distinct])], 1, np.arange(len(ends))
    for depth in range(lengths.max(initial=0)):
        longer = longer[lengths[longer] > depth]
        edges = ends[longer] * distinct + items[offsets[longer] + depth]
        level, places = np.unique(edges, return_inverse=True)
        ends[longer], nodes = nodes + places, nodes + len(level)
        levels.append(level)
    parents, last_items = np.divmod(np.concatenate(levels), distinct)
    return parents, last_items.astype(np.int32), ends


def _ranks(confidences: Floats, lifts: Floats) -> Int64s:
    """Each rule's place among the distinct pairs of its measures, from the best down."""
    order = np.argsort(-confidences - 1j * lifts)  # complex numbers sort by both of their parts
    is_new = (np.diff(confidences[order]) != 0) | (lifts[order][1:] != lifts[order][:-1])
    ranks = np.empty(len(order), np.int64)
    ranks[order] = offsets_of(is_new)[: len(order)]
    return ranks


def most_rules(limit: WorkLimit) -> int:
    """How many rules an index may hold."""
    return int(limit.result_bytes / (cost.RULE_BYTES + 2 * cost.RULE_ITEM_BYTES))


def require_fit(rules: int, most: int) -> None:
    if rules > most:
        raise WorkLimitError(
            f"There are over {most:,} rules, which is what --driver-mb holds. Keep the best ones "
            f"with `csspark rules --top {most}` (top in Python), or raise --driver-mb."
        )


class RuleColumns(NamedTuple):
    """The sides are lists of one type of item, with no nulls."""

    antecedents: pa.Array
    consequents: pa.Array
    confidences: Floats
    lifts: Floats


@dataclass(frozen=True)
class RuleIndex:
    """Items are numbered from the rarest in antecedents up, so that a walk ends early."""

    trie: Trie
    texts: pa.Array
    labels: pa.Array  # the same items, in the type in which they are handed back

    @classmethod
    def of(cls, columns: RuleColumns) -> "RuleIndex":
        antecedents, consequents, confidences, lifts = columns
        given, offered = antecedents.flatten(), consequents.flatten()
        encoded = pc.dictionary_encode(pa.concat_arrays([given, offered]))
        distinct, entries = max(1, len(encoded.dictionary)), encoded.indices.to_numpy()
        by_rarity = np.argsort(tally(entries[: len(given)], len(encoded.dictionary)), kind="stable")
        labels, numbers = encoded.dictionary.take(by_rarity), np.argsort(by_rarity).astype(np.int32)
        texts = labels.cast(pa.large_string())
        paths = canonical(_offsets(antecedents), entries[: len(given)], numbers)
        parents, items, ends = _nodes(*paths, distinct)
        children = 1 + offsets_of(np.bincount(parents[1:], minlength=len(parents)))

        rules = np.repeat(np.arange(len(ends)), np.diff(_offsets(consequents)))
        by_node = np.argsort(ends[rules])
        rules, offered_items = rules[by_node], numbers[entries[len(given) :][by_node]]
        text_ranks = pc.rank(texts).to_numpy().astype(np.int64) - 1
        ranks = _ranks(confidences, lifts)[rules] * distinct + text_ranks[offered_items]
        offers = offsets_of(np.bincount(ends[rules], minlength=len(parents)))
        return cls(Trie(items, children, offers, offered_items, ranks), texts, labels)

    def with_item_type(self, kind: pa.DataType) -> "RuleIndex":
        """The index that hands items back in a type, if each of them is spelled alike in it."""
        try:
            labels = self.texts.cast(kind)
        except pa.ArrowInvalid:
            return self
        return replace(self, labels=labels) if labels.cast(self.texts.type) == self.texts else self

    def _chosen(self, items: Int32s, top: int, offsets: Int64s) -> tuple[Int64s, Int32s]:
        walk, lengths = kernel.walk_for(self.trie, len(self.texts)), np.empty(len(offsets) - 1, int)
        parts, is_done = [], False
        while not is_done:
            deadline.check()
            chosen, walk.state[kernel.FILLED] = np.empty(_BATCH_ITEMS + top, np.int32), 0
            out = lengths, chosen
            is_done = kernel.advance(self.trie, walk, (offsets, items), top, SLICE_STEPS, out)
            parts.append(chosen[: walk.state[kernel.FILLED]].copy())
        return lengths, np.concatenate(parts)

    def chosen(self, block: BasketBlock, top: int, threads: Threads) -> pa.Array:
        """For each basket, a list of the numbers of up to so many items."""
        known = pc.index_in(block.texts, self.texts).fill_null(-1).to_numpy()
        numbers = np.append(known, -1).astype(np.int32)  # the last is that of a null item
        offsets, items = canonical(block.offsets, block.codes.astype(np.int32), numbers)
        cuts = np.linspace(0, len(block.lengths), _PARTS_PER_THREAD * threads.count + 1).astype(int)
        spans = [offsets[first : end + 1] for first, end in pairwise(cuts)]
        found = threads.map(partial(self._chosen, items, min(top, len(self.texts))), spans)
        lengths, chosen = map(np.concatenate, zip(*found, strict=True))
        return pa.ListArray.from_arrays(offsets_of(lengths).astype(np.int32), chosen)

    def recommended(self, block: BasketBlock, top: int, threads: Threads) -> pa.Array:
        """The same as lists of the items."""
        chosen = self.chosen(block, top, threads)
        return pa.ListArray.from_arrays(chosen.offsets, self.labels.take(chosen.values))
