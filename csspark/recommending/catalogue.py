"""The items that an index knows, and how the items of a basket are matched with them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.python_lists import item_text
from csspark.core import cells
from csspark.core.arrays import Int32s

UNKNOWN = -1


def _no_texts() -> pa.Array:
    return pa.nulls(0, pa.large_string())


@dataclass(frozen=True)
class Catalogue:
    """An item's number is its place among the `labels`, which are text or whole numbers."""

    labels: pa.Array
    is_tidy: bool = False  # Its items were trimmed, so those of a basket have to be too.
    folds_case: bool = False
    # Other texts that stand for a number: an item's code in a vocabulary, or an item that only has
    # a family. The numbers of the latter are past the labels.
    aliases: pa.Array = field(default_factory=_no_texts)
    alias_numbers: Int32s = field(default_factory=lambda: np.empty(0, np.int32))

    @cached_property
    def texts(self) -> pa.Array:
        return self.labels.cast(pa.large_string())

    @cached_property
    def size(self) -> int:
        """How many numbers are in use."""
        return max(len(self.labels), int(self.alias_numbers.max(initial=UNKNOWN)) + 1)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        aliases = zip(self.aliases.to_pylist(), self.alias_numbers.tolist(), strict=True)
        own = zip(self.texts.to_pylist(), range(len(self.labels)), strict=True)
        return dict(own) | dict(aliases)

    @cached_property
    def items(self) -> list[Any]:
        """The labels as Python's own objects."""
        return list(self.labels.to_pylist())

    def spelled(self, texts: pa.Array) -> pa.Array:
        """Some texts as the reader has spelled the log's."""
        if self.is_tidy:
            texts = cells.tidy_each(texts.cast(pa.string()), fold_case=self.folds_case)
        return texts.cast(pa.large_string())

    def numbers_of(self, texts: pa.Array) -> Int32s:
        """The number of each text, or UNKNOWN. As in reading, a code comes before a name."""
        places = pc.index_in(self.spelled(texts), pa.concat_arrays([self.aliases, self.texts]))
        numbers = self.alias_numbers, np.arange(len(self.labels)), [UNKNOWN]
        found: Int32s = np.concatenate(numbers).astype(np.int32)[places.fill_null(-1).to_numpy()]
        return found

    def are_unknown(self, texts: pa.Array) -> Any:
        return self.numbers_of(texts) == UNKNOWN

    def number_of(self, item: Any) -> int:
        """The same for one of a Python user's items, in a microsecond."""
        if (text := item if type(item) is str else item_text(item)) is None:
            return UNKNOWN
        if (number := self._numbers.get(text, UNKNOWN)) != UNKNOWN or not self.is_tidy:
            return number
        return self._numbers.get(cells.tidy_one(text, fold_case=self.folds_case), UNKNOWN)

    def with_aliases(self, texts: pa.Array, numbers: Any) -> "Catalogue":
        aliases = pa.concat_arrays([self.aliases, texts.cast(pa.large_string())])
        numbers = np.append(self.alias_numbers, numbers).astype(np.int32)
        return replace(self, aliases=aliases, alias_numbers=numbers)

    def with_item_type(self, kind: pa.DataType) -> "Catalogue":
        """One that hands items back in a type, if each of them is spelled alike in it."""
        try:
            labels = self.texts.cast(kind)
        except pa.ArrowInvalid:
            return self
        return replace(self, labels=labels) if labels.cast(self.texts.type) == self.texts else self

    def __getstate__(self) -> dict[str, Any]:
        """What was worked out for single carts does not travel with a task."""
        return {name: vars(self)[name] for name in self.__dataclass_fields__}
