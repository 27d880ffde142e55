"""Edges in this process."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.chunks import encode_stream
from csspark.baskets.input import BasketInput
from csspark.baskets.work_limit import WorkLimit
from csspark.core import cells
from csspark.core.arrays import Int32s, Int64s
from csspark.core.hashing import item_keys
from csspark.core.workers import LocalCompute, own_cores
from csspark.errors import OverrunError
from csspark.graphs import four_cycles
from csspark.graphs.oriented import LocalGraph, Oriented, distinct_pairs
from csspark.sampling.sketches.parameters import SketchParams
from csspark.sampling.sketches.state import SketchState, Tuning

_SLICE_ROWS = 10_000


class _Neighbours:
    def __init__(self, names: pa.Array, src: Int32s, dst: Int32s) -> None:
        self._names, (self._src, self._dst) = names, distinct_pairs(src, dst)
        self._degrees = np.bincount(self._src, minlength=len(names))

    def _lists(self, owners: Int32s, vertices: Int32s) -> pa.Array:
        lists = cells.of_pairs(len(self._names), owners, self._names.take(vertices))
        return lists.filter(self._degrees > 0)

    @property
    def baskets(self) -> BasketInput:
        return BasketInput(self._lists(self._src, self._dst), is_from_files=True)

    def largest(self) -> tuple[int, str | None]:
        degree = int(self._degrees.max(initial=0))
        return degree, pc.max(self._names.filter(self._degrees == degree)).as_py()

    def sketch_stars(self, params: SketchParams, tuning: Tuning) -> SketchState:
        selves = np.arange(len(self._names), dtype=np.int32)
        stars = self._lists(
            np.concatenate([selves, self._src]), np.concatenate([selves, self._dst])
        )
        slices = (stars.slice(first, _SLICE_ROWS) for first in range(0, len(stars), _SLICE_ROWS))
        state = SketchState(params)
        for chunk in encode_stream(slices, centred=True):
            state.add(chunk, tuning)
        return state

    def common(self, sets: Sequence[Sequence[str]], most: int) -> list[tuple[str, ...]]:
        heads, tails = distinct_pairs(self._dst, self._src)
        starts = np.searchsorted(heads, np.arange(len(self._names) + 1))
        members = pc.index_in(pa.array(sets).flatten(), self._names).to_numpy()
        found = []
        for vertices in members.reshape(len(sets), -1):
            shared = reduce(np.intersect1d, (tails[starts[v] : starts[v + 1]] for v in vertices))
            found.append(tuple(self._names.take(shared).sort()[:most].to_pylist()))
        return found


def cycles_here(ends: Int32s, vertices: int, limit: WorkLimit, *, directed: bool) -> int:
    """In a directed graph, each vertex stands on the side of the tails and on that of the heads."""
    if directed:
        ends, vertices = ends + np.array([[0], [vertices]], np.int32), 2 * vertices
    wedges = four_cycles.wedges_of(ends, vertices)
    if (steps := four_cycles.steps_for(wedges)) > limit.steps(ends.size):
        raise OverrunError("steps")
    return four_cycles.count(wedges, LocalCompute(own_cores()).workers(steps))


class LocalEdges:
    def __init__(self, src: pa.ChunkedArray, dst: pa.ChunkedArray) -> None:
        """The ends are text, or whole numbers. An edge with a null is left out."""
        is_edge = pc.not_equal(src, dst)
        if not pc.all(is_edge, skip_nulls=False).as_py():
            src, dst = src.filter(is_edge), dst.filter(is_edge)
        ends = [*src.chunks, *dst.chunks]
        encoded = pc.dictionary_encode(pa.chunked_array(ends, src.type).combine_chunks())
        self._names = encoded.dictionary.cast(pa.string())
        self._ends = encoded.indices.to_numpy().reshape(2, -1)

    @cached_property
    def _keys(self) -> Int64s:
        return item_keys(self._names.cast(pa.binary()).to_numpy(zero_copy_only=False))

    def oriented(self, limit: WorkLimit) -> AbstractContextManager[Oriented]:
        compute = LocalCompute(own_cores())
        return nullcontext(LocalGraph(self._ends, self._keys, compute, limit.driver_bytes))

    def neighbours(self, *, directed: bool) -> AbstractContextManager[_Neighbours]:
        src, dst = self._ends if directed else np.hstack([self._ends, self._ends[::-1]])
        return nullcontext(_Neighbours(self._names, src, dst))

    def four_cycles(self, limit: WorkLimit, *, directed: bool) -> int:
        return cycles_here(self._ends, len(self._names), limit, directed=directed)

    def names_of(self, keys: list[int]) -> dict[int, str]:
        wanted = np.isin(self._keys, keys)
        names = self._names.filter(wanted).to_pylist()
        return dict(zip(self._keys[wanted].tolist(), names, strict=True))
