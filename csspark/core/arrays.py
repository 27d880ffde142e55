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


def places_in_runs(numbers: Int64s) -> Int64s:
    """For numbers from 0 up that lie in runs of equal ones, each one's place in its run."""
    places = np.arange(len(numbers))
    return places - np.maximum.accumulate(np.where(np.diff(numbers, prepend=-1), places, 0))


def among_used(keys: Int64s, indices: Int32s) -> tuple[Int64s, Int32s]:
    """Just the keys that some indices name, in their order; and the indices among those."""
    is_used = np.bincount(indices.ravel(), minlength=len(keys)) > 0
    return keys[is_used], (np.cumsum(is_used) - 1).astype(np.int32)[indices]


def places_among(keys: Int64s, wanted: Int64s) -> Int64s:
    """The index of each wanted key among some ascending keys, or -1 where they lack it."""
    if not len(keys):
        return np.full(np.shape(wanted), -1, np.int64)
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[places] == wanted, places, -1)


def places_of(keys: Int64s, wanted: Int64s) -> Int64s:
    """The same for keys that must all be there. A missing one is a fault of the program."""
    places = places_among(keys, wanted)
    if places.min(initial=0) < 0:
        raise LookupError(f"The key {wanted[places < 0][0]} is not among the {len(keys):,} known.")
    return places


def narrowed(numbers: Any) -> Any:
    """Lengths or codes in the fewest bytes that hold them."""
    least, most = int(numbers.min(initial=0)), int(numbers.max(initial=0))
    for kind in (np.int8, np.int16, np.uint16):
        if np.iinfo(kind).min <= least and most <= np.iinfo(kind).max:
            return numbers.astype(kind, copy=False)
    return numbers.astype(np.int32, copy=False)
