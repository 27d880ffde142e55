"""What the graph counts return."""

from dataclasses import asdict, dataclass
from typing import Any

from csspark.bounds import Estimate
from csspark.itemsets.results import SeedRow

MAX_LISTED = 10_000


@dataclass(frozen=True)
class Biclique:
    """`right` has `common` in-neighbours in all; `left` holds the first i of them by name."""

    left: tuple[str, ...]
    right: tuple[str, ...]
    common: int


@dataclass(frozen=True, kw_only=True)
class GraphEstimate:
    """How many `subgraph`s there are. `interval` says what the interval rests on."""

    subgraph: str
    count: Estimate
    interval: str = "proven"
    adjacencies: Estimate | None = None
    sample: tuple[tuple[str, ...] | Biclique, ...] = ()
    seeds: tuple[SeedRow, ...]
    strategy: str
    reason: str
    epsilon: float
    delta: float
    seed: int
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return asdict(self)
