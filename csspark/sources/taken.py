"""Baskets as they come through the front door, whatever the user held."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, TypeAlias

import pyarrow as pa

from csspark.core.log import log, warned
from csspark.core.results import ReadSummary
from csspark.errors import InputError
from csspark.readers import cells
from csspark.spark.detect import is_spark_frame

# What listed itemsets come back as. "native" is a Spark DataFrame on Spark, and else a Listing. A
# "command" gets the same, but what is mined comes before it is made, to be written bit by bit.
Gives = Literal["pandas", "native", "command"]

# With fewer baskets, or fewer cells in each, a few short baskets of 0 and 1 are as likely.
_LEAST_ONE_HOT = 3

# Gives the texts of some items that the user named, as the baskets would spell them.
Spelling: TypeAlias = Callable[[list[str]], list[str]]


def _tidied(texts: list[str], *, fold_case: bool) -> list[str]:
    tidy: list[str] = cells.tidy(pa.array(texts, pa.string()), fold_case=fold_case).to_pylist()
    return tidy


@dataclass(frozen=True)
class Taken:
    # What the reader has encoded, a Spark DataFrame with the one column `items`, a Python user's
    # lists, or an iterator over pieces of those.
    baskets: Any
    notes: tuple[str, ...] = ()
    gives: Gives = "pandas"
    is_from_files: bool = False
    # Makes a pass to find out whether the baskets are one-hot rows, and returns `doubt_flags`.
    # A caller runs it only once it has seen no more than two different items.
    check_flags: Callable[[], tuple[str, ...]] = tuple
    summary: ReadSummary | None = None
    on_told: Callable[[ReadSummary], object] = id
    folds_case: bool = False

    @property
    def is_on_spark(self) -> bool:
        return is_spark_frame(self.baskets) or getattr(self.baskets, "is_on_spark", False)

    def count_items(self) -> int | None:
        """The distinct items of baskets that the reader has encoded, as that takes little."""
        return self.baskets.count_items() if hasattr(type(self.baskets), "count_items") else None

    def release(self) -> None:
        """Free what Spark has cached of the baskets. A command's result still needs that."""
        if self.gives != "command" and self.is_on_spark and not is_spark_frame(self.baskets):
            self.baskets.cache.release()

    @property
    def spelling(self) -> Spelling:
        """The reader tidies the items of whatever it has a summary of. Lists stay as they are."""
        return list if self.summary is None else partial(_tidied, fold_case=self.folds_case)

    def notes_for(self, baskets: int) -> tuple[str, ...]:
        """The notes, once a pass has counted the baskets. The reader notes empty files itself."""
        if baskets or self.is_from_files:
            return self.notes
        return (*self.notes, warned("There are no baskets in the data. Check the input."))

    def tell(self, baskets: int, items: int | None) -> ReadSummary | None:
        """Say how the data was read, once a pass has counted it."""
        if self.summary is None:
            return None
        summary = replace(self.summary, baskets=baskets, items=items)
        log.info(summary)
        self.on_told(summary)
        return summary


def doubt_flags(baskets: int, width: int, has_both: bool) -> tuple[str, ...]:
    """Refuse, or warn of, lists of one `width` that hold nothing but 0 and 1."""
    cause = f"Every basket has {width:,} values, all of them 0 or 1, as the rows of a one-hot table"
    mend = (
        "Add --shape one-hot (shape='one-hot' in Python) to take the positions as items, or "
        "--shape baskets (shape='baskets' in Python) if 0 and 1 are the items."
    )
    if min(baskets, width) >= _LEAST_ONE_HOT and has_both:
        raise InputError(f"{cause} have. {mend}")
    return (warned(f"{cause} have. They were read as baskets. {mend}"),) if width > 1 else ()
