"""What a pass finds for each of some keys, such as a table's columns."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

Value = TypeVar("Value", bound=Any)


@dataclass(frozen=True)
class Sums(Generic[Value]):
    """The values have the operator +. A key that only one of two sums has is kept as it is."""

    by_key: dict[Any, Value]

    def __add__(self, other: "Sums[Value]") -> "Sums[Value]":
        both = self.by_key.keys() & other.by_key.keys()
        sums = {key: self.by_key[key] + other.by_key[key] for key in both}
        return Sums(self.by_key | other.by_key | sums)
