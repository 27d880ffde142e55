"""Reads what an index of offers is made of: rules, and the filters on their items."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Annotated, Any, TypeAlias, TypeVar

import pyarrow as pa

from csspark.api import options
from csspark.api.engines import Engines, is_paths, names_of, why_spark
from csspark.baskets.python_lists import item_text
from csspark.baskets.work_limit import WorkLimit
from csspark.core import cells
from csspark.core.kinds import Rank
from csspark.core.log import progress
from csspark.core.options import Keywords, asks
from csspark.errors import InputError, one_of
from csspark.readers import interface as readers
from csspark.recommending.offer_index import Filters
from csspark.recommending.rule_index import RuleIndex, most_rules
from csspark.recommending.rule_ranking import RuleColumns

Found = TypeVar("Found")
# Runs a task on an engine that can reach some paths.
Runner: TypeAlias = Callable[[list[str], Callable[[readers.Engine], Any]], Any]


def on_any_engine(paths: list[str], task: Callable[[readers.Engine], Found]) -> Found:
    return Engines(WorkLimit(), why_spark(paths)).run(task)


def _texts(items: Any, reading: readers.ReadOptions) -> pa.Array:
    several = items if isinstance(items, Iterable) and not isinstance(items, str) else [items]
    texts = pa.array(map(item_text, several), pa.string()).drop_null()
    return cells.tidy(texts, fold_case=True) if reading.fold_case else texts


class Filtering(Keywords):
    exclude: Annotated[
        options.Items, asks("An item that is never offered.", "ITEM", repeats=True)
    ] = ()
    only: Annotated[
        Any,
        asks(
            "A file whose first column has the only items that may be offered.",
            "FILE",
            python_help="The only items that may be offered, or the path of a file of them.",
            is_path=True,
        ),
    ] = None
    families: Annotated[
        Any,
        asks(
            "A table of items and their families. No offer shares one with the basket, or with a "
            "better offer.",
            "FILE",
            python_help="The family of each item, as a dict, a frame or a path. No offer shares "
            "one with the basket, or with a better offer.",
            is_path=True,
        ),
    ] = None

    def filters(
        self, reading: readers.ReadOptions | None = None, run: Runner = on_any_engine
    ) -> Filters:
        own = reading or readers.ReadOptions()

        def in_file(path: Any, listing: readers.Listing) -> Any:
            read = partial(readers.read_listing, path=os.fspath(path), options=own, listing=listing)
            if not len((found := run(names_of(path), read)).items):
                raise InputError(f"{path} lists no item. Check how it was exported.")
            return found

        only = families = None
        if isinstance(self.only, str | os.PathLike):
            only = in_file(self.only, "nothing").items
        elif self.only is not None:
            only = _texts(self.only, own)
        if isinstance(self.families, str | os.PathLike):
            families = in_file(self.families, "families")[1:]
        elif self.families is not None:
            families = readers.listing_in_memory(self.families, own, "families")[1:]
        return Filters(_texts(self.exclude, own), only, families)


def read_rules(
    rules: Any, limit: WorkLimit, run: Runner = on_any_engine, *, fold_case: bool
) -> RuleColumns:
    if not is_paths(rules):
        return readers.rules_in_frame(rules, most_rules(limit), fold_case=fold_case)
    progress.info("Reading the rules")
    names, most = names_of(rules), most_rules(limit)
    read = partial(readers.rules_in_files, names=names, most=most, fold_case=fold_case)
    found: RuleColumns = run(names, read)
    return found


def index_rules(rules: Any, rank: Rank | None, *, fold_case: bool) -> RuleIndex:
    if rank is not None:
        one_of("rank", rank, Rank)
    return RuleIndex.of(read_rules(rules, WorkLimit(), fold_case=fold_case), rank, explains=True)
