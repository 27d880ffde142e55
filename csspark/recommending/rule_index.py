"""An index of association rules, which gives each basket its best missing items."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.work_limit import WorkLimit
from csspark.core import cells, deadline
from csspark.core import cost_model as cost
from csspark.core.arrays import Floats, Int32s, Int64s, offsets_of
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.kinds import Rank
from csspark.core.workers import Threads
from csspark.errors import WorkLimitError
from csspark.kernels.baskets import canonical, tally
from csspark.kernels.mining import rule_trie as kernel
from csspark.kernels.mining.rule_trie import Trie
from csspark.recommending.rule_ranking import (
    BEST_SELLER,
    RuleColumns,
    by_confidence,
    by_expected,
    precedence,
)
from csspark.spelling import OPTION

_BATCH_ITEMS = 1 << 18
_PARTS_PER_THREAD = 4
_RANK_BYTES = 32  # for an offer while it is found, and turned into its item's number
_REASON_BYTES = 128  # for the numbers in a row of an explanation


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


def _best_below(parents: Int64s, children: Int64s, nodes: Int64s, ranks: Int64s) -> Int64s:
    """For each node, the best rank among the offers at it and below it."""
    best = np.full(len(parents), kernel.NO_RANK)
    np.minimum.at(best, nodes, ranks)
    level_starts = [1]
    while level_starts[-1] < len(parents):
        level_starts.append(int(children[level_starts[-1]]))
    for end, first in pairwise(reversed(level_starts)):
        np.minimum.at(best, parents[first:end], best[first:end].copy())
    return best


def most_rules(limit: WorkLimit) -> int:
    """How many rules an index may hold."""
    return int(limit.result_bytes / (cost.RULE_BYTES + 2 * cost.RULE_ITEM_BYTES))


def require_fit(rules: int, most: int) -> None:
    if rules > most:
        raise WorkLimitError(
            f"There are over {most:,} rules, which is what {OPTION.driver_mb} holds. Keep the best "
            f"ones with {OPTION(top=most)} of `rules`, or raise {OPTION.driver_mb}."
        )


class Reasons(NamedTuple):
    """The rules of an index, and for each level its rule or best-seller, and its score."""

    columns: RuleColumns
    rules: Int64s
    scores: Floats


@dataclass(frozen=True)
class RuleIndex:
    """Items are numbered from the rarest in antecedents up, so that a walk ends early.

    An offer's rank is a multiple of the number of items, plus its item's place in `by_text`.
    """

    trie: Trie
    texts: pa.Array
    labels: pa.Array  # the same items, in the type in which they are handed back
    by_text: Int32s
    rank: Rank
    reasons: Reasons | None = None

    @classmethod
    def of(
        cls, columns: RuleColumns, rank: Rank | None = None, *, explains: bool = False
    ) -> "RuleIndex":
        """By default, rules rank by their expected confidence if they have what that takes."""
        rank = rank or ("expected" if columns.has_counts_and_lifts else "confidence")
        given, offered = (side.flatten().to_numpy() for side in columns[:2])
        by_rarity = np.argsort(tally(given, len(columns.labels)), kind="stable")
        labels, numbers = columns.labels.take(by_rarity), np.argsort(by_rarity).astype(np.int32)
        distinct = max(1, len(labels))
        texts = labels.cast(pa.large_string())
        by_text = pc.sort_indices(texts).to_numpy().astype(np.int32)
        paths = canonical(_offsets(columns.antecedents), given, numbers)
        parents, items, ends = _nodes(*paths, distinct)
        children = 1 + offsets_of(np.bincount(parents[1:], minlength=len(parents)))

        ranking = by_expected if rank == "expected" else by_confidence
        offers, reasons = ranking(columns, numbers[offered]), None
        text_places, levels = np.argsort(by_text)[offers.items], offers.levels
        if explains:  # each offer gets a level of its own, which then tells its rule
            order = np.lexsort([precedence(columns)[offers.rules], text_places, levels])
            levels = np.argsort(order)
            reasons = Reasons(columns, offers.rules[order], offers.scores[order])
        ranks = levels * distinct + text_places
        nodes = ends[offers.rules[: len(offered)]]
        by_node = np.lexsort((ranks[: len(offered)], nodes))
        sellers = len(offered) + np.argsort(ranks[len(offered) :])
        best = np.append(_best_below(parents, children, nodes, ranks[: len(offered)]), 0)
        first_offers = offsets_of(np.bincount(nodes, minlength=len(parents)))
        singles = np.zeros(distinct, np.int32)
        singles[items[1 : children[1]]] = np.arange(1, children[1])
        trie = Trie(
            items,
            np.column_stack([best, children << 32 | first_offers]),
            singles,
            np.column_stack([ranks[by_node], offers.items[by_node]]),
            offers.items[sellers],
            ranks[sellers],
        )
        return cls(trie, texts, labels, by_text, rank, reasons)

    def with_item_type(self, kind: pa.DataType) -> "RuleIndex":
        """The index that hands items back in a type, if each of them is spelled alike in it."""
        try:
            labels = self.texts.cast(kind)
        except pa.ArrowInvalid:
            return self
        return replace(self, labels=labels) if labels.cast(self.texts.type) == self.texts else self

    def basket_bytes(self, top: int, *, is_labelled: bool = True) -> int:
        """The most memory that one basket's offers take, which sizes a batch of baskets."""
        label = cells.most_bytes(self.labels) if is_labelled else 0
        offer = max(_RANK_BYTES, label)
        if self.reasons is not None:
            longest = cells.widths(self.reasons.columns.antecedents).max(initial=0)
            offer += _REASON_BYTES + label * int(longest)
        return offer * max(1, min(top, len(self.texts)))

    def _ranks_of(self, items: Int32s, top: int, offsets: Int64s) -> tuple[Int64s, Int64s]:
        walk, lengths = kernel.walk_for(self.trie, len(self.texts)), np.empty(len(offsets) - 1, int)
        parts, is_done = [], False
        while not is_done:
            deadline.check()
            ranks, walk.state[kernel.FILLED] = np.empty(_BATCH_ITEMS + top, np.int64), 0
            out = lengths, ranks
            is_done = kernel.advance(self.trie, walk, (offsets, items), top, SLICE_STEPS, out)
            parts.append(ranks[: walk.state[kernel.FILLED]].copy())
        return lengths, np.concatenate(parts)

    def _ranks(self, block: BasketBlock, top: int, threads: Threads) -> tuple[Int64s, Int64s]:
        """How many items each basket gets, and the ranks of their offers, the best first."""
        known = pc.index_in(block.texts, self.texts).fill_null(-1).to_numpy()
        numbers = np.append(known, -1).astype(np.int32)  # the last is that of a null item
        offsets, items = canonical(block.offsets, block.codes.astype(np.int32), numbers)
        cuts = np.linspace(0, len(block.lengths), _PARTS_PER_THREAD * threads.count + 1).astype(int)
        spans = [offsets[first : end + 1] for first, end in pairwise(cuts)]
        found = threads.map(partial(self._ranks_of, items, min(top, len(self.texts))), spans)
        lengths, ranks = map(np.concatenate, zip(*found, strict=True))
        return lengths, ranks

    def chosen(self, block: BasketBlock, top: int, threads: Threads) -> pa.Array:
        """For each basket, a list of the numbers of up to so many items."""
        lengths, ranks = self._ranks(block, top, threads)
        items = self.by_text[ranks % max(1, len(self.texts))]
        return pa.ListArray.from_arrays(offsets_of(lengths).astype(np.int32), items)

    def recommended(self, block: BasketBlock, top: int, threads: Threads) -> pa.Array:
        """The same as lists of the items."""
        chosen = self.chosen(block, top, threads)
        return pa.ListArray.from_arrays(chosen.offsets, self.labels.take(chosen.values))

    def explained(self, block: BasketBlock, top: int, threads: Threads) -> tuple[Int64s, pa.Table]:
        """A row for each item that is recommended, and the basket of each row."""
        assert self.reasons is not None
        lengths, ranks = self._ranks(block, top, threads)
        baskets = np.repeat(np.arange(len(lengths)), lengths)
        levels, text_places = np.divmod(ranks, max(1, len(self.texts)))
        columns = self.reasons.columns
        rules, scores = self.reasons.rules[levels], self.reasons.scores[levels]
        is_seller = rules == BEST_SELLER
        because = columns.antecedents.take(pa.array(rules, mask=is_seller))
        counts, lifts = columns.counts[rules], columns.lifts[rules]
        return baskets, pa.table(
            {
                "rank": np.arange(len(baskets)) - offsets_of(lengths)[baskets] + 1,
                "item": self.labels.take(self.by_text[text_places]),
                "score": scores,
                "because": pa.ListArray.from_arrays(
                    _offsets(because).astype(np.int32),
                    columns.labels.take(because.flatten()).cast(self.labels.type),
                ),
                "count": pa.array(counts.astype(np.int64), mask=is_seller | (counts == 0)),
                "confidence": np.where(is_seller, scores, columns.confidences[rules]),
                "lift": pa.array(np.where(is_seller, 1, lifts), mask=~is_seller & (lifts == 0)),
            }
        )
