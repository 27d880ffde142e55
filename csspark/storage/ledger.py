"""The identities of the batches inside a sketch, which keep any from being counted twice."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from csspark.baskets.chunks import Chunk
from csspark.errors import CssparkError
from csspark.spelling import OPTION


@dataclass(frozen=True)
class Batch:
    """Baskets that were added together. With no `name`, their content is their identity."""

    name: str | None = None
    fingerprint: str = "0" * 16
    transactions: int = 0
    null_rows: int = 0
    null_items: int = 0
    last_micro_batch: int | None = None  # of a stream, whose batches all run from 0 to this

    @classmethod
    def of(cls, chunk: Chunk) -> "Batch":
        counts = len(chunk.lengths), chunk.null_rows, chunk.null_items
        return cls(None, f"{chunk.fingerprint:016x}", *counts)

    def plus(self, other: "Batch") -> "Batch":
        return replace(
            self,
            fingerprint=f"{(int(self.fingerprint, 16) + int(other.fingerprint, 16)) % 2**64:016x}",
            transactions=self.transactions + other.transactions,
            null_rows=self.null_rows + other.null_rows,
            null_items=self.null_items + other.null_items,
        )


class Ledger:
    """Batches, indexed so that a repeat is found in constant time.

    Two named batches repeat if their names agree, since they may well hold the same baskets. Where
    either has no name, they repeat if their contents agree.
    """

    def __init__(self, *groups: Iterable[Batch]) -> None:
        """Each group holds the batches of one result. A batch that two of them hold is refused."""
        self.batches: list[Batch] = []
        self._by_name: dict[str | None, Batch] = {}
        # Keyed by content, and by whether the batch is known to have no name.
        self._by_content: dict[tuple[str, int, bool], Batch] = {}
        for group in groups:
            self.extend(group)

    def refuse_repeat(self, batch: Batch) -> None:
        content = batch.fingerprint, batch.transactions, batch.name is not None
        if other := (batch.name and self._by_name.get(batch.name)) or self._by_content.get(content):
            name, same = batch.name or other.name, f"the same {batch.transactions:,} baskets"
            raise CssparkError(
                f"{f'The batch {name!r}' if name else f'A batch of {same}'} is already inside, and "
                "would be counted twice. Leave it out; or, if it is truly new, give each batch a "
                f"name of its own with {OPTION.batch}."
            )

    def extend(self, batches: Iterable[Batch]) -> None:
        """Add the batches of one result, unless any of them is here already."""
        for batch in (added := list(batches)):
            self.refuse_repeat(batch)
        for batch in added:
            self._by_name[batch.name] = batch
            for unnamed in {False, batch.name is None} if batch.transactions else ():
                self._by_content[batch.fingerprint, batch.transactions, unnamed] = batch
        self.batches += added


def in_order(batches: Iterable[Batch]) -> tuple[Batch, ...]:
    """The batches that are not empty, in an order that does not depend on how they were merged."""
    kept = (batch for batch in batches if batch != Batch())
    ordered = sorted(kept, key=lambda b: (b.name or "", b.fingerprint, b.null_rows, b.null_items))
    return tuple(ordered)


def to_manifest(batches: Sequence[Batch]) -> dict[str, Any]:
    total = sum(batch.transactions for batch in batches)
    return {"transactions": total, "batches": list(map(asdict, in_order(batches)))}


def from_manifest(manifest: dict[str, Any]) -> tuple[Batch, ...]:
    return tuple(Batch(**batch) for batch in manifest["batches"])


def check_name(name: object) -> None:
    if name is not None and not (isinstance(name, str) and name):
        raise CssparkError(f"The name of a batch must be some text, not {name!r}.")
