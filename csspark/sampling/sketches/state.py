"""What a sketch holds: a sample for each seed."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from csspark.baskets.chunks import Chunk
from csspark.baskets.work_limit import WorkLimit
from csspark.core.workers import threads_for
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sampling.sketches.parameters import SketchParams
from csspark.sampling.sketches.seed_sample import SeedSample
from csspark.storage.ledger import Batch


class Tuning(NamedTuple):
    choice: KernelChoice
    limit: WorkLimit


class SketchState:
    def __init__(self, params: SketchParams, levels: Sequence[int] = ()) -> None:
        """An empty state. Its samples start at `levels`, and are never lowered from them."""
        self.params, pairs = params, zip_longest(params.seeds, levels, fillvalue=0)
        self.samples = [SeedSample(params.k, seed, params.capacity, level) for seed, level in pairs]
        self.added = Batch()  # the totals of the baskets that went through `add`

    @property
    def levels(self) -> tuple[int, ...]:
        return tuple(sample.level for sample in self.samples)

    def add(self, chunk: Chunk, tuning: Tuning) -> None:
        def add_to(sample: SeedSample) -> None:
            sample.learn(chunk.keys, chunk.texts)
            sample.absorb(*sample.draw(chunk, *tuning))
            sample.forget_spare_labels()

        threads_for(len(chunk.items)).map(add_to, self.samples)
        self.added = self.added.plus(Batch.of(chunk))

    def merge(self, other: "SketchState") -> None:
        for own, sample in zip(self.samples, other.samples, strict=True):
            own.learn(*sample.labels())
            own.absorb(sample.level, sample.rows())
            own.forget_spare_labels()
