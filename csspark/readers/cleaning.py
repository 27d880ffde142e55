"""What is done to baskets once they are read: --vocabulary, --ignore-item and --max-basket."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.chunks import by_key
from csspark.baskets.marks import MARKS, have_mark
from csspark.baskets.protocol import Baskets
from csspark.baskets.python_lists import item_text
from csspark.core import cells
from csspark.core.arrays import Int64s, places_among
from csspark.core.columns import listed
from csspark.core.formatting import pluralize
from csspark.errors import InputError
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.vocabulary import Vocabulary
from csspark.spelling import OPTION

_NO_TEXTS = pa.array([], pa.string())
# The first places of a tally. The others count the blocks that hold each of the known items.
_BASKETS, _TOO_LONG, _FIRST_ITEM = range(3)


def _lengths(block: BasketBlock) -> Int64s:
    """The distinct items of each basket. A contrast's mark is none."""
    lengths: Int64s = block.distinct_lengths() - sum(have_mark(block, mark) for mark in MARKS)
    return lengths


@dataclass(frozen=True)
class _Change:
    keys: Int64s  # of the items that are known here, ascending
    new_texts: pa.Array  # for each of those, with null for one that is left out
    max_basket: int | None

    def _renamed(self, block: BasketBlock) -> BasketBlock:
        places = places_among(self.keys, block.keys)
        if (places < 0).all():
            return block
        new_texts = self.new_texts.take(np.maximum(places, 0))
        return block.renamed(pc.if_else(places < 0, block.texts, new_texts))

    def __call__(self, block: BasketBlock) -> BasketBlock:
        block = self._renamed(block)
        if self.max_basket and block.lengths.max(initial=0) > self.max_basket:
            return block.only(np.flatnonzero(_lengths(block) <= self.max_basket))
        return block

    def are_short(self, block: BasketBlock) -> np.ndarray:
        """A mask of the baskets that --max-basket leaves in."""
        return _lengths(self._renamed(block)) <= (self.max_basket or np.inf)

    def tally(self, block: BasketBlock) -> Int64s:
        counts, places = (
            np.zeros(_FIRST_ITEM + len(self.keys), np.int64),
            places_among(self.keys, block.keys),
        )
        counts[_FIRST_ITEM + places[places >= 0]], counts[_BASKETS] = 1, len(block.lengths)
        if self.max_basket:
            counts[_TOO_LONG] = np.count_nonzero(~self.are_short(block))
        return counts


