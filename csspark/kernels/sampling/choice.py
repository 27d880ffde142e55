"""Which kernel samples a basket of a given length, and what that costs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from csspark.core.cost_model import HEAP_STEPS
from csspark.core.hashing import MAX_K
from csspark.errors import CssparkError, WorkLimitError, number_between, one_of, whole_number
from csspark.kernels.sampling import queue_join, range_queue, range_table, table_join
from csspark.spelling import OPTION

KernelName = Literal["auto", "table", "queue", "tradeoff"]

DEFAULT_MEMORY_MB = 256
# Kernels number their entries in 32 bits, which this much memory cannot overflow.
_MAX_MEMORY_MB = 16_384


class Method(NamedTuple):
    """A kernel, and the number ℓ of items that it fixes in each half."""

    kernel: KernelName
    ell: int = 0

    def bytes_for(self, b: int, k: int) -> int:
        if self.kernel == "table":
            return table_join.workspace_bytes(b, k)
        return queue_join.workspace_bytes(b, k, self.ell)

    def steps_for(self, b: int, k: int) -> int:
        """The steps taken on a basket of b items, however few sets are sampled."""
        sizes = (k // 2 + self.ell, k - k // 2 + self.ell)
        halves = sum(math.comb(b - k + size, size) for size in sizes)
        return halves if self.kernel == "table" else HEAP_STEPS * halves


@dataclass(frozen=True)
class KernelChoice:
    """The user's say in the kernel. It changes time and memory, and never the sample."""

    k: int
    kernel: KernelName = "auto"
    memory_mb: float = DEFAULT_MEMORY_MB
    ell: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", whole_number("k", self.k, 1, MAX_K))
        one_of("kernel", self.kernel, KernelName)
        number_between("memory_mb", self.memory_mb, 0.001, _MAX_MEMORY_MB)
        if self.ell is not None:
            if self.kernel != "tradeoff":
                raise CssparkError("ell belongs to the tradeoff kernel. Choose that kernel too.")
            whole_number("ell", self.ell, 1, self.k // 2)

    def method_for(self, b: int) -> Method:
        """The fastest allowed method that samples a basket of b ≥ k items within the budget."""
        if self.k == 1:
            return Method("table")
        ells = range(1, self.k // 2 + 1) if self.ell is None else [self.ell]
        methods = [Method("table"), Method("queue"), *(Method("tradeoff", ell) for ell in ells)]
        sizes = {method: partial(method.bytes_for, b, self.k) for method in methods}
        return self._first_to_fit(b, sizes)

    def range_method_for(self, b: int) -> Method:
        """The fastest form of the range kernel, table or queue, that fits a basket of b items."""
        if self.kernel == "tradeoff":
            raise CssparkError("Ranges have no tradeoff kernel. Choose table or queue.")
        table = partial(range_table.workspace_bytes, b, self.k)
        queue = partial(range_queue.workspace_bytes, b, self.k)
        return self._first_to_fit(b, {Method("table"): table, Method("queue"): queue})

    def _first_to_fit(self, b: int, sizes: Mapping[Method, Callable[[], int]]) -> Method:
        allowed = [method for method in sizes if self.kernel in ("auto", method.kernel)]
        for method in allowed:
            if sizes[method]() <= self.memory_mb * 2**20:
                return method
        needed = min(sizes[method]() for method in allowed) / 2**20
        other = "" if self.kernel == "auto" else f", or leave {OPTION.kernel} out"
        raise WorkLimitError(
            f"With kernel {self.kernel!r}, a basket of {b:,} items at k = {self.k} needs "
            f"{needed:.3g} MB, and the budget is {self.memory_mb:g} MB. Raise "
            f"{OPTION.memory_mb}{other}."
        )

    def steps_for(self, b: int) -> int:
        return self.method_for(b).steps_for(b, self.k) if b >= self.k else 0
