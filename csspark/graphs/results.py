"""What the graph counts return."""

from dataclasses import dataclass

from csspark.core.intervals import Estimate
from csspark.core.results import Plottable, Result, SeedRow


@dataclass(frozen=True)
class Biclique:
    """`right` has `common` in-neighbours in all; `left` holds the first i of them by name."""

    left: tuple[str, ...]
    right: tuple[str, ...]
    common: int


@dataclass(frozen=True)
class SizeCount:
    k: int
    count: Estimate


@dataclass(frozen=True, kw_only=True)
class GraphEstimate(Result, Plottable):
    """How many `subgraph`s there are. `interval` says what the interval rests on."""

    subgraph: str
    count: Estimate
    interval: str = "proven"
    by_size: tuple[SizeCount, ...] = ()  # for cliques without a k; `count` is then their sum
    adjacencies: Estimate | None = None
    sample: tuple[tuple[str, ...] | Biclique, ...] = ()
    seeds: tuple[SeedRow, ...]
    strategy: str
    reason: str
    epsilon: float
    delta: float
    seed: int
    notes: tuple[str, ...] = ()
