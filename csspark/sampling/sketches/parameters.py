"""A sketch's parameters. The names of the fields are part of the stored format."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from csspark.core.hashing import MAX_K
from csspark.core.intervals import (
    STRAY_LEVEL,
    Accuracy,
    Estimate,
    estimate_at_levels,
    seed_failure_rate,
)
from csspark.errors import CssparkError, WorkLimitError, number_between, whole_number
from csspark.spelling import OPTION

MAX_BYTES = 4 << 30
# A sample can be as small as half the capacity, and needs a little room beyond that for chance.
_HEADROOM = 2.1


@dataclass(frozen=True, order=True)
class SketchParams:
    """Parameters that can merge sort by capacity, and the merged sketch takes the lesser."""

    k: int
    seeds: tuple[int, ...]  # of h
    capacity: int  # the most itemsets under each seed
    alpha: float
    epsilon: float
    delta: float
    seed: int  # the user's

    @classmethod
    def of(
        cls, k: int, alpha: float, epsilon: float, delta: float, seed: int, capacity: int | None
    ) -> "SketchParams":
        k, alpha = whole_number("k", k, 1, MAX_K), number_between("alpha", alpha, 1e-9, 1)
        accuracy = Accuracy.of(epsilon, delta, whole_number("seed", seed, -(10**15), 10**15))
        rho = seed_failure_rate(len(accuracy.final_seeds), accuracy.delta)
        needed = _HEADROOM * (1 + epsilon) / (rho / 2 * epsilon**2)
        if capacity is None:
            capacity = math.ceil(needed / alpha + STRAY_LEVEL / rho)
        else:
            capacity = whole_number("capacity", capacity, 1)
            alpha = min(1.0, needed / capacity)
        seeds = tuple(accuracy.final_seeds)
        params = cls(k, seeds, capacity, alpha, accuracy.epsilon, accuracy.delta, accuracy.seed)
        if params.nbytes > MAX_BYTES:
            raise WorkLimitError(
                f"Such a sketch could take {params.nbytes / 2**30:,.1f} GB, and the limit is "
                f"{MAX_BYTES >> 30} GB. Raise {OPTION.alpha} or {OPTION.epsilon}."
            )
        return params

    @property
    def nbytes(self) -> int:
        """The size of the sketch's rows when it is full."""
        return 8 * (self.k + 1) * self.capacity * len(self.seeds)

    def shared_with(self, other: "SketchParams") -> "SketchParams":
        if self.k != other.k:
            raise CssparkError(
                f"One sketch has k = {self.k} and the other k = {other.k}. Build both with one "
                f"{OPTION.k}."
            )
        if self.seeds != other.seeds:
            raise CssparkError(
                f"The sketches have different seeds: {OPTION(seed=self.seed)} with "
                f"{len(self.seeds)} hashes, and {OPTION(seed=other.seed)} with {len(other.seeds)}. "
                f"Build both with the same {OPTION.seed} and {OPTION.delta}."
            )
        return min(self, other)

    def require_same(self, wanted: "SketchParams", path: str) -> None:
        """Refuse to go on with the sketch at `path` under other parameters than its own."""
        names = "k", "alpha", "epsilon", "delta", "seed"
        if other := [name for name in names if getattr(self, name) != getattr(wanted, name)]:
            own = ", ".join(f"{name} = {getattr(self, name):g}" for name in other)
            raise CssparkError(f"{path} was built with {own}. Use the same, or another folder.")

    def estimate(
        self, counts: Sequence[int], levels: Sequence[int], delta: float, sketches: int = 1
    ) -> Estimate:
        """A total from each seed's count, at the highest level among so many `sketches`."""
        return estimate_at_levels(counts, levels, delta, self.capacity, sketches)
