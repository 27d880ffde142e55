"""The shape of a frequency table, its hashes, and the error that it allows."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.core import intervals
from csspark.core.arrays import Int64s
from csspark.core.hashing import MAX_K
from csspark.core.intervals import seed_count
from csspark.core.seeds import table_seeds
from csspark.errors import CssparkError, WorkLimitError, number_between, one_of, whole_number
from csspark.kernels.baskets import look_up
from csspark.kernels.polynomial_hash import hash_keys
from csspark.spelling import OPTION

Method = Literal["count-min", "count-sketch"]

DEFAULT_WIDTH = 1 << 20
MAX_BYTES = 1 << 30
_MAX_DEPTH = 99


@dataclass(frozen=True)
class TableParams:
    k: int
    method: Method
    width: int
    depth: int
    delta: float
    seed: int

    @classmethod
    def of(
        cls,
        k: int,
        method: Method,
        error: tuple[float | None, float],
        size: tuple[int | None, int | None],
        seed: int,
    ) -> "TableParams":
        """Size a table from the `error` (ε, δ), or from the `size` (width, depth) if given."""
        one_of("method", method, Method)
        (epsilon, delta), (width, depth) = error, size
        delta = number_between("delta", delta, 1e-12, 0.99)
        if epsilon is not None and width is not None:
            raise CssparkError(f"Give {OPTION.epsilon} or {OPTION.width}, not both.")
        if depth is None:
            depth = math.ceil(-math.log(delta)) if method == "count-min" else seed_count(delta)
        depth = whole_number("depth", depth, 1, _MAX_DEPTH)
        if method == "count-sketch" and depth % 2 == 0:
            raise CssparkError(
                f"Count-Sketch takes a median, so {OPTION.depth} must be odd, not {depth}."
            )
        k, seed = whole_number("k", k, 1, MAX_K), whole_number("seed", seed)
        if epsilon is not None:
            epsilon = number_between("epsilon", epsilon, 1e-12, 0.99)
            unit = cls(k, method, 1, depth, delta, seed).epsilon / epsilon
            width = math.ceil(unit if method == "count-min" else unit**2)
        width = whole_number("width", DEFAULT_WIDTH if width is None else width, 1)
        design = cls(k, method, width, depth, delta, seed)
        if design.nbytes > MAX_BYTES:
            raise WorkLimitError(
                f"A table of {depth} rows of {design.width:,} takes {design.nbytes / 2**30:,.1f} "
                f"GB, and the limit is {MAX_BYTES >> 30} GB. Raise {OPTION.epsilon}, or lower "
                f"{OPTION.width}."
            )
        return design

    @property
    def nbytes(self) -> int:
        return 8 * self.width * self.depth

    @property
    def epsilon(self) -> float:
        """The error that is passed with probability δ at most, as a share of the counts' norm.

        By Markov's inequality for Count-Min's 1-norm, and Chebyshev's for Count-Sketch's 2-norm.
        """
        if self.method == "count-min":
            return float(self.delta ** (-1 / self.depth) / self.width)
        return math.sqrt(1 / (self.width * intervals.seed_failure_rate(self.depth, self.delta)))

    def hashes(self, chunk: Chunk, row: int) -> tuple[Int64s, Int64s]:
        """The hash and the sign bit of each entry of `chunk.items`, in one row of the table."""
        (for_buckets, for_signs), keys = table_seeds(self.seed, row), chunk.keys
        hashes = hash_keys(keys, k=self.k, seed=for_buckets, q=self.width)
        if self.method == "count-min":
            return look_up(hashes, chunk.items), np.zeros(len(chunk.items), np.int64)
        flips = hash_keys(keys, k=self.k, seed=for_signs, q=2)
        return look_up(hashes, chunk.items), look_up(flips, chunk.items)
