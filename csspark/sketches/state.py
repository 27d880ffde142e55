"""The layers of a sketch, with the totals of the baskets that went into them."""

from typing import NamedTuple

from csspark.algorithms.baskets import Chunk
from csspark.algorithms.work_limit import WorkLimit
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sketches.parameters import SketchParams
from csspark.sketches.seed_sample import SeedSample
from csspark.storage.ledger import Batch


class Tuning(NamedTuple):
    choice: KernelChoice
    limit: WorkLimit


class SketchState:
    def __init__(self, params: SketchParams, levels: tuple[int, ...] = ()) -> None:
        """`levels` are those of a sketch that these contents will be merged into."""
        self.samples = [SeedSample(params.k, seed, params.capacity) for seed in params.seeds]
        self.batch = Batch()
        for sample, level in zip(self.samples, levels, strict=False):
            sample.level = level

    def add(self, chunk: Chunk, tuning: Tuning) -> None:
        for sample in self.samples:
            sample.learn(chunk.keys, chunk.texts)
            sample.absorb(*sample.sample(chunk, *tuning))
            sample.forget_spare_labels()
        self.batch = self.batch.plus(Batch.of(chunk))
