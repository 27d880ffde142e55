"""What some rules offer to a basket, and in which order their offers count."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.core.arrays import Floats, Int32s, Int64s, offsets_of
from csspark.errors import InputError
from csspark.kernels.mining.rule_growth import PRIOR_BASKETS
from csspark.spelling import OPTION

BEST_SELLER = -1  # in place of the rule behind an offer
# Scores that were worked out from other measures tie if they differ by less than this share.
_TIED = 1e-12


class RuleColumns(NamedTuple):
    """The sides are lists of indices into `labels`, with no nulls. Every label is in use."""

    antecedents: pa.Array
    consequents: pa.Array
    labels: pa.Array
    confidences: Floats
    lifts: Floats  # 0 where it is not known
    counts: Floats  # likewise
    is_related: bool = False  # whether they are the rows of `related`, or others like them
    is_ranked: bool = False  # They have only a rank, and one over that stands for the confidence.

    @classmethod
    def joined(cls, parts: Sequence["RuleColumns"]) -> "RuleColumns":
        """If the items of some parts are numbers and those of others text, all become text."""
        if len(parts) == 1:
            return parts[0]
        labels = [part.labels for part in parts]
        if len({each.type for each in labels}) > 1:
            labels = [each.cast(pa.string()) for each in labels]
        shared = pc.dictionary_encode(pa.concat_arrays(labels))
        firsts = offsets_of(np.array(list(map(len, labels)))).tolist()

        def recoded(codes: pa.Array, first: int) -> pa.Array:
            return cells.with_cells(codes, shared.indices[first:].take(codes.flatten()))

        given, offered, _, *measures, _, _ = zip(*parts, strict=True)
        sides = (pa.concat_arrays(map(recoded, side, firsts)) for side in (given, offered))
        return cls._make(
            [*sides, shared.dictionary, *map(np.concatenate, measures), *parts[0][-2:]]
        )

    def sides(self) -> list[pa.Array]:
        """The antecedents and the consequents as lists of the items themselves."""
        return [cells.with_cells(side, self.labels.take(side.flatten())) for side in self[:2]]

    @property
    def has_counts_and_lifts(self) -> bool:
        return self.antecedent_counts() is not None and bool((self.lifts > 0).all())

    def antecedent_counts(self) -> Floats | None:
        """None unless every rule has the measures that they follow from."""
        if (self.counts > 0).all() and (self.confidences > 0).all():
            return np.rint(self.counts / self.confidences)
        return None


class Offers(NamedTuple):
    """An offer for each item of each consequent, and perhaps one for each best-seller."""

    rules: Int64s
    items: Int32s
    scores: Floats
    levels: Int64s  # the place among the distinct pairs of score and lift, from the best down


def _places(values: Floats, tied: float) -> Int64s:
    """Each value's place among the distinct ones, from the highest down."""
    order, places = np.argsort(-values), np.empty(len(values), np.int64)
    ordered = values[order]
    places[order] = offsets_of(ordered[:-1] - ordered[1:] > tied * abs(ordered[1:]))[: len(values)]
    return places


def _levels(scores: Floats, lifts: Floats, tied: float) -> Int64s:
    pairs = _places(scores, tied) * len(scores) + _places(lifts, tied)
    return np.unique(pairs, return_inverse=True)[1]


def by_confidence(columns: RuleColumns, offered: Int32s) -> Offers:
    """`offered` has the numbers of the consequents' items."""
    rules = cells.owners(columns.consequents).astype(np.int64)
    levels = _levels(columns.confidences, columns.lifts, 0)
    return Offers(rules, offered, columns.confidences[rules], levels[rules])


def by_expected(columns: RuleColumns, offered: Int32s) -> Offers:
    """Each item that is offered competes with its own share too, whose lift is 1."""
    if (given := columns.antecedent_counts()) is None or not columns.has_counts_and_lifts:
        raise InputError(
            f"{OPTION(rank='expected')} needs a `count`, a `confidence` and a `lift` above 0 for "
            "every rule. Take the rules from csspark, or rank by confidence."
        )
    rules, shares = cells.owners(columns.consequents), columns.confidences / columns.lifts
    expected = (columns.counts + PRIOR_BASKETS * shares) / (given + PRIOR_BASKETS)
    # An item is at least as common as any consequent that holds it.
    own_shares = np.zeros(offered.max(initial=0) + 1)
    np.maximum.at(own_shares, offered, shares[rules])
    sellers = np.flatnonzero(own_shares).astype(np.int32)
    scores = np.concatenate([expected[rules], own_shares[sellers]])
    lifts = np.concatenate([columns.lifts[rules], np.ones(len(sellers))])
    rules = np.concatenate([rules, np.full(len(sellers), BEST_SELLER)])
    return Offers(rules, np.concatenate([offered, sellers]), scores, _levels(scores, lifts, _TIED))


def precedence(columns: RuleColumns) -> Int64s:
    """Each rule's place among those that tie for an item, and last that of a best-seller.

    The highest count comes first, then the shortest antecedent, and then the antecedent's text.
    """
    keys = {
        "count": -columns.counts,
        "length": cells.widths(columns.antecedents),
        "text": cells.sort_keys(columns.antecedents, cells.text_ranks(columns.labels)),
    }
    order = pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys]).to_numpy()
    return np.append(np.argsort(order), len(order))
