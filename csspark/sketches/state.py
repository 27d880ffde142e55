"""The layers of a sketch, with the totals of the baskets that went into them."""

from typing import NamedTuple

from csspark.algorithms.baskets import Chunk
from csspark.algorithms.work_limit import WorkLimit
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sketches.parameters import Design
from csspark.sketches.seed_sample import Layer
from csspark.storage.ledger import Batch


class Tuning(NamedTuple):
    choice: KernelChoice
    limit: WorkLimit


class Contents:
    def __init__(self, design: Design, levels: tuple[int, ...] = ()) -> None:
        """`levels` are those of a sketch that these contents will be merged into."""
        self.layers = [Layer(design.k, seed, design.capacity) for seed in design.seeds]
        self.batch = Batch()
        for layer, level in zip(self.layers, levels, strict=False):
            layer.level = level

    def add(self, chunk: Chunk, tuning: Tuning) -> None:
        for layer in self.layers:
            layer.learn(chunk.keys, chunk.texts)
            layer.absorb(*layer.sample(chunk, *tuning))
            layer.forget_spare_labels()
        self.batch = self.batch.plus(Batch.of(chunk))
