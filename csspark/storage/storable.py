"""Sketches, frequency tables and models are saved and loaded alike. The first two merge too."""

import os
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, TypeVar

from csspark.core.log import progress
from csspark.errors import CssparkError
from csspark.storage.filesystem import Location
from csspark.storage.store import Store, Stored

if TYPE_CHECKING:
    from typing import Self
Kind = TypeVar("Kind", bound="Storable")
Merged = TypeVar("Merged", bound="Mergeable")


class Storable(ABC):
    FORMAT: ClassVar[str]  # its name in a manifest

    @abstractmethod
    def to_stored(self) -> Stored: ...

    @classmethod
    @abstractmethod
    def from_stored(cls, stored: Stored) -> "Self": ...

    def save(self, path: Location, *, overwrite: bool = False) -> None:
        """Write a folder, all or nothing. A path with a scheme needs a running SparkSession."""
        store = Store(os.fspath(path), self.FORMAT)
        generation = store.check_writable(overwrite=overwrite)
        store.write(self.to_stored(), replacing=generation)

    @classmethod
    def load(cls, path: Location) -> "Self":
        """Open what was saved. A damaged, partial or newer folder is refused."""
        progress.info(f"Opening {path}")
        return cls.from_stored(Store(os.fspath(path), cls.FORMAT).read())


class Mergeable(Storable):
    @abstractmethod
    def merge(self, *others: "Self") -> "Self": ...


def merge_stored(kind: type[Merged], paths: list[str]) -> Merged:
    """Merge the results in these folders. Only one is open at a time, beside the total."""
    total = kind.load(paths[0])
    for path in paths[1:]:
        part = kind.load(path)
        try:
            total = total.merge(part)
        except CssparkError as refusal:
            raise CssparkError(f"Cannot merge {path}. {refusal}") from None
    return total
