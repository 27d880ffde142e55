"""Gives baskets their best missing items. A model and an index of rules both serve through this."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.core import cells, deadline
from csspark.core.arrays import Int32s, Int64s, offsets_of
from csspark.core.columns import listed
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.workers import Threads
from csspark.errors import InputError
from csspark.kernels.baskets import canonical
from csspark.kernels.shortlist import BASKET, FILLED, Shelf, Shortlist
from csspark.recommending.catalogue import UNKNOWN, Catalogue
from csspark.spelling import OPTION

if TYPE_CHECKING:
    from typing import Self

_BATCH_ITEMS = 1 << 18
_PARTS_PER_THREAD = 4
_RANK_BYTES = 32  # for an offer while it is found, and turned into its item's number
_REASON_BYTES = 128  # for the numbers in a row of an explanation

# The offsets of some baskets, and their ascending items' numbers.
Carts: TypeAlias = tuple[Int64s, Int32s]
# What one thread needs for a search. It begins with the list of offers.
Scratch: TypeAlias = tuple[Shortlist, Any]


class Offer(NamedTuple):
    """An item for a cart. A score is no probability.

    `because` is the cart's item that speaks most for it, and None for a best-seller. For a rule
    with several items in its antecedent, it is a tuple of those.
    """

    item: Any
    score: float
    because: Any


class Filters(NamedTuple):
    """Texts of items, as their user has spelled them."""

    excluded: pa.Array
    only: pa.Array | None = None
    families: tuple[pa.Array, pa.Array] | None = None  # some items, and the family of each


def open_shelf(items: int, sellers: Int32s, seller_ranks: Int64s) -> Shelf:
    """Every item may be offered, and each is a family of its own."""
    return Shelf(np.ones(items, bool), np.arange(items, dtype=np.int32), sellers, seller_ranks)


@dataclass(frozen=True, kw_only=True)
class OfferIndex(ABC):
    """An offer's rank is a multiple of the number of items, plus its item's place in `by_place`."""

    catalogue: Catalogue
    shelf: Shelf
    by_place: Int32s
    rank: str  # what the scores are
    explains: bool = False

    @abstractmethod
    def scratch(self) -> Scratch: ...

    @abstractmethod
    def _search(self) -> Callable[..., bool]:
        """The kernel's `advance`, which has been given its first argument."""

    @abstractmethod
    def _reasons(self, carts: Carts, lengths: Int64s, ranks: Int64s) -> dict[str, Any]:
        """The columns of an explanation that follow `item`."""

    @abstractmethod
    def _cart_reasons(
        self, scratch: Scratch, carts: Carts, lengths: Int64s, ranks: Int64s
    ) -> tuple[list[float], list[Any]]:
        """The score and the cause of each offer for one cart."""

    @property
    def longest_cause(self) -> int:
        return 1

    @property
    def texts(self) -> pa.Array:
        return self.catalogue.texts

    @property
    def labels(self) -> pa.Array:
        return self.catalogue.labels

    def with_item_type(self, kind: pa.DataType) -> "Self":
        return replace(self, catalogue=self.catalogue.with_item_type(kind))

    def notes_on(self, filters: Filters) -> list[str]:
        """Stop at filters that cannot be meant for these items, and tell of those in doubt."""
        lists = {"only": filters.only, "families": filters.families and filters.families[0]}
        for name, texts in lists.items():
            is_filled = texts is not None and len(texts) and len(self.labels)
            if texts is not None and is_filled and self.catalogue.are_unknown(texts).all():
                raise InputError(
                    f"No item of {getattr(OPTION, name)} is known. It has "
                    f"{texts[0].as_py()!r:.40}, and what was learnt has "
                    f"{self.texts[0].as_py()!r:.40}. Spell them alike."
                )
        unknown = filters.excluded.filter(self.catalogue.are_unknown(filters.excluded)).to_pylist()
        note = f"Nothing was learnt of {listed(unknown)}, which {OPTION.exclude} names."
        return [note] if unknown else []

    def _in_families(self, items: pa.Array, names: pa.Array) -> "Self":
        """An item that was not learnt gets a number too, since it bars its family in a basket."""
        numbers, size = self.catalogue.numbers_of(items), self.catalogue.size
        new = np.flatnonzero(numbers == UNKNOWN)
        numbers[new] = size + np.arange(len(new))
        catalogue = self.catalogue.with_aliases(
            self.catalogue.spelled(items.take(new)), numbers[new]
        )
        codes = pc.dictionary_encode(names).indices.to_numpy()
        members = np.empty(len(codes), np.int32)
        members[codes] = numbers
        families = np.arange(catalogue.size, dtype=np.int32)
        families[numbers] = members[codes]
        return replace(self, catalogue=catalogue, shelf=self.shelf._replace(families=families))

    def filtered(self, filters: Filters) -> "Self":
        """The same index, which offers only what some filters allow."""
        is_allowed = self.shelf.is_allowed.copy()
        is_allowed[self._offerable(self.catalogue.numbers_of(filters.excluded))] = False
        if filters.only is not None:
            wanted = self._offerable(self.catalogue.numbers_of(filters.only))
            is_allowed &= np.bincount(wanted, minlength=len(is_allowed)) > 0
        _, families, sellers, ranks = self.shelf
        shelf = Shelf(
            is_allowed, families, sellers[is_allowed[sellers]], ranks[is_allowed[sellers]]
        )
        index = replace(self, shelf=shelf)
        return index if filters.families is None else index._in_families(*filters.families)

    def _offerable(self, numbers: Int32s) -> Int32s:
        return np.extract((numbers != UNKNOWN) & (numbers < len(self.labels)), numbers)

    def basket_bytes(self, top: int, *, is_labelled: bool = True) -> int:
        """The most memory that one basket's offers take, which sizes a batch of baskets."""
        label = cells.most_bytes(self.labels) if is_labelled else 0
        offer = max(_RANK_BYTES, label)
        offer += (_REASON_BYTES + label * self.longest_cause) * self.explains
        return offer * max(1, min(top, len(self.labels)))

    def _ranks_of(self, items: Int32s, top: int, offsets: Int64s) -> tuple[Int64s, Int64s]:
        scratch, advance = self.scratch(), self._search()
        lengths, state, parts, is_done = (
            np.empty(len(offsets) - 1, int),
            scratch[0].state,
            [],
            False,
        )
        while not is_done:
            deadline.check()
            ranks, state[FILLED] = np.empty(_BATCH_ITEMS + top, np.int64), 0
            limits = top, SLICE_STEPS
            is_done = advance(self.shelf, scratch, (offsets, items), limits, (lengths, ranks))
            parts.append(ranks[: state[FILLED]].copy())
        return lengths, np.concatenate(parts)

    def ranks(self, block: BasketBlock, top: int, threads: Threads) -> tuple[Carts, Int64s, Int64s]:
        """The baskets, how many items each gets, and the ranks of their offers, the best first."""
        numbers = np.append(self.catalogue.numbers_of(block.texts), np.int32(UNKNOWN))
        offsets, items = canonical(block.offsets, block.codes.astype(np.int32), numbers)
        parts = 1 if threads.count == 1 else _PARTS_PER_THREAD * threads.count
        cuts = np.linspace(0, len(block.lengths), parts + 1).astype(int)
        spans = [offsets[first : end + 1] for first, end in pairwise(cuts)]
        found = threads.map(partial(self._ranks_of, items, min(top, len(self.labels))), spans)
        lengths, ranks = map(np.concatenate, zip(*found, strict=True))
        return (offsets, items), lengths, ranks

    def _items_at(self, ranks: Int64s) -> Int32s:
        items: Int32s = self.by_place[ranks % max(1, len(self.by_place))]
        return items

    def chosen(self, block: BasketBlock, top: int, threads: Threads) -> pa.Array:
        """For each basket, a list of the numbers of up to so many items."""
        _, lengths, ranks = self.ranks(block, top, threads)
        return pa.ListArray.from_arrays(offsets_of(lengths).astype(np.int32), self._items_at(ranks))

    def recommended(self, block: BasketBlock, top: int, threads: Threads) -> pa.Array:
        """The same as lists of the items."""
        chosen = self.chosen(block, top, threads)
        return pa.ListArray.from_arrays(chosen.offsets, self.labels.take(chosen.values))

    def explained(self, block: BasketBlock, top: int, threads: Threads) -> tuple[Int64s, pa.Table]:
        """A row for each item that is recommended, and the basket of each row."""
        carts, lengths, ranks = self.ranks(block, top, threads)
        baskets = np.repeat(np.arange(len(lengths)), lengths)
        places = np.arange(len(baskets)) - offsets_of(lengths)[baskets] + 1
        columns = {"rank": places, "item": self.labels.take(self._items_at(ranks))}
        return baskets, pa.table(columns | self._reasons(carts, lengths, ranks))

    def for_cart(
        self, scratch: Scratch, cart: list[int], top: int, excluded: list[int]
    ) -> list[Offer]:
        """The offers for one basket of ascending numbers, with as few steps in Python as can be."""
        shelf, state, top = self.shelf, scratch[0].state, min(top, len(self.by_place))
        if excluded:
            shelf = shelf._replace(is_allowed=shelf.is_allowed.copy())
            shelf.is_allowed[self._offerable(np.array(excluded))] = False
        carts = np.array([0, len(cart)]), np.array(cart, np.int32)
        lengths, ranks = np.empty(1, np.int64), np.empty(top, np.int64)
        state[BASKET] = state[FILLED] = 0
        self._search()(shelf, scratch, carts, (top, 1), (lengths, ranks))
        ranks, labels = ranks[: lengths[0]], self.catalogue.items
        items = [labels[number] for number in self._items_at(ranks).tolist()]
        return list(map(Offer, items, *self._cart_reasons(scratch, carts, lengths, ranks)))
