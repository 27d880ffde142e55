"""What `recommend` and `evaluate` share: they take a model or rules, and filters."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from csspark.api import options
from csspark.api.calls import OnBaskets
from csspark.api.engines import is_paths, names_of
from csspark.api.offer_inputs import Filtering, Runner, on_any_engine, read_rules
from csspark.api.recommender import Recommender
from csspark.baskets.input import BasketInput
from csspark.core.kinds import Rank
from csspark.core.options import declared
from csspark.core.read_options import ReadKeywords
from csspark.errors import CssparkError, NoColumnError, one_of
from csspark.readers import interface as readers
from csspark.recommending.rule_ranking import RuleColumns
from csspark.spelling import OPTION
from csspark.storage.store import holds_stored

Found = TypeVar("Found")

# The keywords that say where a table has its baskets.
_COLUMNS = (
    *("transaction_col", "item_col", "items_col", "item_separator"),
    *("keep_col", "drop_col", "keep_zeros", "shape"),
)
_DEFAULTS = {each.name: each.default for each in declared(ReadKeywords) if each.name in _COLUMNS}


def columns_of(reading: readers.ReadOptions, given: BasketInput) -> dict[str, Any]:
    """The keywords that a model keeps, so that carts can be read as its log was."""
    named = {name: value for name, value in reading.as_json(_COLUMNS).items() if value}
    named.pop("shape")
    # A position, unlike a name, may mean another column in the carts.
    if any(str(column).isdecimal() for column in reading.named_columns):
        named = {}
    if given.has_attributes:
        named |= {"shape": "attributes", "bin": [*reading.spelled_edges, *given.edges]}
    return named


class Offering(Filtering, OnBaskets):
    """A call that offers items to baskets."""

    rank: options.RankBy = None

    def prepare(self, max_work: float | None = None, **purpose: Any) -> None:
        super().prepare(max_work, **purpose)
        if self.rank is not None:
            one_of("rank", self.rank, Rank)

    def source_in(self, given: Any, run: Runner = on_any_engine) -> Recommender | RuleColumns:
        """The model or the rules in whatever the user passed."""
        names = names_of(given) if is_paths(given) else []
        if len(names) == 1 and run(names, lambda _: holds_stored(names[0])):
            given = Recommender.load(names[0])
        if not isinstance(given, Recommender):
            return read_rules(given, self.limit, run, fold_case=self.fold_case)
        if self.rank is not None:
            raise CssparkError(f"{OPTION.rank} is for a table of rules, and no model. Drop it.")
        return given

    def as_learnt(self, source: Any, work: Callable[[], Found]) -> Found:
        """Work on the baskets, with the model's columns if they have those and none is named."""
        columns, own = source.columns if isinstance(source, Recommender) else {}, self.reading
        if any(getattr(own, name) != default for name, default in _DEFAULTS.items()):
            is_uncut = own.shape == "attributes" and not (own.bin or own.bins)
            columns = {"bin": columns["bin"]} if is_uncut and "bin" in columns else {}
        is_table = is_paths(self.data) or hasattr(type(self.data), "columns")
        if columns and is_table:
            self.reading = replace(own, **columns)
            with suppress(NoColumnError):
                return work()
            self.reading = own
        return work()
