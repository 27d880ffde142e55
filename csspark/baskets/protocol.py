"""What is asked of encoded baskets, wherever they are."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.holdout import Holdout
from csspark.baskets.twins import Twins

# Anything that has the operator +.
Sum = TypeVar("Sum", bound=Any)


class Baskets(Protocol):
    """Baskets that have been read and encoded: in this process, or in Spark's cache."""

    @property
    def is_on_spark(self) -> bool: ...

    @property
    def item_type(self) -> pa.DataType: ...

    def with_item_type(self, kind: pa.DataType) -> "Baskets":
        """The same baskets, whose items come back as whole numbers of a type."""

    def changed(self, change: Callable[[BasketBlock], BasketBlock]) -> "Baskets":
        """The change may be given parts of orders, unless these baskets are `whole`."""

    def whole(self) -> "Baskets":
        """The same baskets, none of which lies in several blocks."""

    def summed(self, measure: Callable[[BasketBlock], Sum]) -> Sum:
        """The sum of what a pass finds in each block of whole baskets. Its size must be bounded."""

    def collect(self) -> BasketBlock:
        """All the baskets in this process. The caller has checked that they are few."""

    def union(self, other: Any) -> "Baskets": ...

    def split(self, holdout: Holdout) -> tuple["Baskets", "Baskets"]:
        """The baskets to learn from, and those held out. These baskets must not be used again."""

    def head(self) -> BasketBlock:
        """A block that begins with the first baskets, if there are any."""

    def twins(self) -> Twins: ...

    def count_baskets(self) -> int: ...

    def count_items(self) -> int:
        """The number of distinct items."""

    def release(self) -> None:
        """Free what Spark has cached of them."""

    def native(self) -> Any:
        """A Spark DataFrame or an Arrow table, with the baskets as lists in a column `items`."""
