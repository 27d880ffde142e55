"""Names for the array types that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Int32s: TypeAlias = NDArray[np.int32]
Int64s: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]


def offsets_of(lengths: NDArray[Any]) -> Int64s:
    """Where each of some consecutive runs starts, and last where they all end."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def runs_at(offsets: Int64s, chosen: Int64s) -> tuple[Int64s, Int64s]:
    """The offsets of just the chosen runs, and the index that each of their values had before."""
    lengths = offsets[chosen + 1] - offsets[chosen]
    own = offsets_of(lengths)
    return own, np.arange(own[-1]) + np.repeat(offsets[chosen] - own[:-1], lengths)
