"""Work on sketches where they are stored."""

from typing import Protocol, Self, TypeVar

from csspark.core.log import progress
from csspark.errors import CssparkError
from csspark.sketches.format import KIND
from csspark.sketches.sketch import Sketch
from csspark.storage.store import Store


def exists(path: str) -> bool:
    return Store(path, KIND).generation() > 0


def load(path: str) -> Sketch:
    progress.info(f"Opening {path}")
    return Sketch.load(path)


def require_like(path: str, wanted: Sketch) -> None:
    load(path)._params.require_same(wanted._params, path)


class _Mergeable(Protocol):
    @classmethod
    def load(cls, path: str) -> Self: ...

    def merge(self, *others: Self) -> Self: ...

    def _write(self, store: Store, replacing: int) -> None: ...


Result = TypeVar("Result", bound=_Mergeable)


def merged(kind: type[Result], paths: list[str]) -> Result:
    """One is open at a time, beside the total."""
    total = kind.load(paths[0])
    for path in paths[1:]:
        progress.info(f"Merging {path}")
        part = kind.load(path)
        try:
            total = total.merge(part)
        except CssparkError as refusal:
            raise CssparkError(f"Cannot merge {path}. {refusal}") from None
    return total


def merge_into(kind: type[Result], store: Store, paths: list[str], *, overwrite: bool) -> Result:
    """The output may be one of the inputs, so the write fails if it has changed meanwhile."""
    generation = store.check_writable(overwrite=overwrite)
    total = merged(kind, paths)
    total._write(store, generation)
    return total
