"""The model that `learn` makes: a score is an item's base, and what a basket's items add to it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.core import cells
from csspark.core.arrays import Floats, Int32s, Int64s, offsets_of, places_in_runs
from csspark.kernels.mining import scoring as kernel
from csspark.kernels.shortlist import shortlist_for
from csspark.recommending.catalogue import Catalogue
from csspark.recommending.offer_index import Carts, OfferIndex, Scratch, open_shelf

# Every weight and base is a whole multiple of one over this. It is part of the stored format.
UNIT = 2**24


def _in_units(values: Any) -> Int64s:
    units: Int64s = np.clip(np.rint(values * UNIT), 1 - 2**31, 2**31 - 1).astype(np.int64)
    return units


@dataclass(frozen=True, kw_only=True, eq=False)
class ItemModel(OfferIndex):
    """Items are numbered from the best-seller on, and by their text where their counts tie."""

    model: kernel.Model
    counts: Int64s  # of the baskets with each item
    transactions: int

    @classmethod
    def of(
        cls,
        catalogue: Catalogue,
        counts: Int64s,
        transactions: int,
        bases: Floats | None = None,
        weights: tuple[Int64s, Int32s, Floats] | None = None,
    ) -> "ItemModel":
        """`weights` has each item's offset, the items that it adds to, and how much.

        With neither bases nor weights, the model offers the best-sellers.
        """
        items, shares = len(counts), _in_units(counts / max(1, transactions))
        starts, partners, values = weights or (np.zeros(items + 1), np.empty(0), np.empty(0))
        pairs = np.empty((len(partners), 2), np.int32)
        pairs[:, 0], pairs[:, 1] = partners, _in_units(values)
        own = shares if bases is None else _in_units(bases)
        ranks = np.arange(items) - own * items
        sellers = np.argsort(ranks).astype(np.int32)
        return cls(
            catalogue=catalogue,
            shelf=open_shelf(items, sellers, ranks[sellers]),
            by_place=np.arange(items, dtype=np.int32),
            rank="model",
            model=kernel.Model(starts.astype(np.int64), pairs, own, shares),
            counts=counts,
            transactions=transactions,
        )

    @classmethod
    def of_best_sellers(cls, texts: pa.Array, counts: Int64s, transactions: int) -> "ItemModel":
        order = by_sales(texts, counts)
        return cls.of(Catalogue(texts.take(order)), counts[order], transactions)

    def strongest(self, most: int) -> tuple[Int64s, Int32s, Floats]:
        """Each item's so many highest weights above 0: the items, their partners, and those."""
        items = np.repeat(np.arange(len(self.counts)), np.diff(self.model.starts))
        partners, weights = self.model.weights.T
        is_kept = (weights > 0) & (places_in_runs(items) < most)
        return items[is_kept], partners[is_kept], weights[is_kept] / UNIT

    def scratch(self) -> Scratch:
        return shortlist_for(self.catalogue.size), kernel.sums_for(len(self.counts))

    def _search(self) -> Callable[..., bool]:
        return partial(kernel.advance, self.model)

    def _scores_and_causes(
        self, sums: kernel.Sums, carts: Carts, lengths: Int64s, ranks: Int64s
    ) -> tuple[Floats, Int64s]:
        levels, items = np.divmod(ranks, max(1, len(self.counts)))
        causes = np.empty(len(ranks), np.int64)
        kernel.find_causes(self.model, sums, carts, (lengths, items), causes)
        return -levels / UNIT, causes

    def _reasons(self, carts: Carts, lengths: Int64s, ranks: Int64s) -> dict[str, Any]:
        sums = kernel.sums_for(len(self.counts))
        scores, causes = self._scores_and_causes(sums, carts, lengths, ranks)
        offsets = offsets_of(has_cause := causes != kernel.NO_CAUSE).astype(np.int32)
        because = pa.ListArray.from_arrays(offsets, self.labels.take(causes[has_cause]))
        return {"score": scores, "because": because}

    def _cart_reasons(
        self, scratch: Scratch, carts: Carts, lengths: Int64s, ranks: Int64s
    ) -> tuple[list[float], list[Any]]:
        scores, causes = self._scores_and_causes(scratch[1], carts, lengths, ranks)
        labels = self.catalogue.items
        return scores.tolist(), [
            None if n == kernel.NO_CAUSE else labels[n] for n in causes.tolist()
        ]


def by_sales(texts: pa.Array, counts: Int64s) -> Int64s:
    """The order in which a model numbers some items."""
    return np.lexsort((cells.text_ranks(texts), -counts))
