"""`Recommender`, which serves carts from a model or from rules. It needs no Spark or pandas."""

import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from csspark.core.kinds import Rank
from csspark.errors import CssparkError, InputError, whole_number
from csspark.recommending import model_format
from csspark.recommending.catalogue import UNKNOWN
from csspark.recommending.item_model import ItemModel
from csspark.recommending.offer_index import Offer, OfferIndex
from csspark.storage.storable import Storable
from csspark.storage.store import MODEL, Stored

if TYPE_CHECKING:
    from typing import Self


class Recommender(Storable):
    """Gives carts their best missing items. Its index is built once, and threads may share it.

    `csspark.learn`, `load` and `from_rules` each make one, and `csspark.recommend` applies it to
    many baskets at once.

    Examples
    --------
    >>> model = csspark.learn([["tea", "milk"], ["rye", "jam"], ["rye"]] * 50)
    >>> [(offer.item, offer.because) for offer in model.for_cart(["tea"], top=1)]
    [('milk', 'tea')]
    """

    FORMAT = MODEL

    def __init__(
        self, index: OfferIndex, columns: dict[str, Any] | None = None, *, is_filtered: bool = False
    ) -> None:
        self.index, self.is_filtered = index, is_filtered
        self.columns = columns or {}  # the keywords that said where the log's baskets were
        self._own = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.index, self.columns), {"is_filtered": self.is_filtered}

    def __repr__(self) -> str:
        source = "a model" if isinstance(self.index, ItemModel) else "rules"
        return f"<Recommender of {len(self.index.labels):,} items, from {source}>"

    @classmethod
    def from_rules(
        cls, rules: Any, *, rank: Rank | None = None, fold_case: bool = False
    ) -> "Recommender":
        """Index what `related` or `rules` gave, as a frame or a path. `rank` is `recommend`'s."""
        from csspark.api.offer_inputs import index_rules  # It loads the reader.

        index = index_rules(rules, rank, fold_case=fold_case)
        catalogue = replace(index.catalogue, is_tidy=fold_case, folds_case=fold_case)
        return cls(replace(index, catalogue=catalogue))

    def to_stored(self) -> Stored:
        if self.is_filtered or not isinstance(self.index, ItemModel):
            raise CssparkError(
                "Only a model as `learn` made it can be saved. Keep rules and filters in their own "
                "files, and apply them after loading."
            )
        return model_format.to_stored(self.index, self.columns)

    @classmethod
    def from_stored(cls, stored: Stored) -> "Self":
        return cls(*model_format.from_stored(stored))

    def filtered(
        self, *, exclude: Any = (), only: Any = None, families: Any = None
    ) -> "Recommender":
        """One that keeps to the filters of `recommend`, at no cost to a cart. This one stays."""
        from csspark.api.offer_inputs import Filtering  # It loads the reader.

        if self.is_filtered:
            raise CssparkError("It is filtered already. Give all the filters to the original.")
        filters = Filtering(exclude=exclude, only=only, families=families).filters()
        self.index.notes_on(filters)
        return Recommender(self.index.filtered(filters), self.columns, is_filtered=True)

    def _numbers(self, items: Iterable[Any], name: str) -> list[int]:
        if isinstance(items, str):
            raise InputError(f"{name} must be a list of items, as in [{items!r:.40}].")
        return sorted(set(map(self.index.catalogue.number_of, items)) - {UNKNOWN})

    def for_cart(
        self, cart: Iterable[Any], top: int = 5, *, exclude: Iterable[Any] = ()
    ) -> list[Offer]:
        """The best items that a cart lacks, each with its `item`, `score` and `because`.

        Unknown items are passed over, and a cart with no known item gets the best-sellers. An item
        to `exclude` is not offered. Each takes time, so give a long list to `filtered` instead.
        """
        if type(top) is not int or top < 1:
            top = whole_number("top", top, 1)
        # A search that is interrupted leaves its scratch unclean, so only a finished one keeps it.
        scratch = vars(self._own).pop("scratch", None) or self.index.scratch()
        barred = self._numbers(exclude, "exclude")
        offers = self.index.for_cart(scratch, self._numbers(cart, "A cart"), top, barred)
        self._own.scratch = scratch
        return offers
