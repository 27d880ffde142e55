"""An index of association rules, which gives each basket its best missing items."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.work_limit import WorkLimit
from csspark.core import cells
from csspark.core import cost_model as cost
from csspark.core.arrays import Floats, Int32s, Int64s, offsets_of
from csspark.core.kinds import Rank
from csspark.errors import WorkLimitError
from csspark.kernels.baskets import canonical, tally
from csspark.kernels.mining import rule_trie as kernel
from csspark.kernels.mining.rule_trie import Trie
from csspark.kernels.shortlist import NO_RANK, shortlist_for
from csspark.recommending.catalogue import Catalogue
from csspark.recommending.offer_index import Carts, OfferIndex, Scratch, open_shelf
from csspark.recommending.rule_ranking import (
    BEST_SELLER,
    RuleColumns,
    by_confidence,
    by_expected,
    precedence,
)
from csspark.spelling import OPTION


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
    best = np.full(len(parents), NO_RANK)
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
    antecedents: Carts  # in the numbers of the index


@dataclass(frozen=True, kw_only=True, eq=False)
class RuleIndex(OfferIndex):
    """Items are numbered from the rarest in antecedents up, so that a walk ends early.

    Their places are in the order of their texts.
    """

    trie: Trie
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
        paths = canonical(offsets := _offsets(columns.antecedents), given, numbers)
        parents, items, ends = _nodes(*paths, distinct)
        children = 1 + offsets_of(np.bincount(parents[1:], minlength=len(parents)))

        ranking = by_expected if rank == "expected" else by_confidence
        offers, reasons = ranking(columns, numbers[offered]), None
        text_places, levels = np.argsort(by_text)[offers.items], offers.levels
        if explains:  # each offer gets a level of its own, which then tells its rule
            order = np.lexsort([precedence(columns)[offers.rules], text_places, levels])
            levels = np.argsort(order)
            reasons = Reasons(
                columns, offers.rules[order], offers.scores[order], (offsets, numbers[given])
            )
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
        )
        return cls(
            catalogue=Catalogue(labels),
            shelf=open_shelf(len(labels), offers.items[sellers], ranks[sellers]),
            by_place=by_text,
            rank=rank,
            explains=explains,
            trie=trie,
            reasons=reasons,
        )

    @property
    def longest_cause(self) -> int:
        return (
            int(cells.widths(self.reasons.columns.antecedents).max(initial=0))
            if self.reasons
            else 0
        )

    def scratch(self) -> Scratch:
        return shortlist_for(self.catalogue.size), kernel.walk_for(self.trie, self.catalogue.size)

    def _search(self) -> Callable[..., bool]:
        return partial(kernel.advance, self.trie)

    def _rules_at(self, ranks: Int64s) -> tuple[RuleColumns, Int64s, Floats]:
        """All the rules, and the rule and the score of each of some offers."""
        assert self.reasons is not None
        columns, rules, scores, _ = self.reasons
        levels = ranks // max(1, len(self.by_place))
        return columns, rules[levels], scores[levels]

    def _reasons(self, carts: Carts, lengths: Int64s, ranks: Int64s) -> dict[str, Any]:
        columns, rules, scores = self._rules_at(ranks)
        is_seller = rules == BEST_SELLER
        because = columns.antecedents.take(pa.array(rules, mask=is_seller))
        counts, lifts = columns.counts[rules], columns.lifts[rules]
        confidences = np.where(is_seller, scores, columns.confidences[rules])
        return {
            "score": scores,
            "because": pa.ListArray.from_arrays(
                _offsets(because).astype(np.int32),
                columns.labels.take(because.flatten()).cast(self.labels.type),
            ),
            "count": pa.array(counts.astype(np.int64), mask=is_seller | (counts == 0)),
            "confidence": pa.array(confidences, mask=np.full(len(rules), columns.is_ranked)),
            "lift": pa.array(np.where(is_seller, 1, lifts), mask=~is_seller & (lifts == 0)),
        }

    def _cart_reasons(
        self, scratch: Scratch, carts: Carts, lengths: Int64s, ranks: Int64s
    ) -> tuple[list[float], list[Any]]:
        assert self.reasons is not None
        (_, rules, scores), (offsets, items) = self._rules_at(ranks), self.reasons.antecedents

        def cause(rule: int) -> Any:
            numbers = (
                items[offsets[rule] : offsets[rule + 1]].tolist() if rule != BEST_SELLER else ()
            )
            own = tuple(self.catalogue.items[number] for number in numbers)
            return own[0] if len(own) == 1 else own or None

        return scores.tolist(), list(map(cause, rules.tolist()))
