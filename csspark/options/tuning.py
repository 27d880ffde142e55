"""The options for the accuracy of an estimate, and for the work and memory that it may take."""

from typing import Annotated

from csspark.core.cost_model import DEFAULT_DRIVER_MB, MAX_MINED, MAX_RULES
from csspark.core.intervals import Accuracy
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice, KernelName
from csspark.options.declaring import Keywords, asks, picked, tunes

DEFAULT_DELTA = 0.05


class Seeded(Keywords):
    seed: Annotated[int, asks("The same seed gives the same result.")] = 0


class Estimating(Seeded):
    epsilon: Annotated[float, asks("The relative error allowed.", "SHARE")] = 0.05
    delta: Annotated[float, asks("The chance that an interval may miss.", "SHARE")] = DEFAULT_DELTA

    @property
    def accuracy(self) -> Accuracy:
        return Accuracy.of(self.epsilon, self.delta, self.seed)


class Sketching(Estimating):
    alpha: Annotated[float, asks("The least share of all itemsets to estimate well.", "SHARE")] = (
        0.01
    )


class DriverMemory(Keywords):
    driver_mb: Annotated[
        float, tunes("The memory for baskets and results in this process.", "MB")
    ] = DEFAULT_DRIVER_MB


class MiningLimits(Keywords):
    max_itemsets: Annotated[int, tunes("More itemsets are refused before the work.")] = MAX_MINED


class RuleLimits(Keywords):
    max_rules: Annotated[
        int, tunes("With several consequents, more rules are refused before the work.")
    ] = MAX_RULES


class MaxWork(Keywords):
    max_work: Annotated[float | None, tunes("The most steps that one seed may take.")] = None


class Scanning(MaxWork):
    kernel: Annotated[KernelName, tunes("The scan's kernel. It never changes a sample.")] = "auto"
    memory_mb: Annotated[float, tunes("The memory for that kernel.", "MB")] = DEFAULT_MEMORY_MB

    @property
    def choice(self) -> KernelChoice:
        """The kernel for a call that has a `k` too."""
        return picked(KernelChoice, self)


class Sampling(Scanning):
    ell: Annotated[int | None, tunes("Items that the tradeoff kernel fixes in each half.")] = None
