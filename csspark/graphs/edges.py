"""What the counts ask of a graph's edges, in this process or on Spark."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from csspark.baskets.input import BasketInput
from csspark.baskets.work_limit import WorkLimit
from csspark.core.cost_model import HUB_STEPS
from csspark.errors import WorkLimitError
from csspark.graphs.oriented import Oriented
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sampling.sketches.parameters import SketchParams
from csspark.sampling.sketches.state import SketchState, Tuning
from csspark.spelling import OPTION


class Neighbours(Protocol):
    """For each vertex that points at any, the distinct vertices that it points at."""

    @property
    def baskets(self) -> BasketInput: ...

    def largest(self) -> tuple[int, str | None]:
        """The greatest degree, and the last by name of the vertices that have it."""

    def sketch_stars(self, params: SketchParams, tuning: Tuning) -> SketchState: ...

    def common(self, sets: Sequence[Sequence[str]], most: int) -> list[tuple[str, ...]]:
        """For each set of vertices, the first by name of those that point at all of it."""


class Edges(Protocol):
    """Edges between vertices with names, without self-loops. They may repeat."""

    def oriented(self, limit: WorkLimit) -> AbstractContextManager[Oriented]: ...

    def neighbours(self, *, directed: bool) -> AbstractContextManager[Neighbours]: ...

    def four_cycles(self, limit: WorkLimit, *, directed: bool) -> int:
        """Exactly; if `directed`, the pairs of vertices that point at the same pair of others.

        Raises OverrunError, before the work, if that would pass the limit.
        """

    def names_of(self, keys: list[int]) -> dict[int, str]:
        """The names of a few vertices, by key."""


def refuse_hubs(lists: Neighbours, choice: KernelChoice, max_work: float | None, hint: str) -> None:
    """Refuse a graph with a hub, whose neighbours are too many, unless the user set the limit."""
    if max_work is None and choice.steps_for(lists.largest()[0]) > HUB_STEPS:
        degree, vertex = lists.largest()
        raise WorkLimitError(
            f"The vertex {vertex!r:.60} has {degree:,} neighbours, too many to sample sets of "
            f"{choice.k} from. {hint}, or set {OPTION.max_work} to go ahead."
        )