@dataclass(frozen=True)
class Cleaning:
    """Names the items, leaves some out, and then drops the baskets that are still too long."""

    ignored: list[str]  # each is an item's own text, or its name
    vocabulary: Vocabulary | None
    items: pa.Array  # all that the flags speak of, in the order of their keys
    names: pa.Array  # of each of those, or null
    change: _Change
    needs_names: bool  # whether the baskets are so many that some item must have a name

    @classmethod
    def of(
        cls, options: ReadOptions, vocabulary: Vocabulary | None, *, is_tidy: bool = True
    ) -> "Cleaning":
        """Unless the baskets' items are tidy, the ignored ones are taken as they are."""
        ignored = pa.array(map(item_text, options.ignored_items), pa.string()).drop_null()
        ignored = (
            cells.tidy(ignored, fold_case=options.fold_case) if is_tidy else ignored
        ).unique()
        named, names = (
            (vocabulary.items, vocabulary.names) if vocabulary else (_NO_TEXTS, _NO_TEXTS)
        )
        # An item whose own text is another's name becomes one with it, so names are looked for too.
        keys, items, _ = by_key(pa.concat_arrays([named, names, ignored, pa.array(MARKS)]))
        items = items.cast(pa.string())
        names = names.take(pc.index_in(items, named))
        is_ignored = pc.or_(pc.is_in(items, ignored), pc.is_in(names, ignored))
        new_texts = pc.if_else(is_ignored, None, pc.coalesce(names, items)).cast(pa.large_string())
        return cls(
            ignored.to_pylist(),
            vocabulary,
            items,
            names,
            _Change(keys, new_texts, options.max_basket),
            needs_names=not (options.is_micro_batch or options.keeps_keys),
        )

    def _remarks_on_names(
        self, source: str, is_met: np.ndarray, distinct: int | None
    ) -> Iterator[str]:
        named = self.names.filter(is_met).drop_null()
        stays = is_met & cells.mask(self.change.new_texts.is_valid())
        met = pa.table({"item": self.items, "name": self.change.new_texts}).filter(stays)
        groups = met.group_by("name").aggregate(
            [("item", "count"), ("item", "min"), ("item", "max")]
        )
        if shared := groups.filter(pc.greater(groups["item_count"], 1)).sort_by("name"):
            one, other, name = (shared[n][0].as_py() for n in ("item_min", "item_max", "name"))
            yield (
                f"{pc.sum(shared['item_count']).as_py():,} items share a name in {source}, and "
                f"count as {len(shared):,}: {one!r:.40} and {other!r:.40} are both {name!r:.40}."
            )
        needs_none = ~stays | cells.mask(pc.is_in(self.items, pa.array(MARKS)))
        ignored = int(np.count_nonzero(is_met & needs_none & cells.mask(self.names.is_null())))
        if distinct and (unnamed := distinct - len(named) - ignored):
            if self.needs_names and not len(named):
                raise InputError(
                    f"No item has a name in {source}. Its first column must hold the items as the "
                    "input spells them."
                )
            yield f"Found no name for {pluralize(unnamed, 'item')}."

    def remarks(self, tally: Int64s, distinct: int | None = None) -> Iterator[str]:
        """Sentences of the reading line, from the summed tallies and the number of items."""
        is_met = tally[_FIRST_ITEM:] > 0
        if self.vocabulary and tally[_BASKETS]:
            yield from self._remarks_on_names(self.vocabulary.source, is_met, distinct)
        met = pa.concat_arrays([self.items.filter(is_met), self.names.filter(is_met)])
        wanted = pa.array(self.ignored, pa.string())
        if absent := wanted.filter(pc.invert(pc.is_in(wanted, met))).to_pylist():
            yield f"No basket holds {listed(absent)}, which {OPTION.ignore_item} names."
        if tally[_TOO_LONG]:
            yield (
                f"Left out {tally[_TOO_LONG]:,} of {pluralize(tally[_BASKETS], 'basket')}, with "
                f"more than {pluralize(self.change.max_basket or 0, 'distinct item')} each."
            )

    def changed(self, baskets: Baskets) -> Baskets:
        baskets = baskets.with_item_type(pa.string()) if self.vocabulary else baskets
        return (baskets.whole() if self.change.max_basket else baskets).changed(self.change)

    def applied(self, reading: Reading[Baskets]) -> Reading[Baskets]:
        """It takes a pass over the baskets for its remarks, unless there is nothing to do."""
        if not (self.ignored or self.vocabulary or self.change.max_basket):
            return reading
        baskets, description = reading.baskets, reading.description
        remarks: Iterable[str] = ()
        if reading.table is None:  # A contrast makes a table's items later, and cleans those.
            tally = baskets.summed(self.change.tally)
            remarks = self.remarks(tally, self.vocabulary and baskets.count_items())
            baskets = self.changed(baskets)
        elif self.change.max_basket:
            raise InputError(f"The rows of a table are equally long. Drop {OPTION.max_basket}.")
        if self.vocabulary:
            description += f", with names from {self.vocabulary.source}"
        if self.ignored:
            description += f", ignoring {listed(self.ignored)}"
        return replace(
            reading.remarking(*remarks),
            baskets=baskets,
            description=description,
            changes=(*reading.changes, self.change),
            names=self.vocabulary and (self.vocabulary.items, self.vocabulary.names),
            clean_column=None,
            has_arrays=False,
        )
