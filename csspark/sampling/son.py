"""SON (Savasere, Omiecinski and Navathe): exact counts in two passes over a distributed log.

An itemset that is frequent in the whole log reaches the same share in at least one block of it. So
the first pass mines each block for candidates, and the second counts their supports.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.core.arrays import Int32s, Int64s
from csspark.core.workers import Threads
from csspark.errors import OverrunError
from csspark.kernels.counter import Counter, Packing
from csspark.kernels.mining.projection import rows_of
from csspark.sampling import eclat

# In a smaller block, more itemsets reach the share by chance.
BLOCK_ITEMS = 3 << 20


@dataclass(frozen=True)
class SonRequest:
    k: int
    frequent_items: Int64s
    min_count: int
    items: int  # the frequent items in the whole log, with repeats
    max_candidates: int  # candidates, beyond which the search is given up
    steps_per_item: float


def _concat(chunks: list[Chunk]) -> Chunk:
    offsets = np.cumsum(np.concatenate([[0], *(chunk.lengths for chunk in chunks)]))
    return Chunk(offsets, np.concatenate([chunk.items for chunk in chunks]), chunks[0].keys)


def _blocks(chunks: Iterable[Chunk], frequent_items: Int64s) -> Iterator[Chunk]:
    """Pruned blocks. A short end joins the block before it."""
    full: list[Chunk] = []
    filling: list[Chunk] = []
    for chunk in chunks:
        filling.append(chunk.restrict(frequent_items))
        size = sum(len(part.items) + len(part.offsets) for part in filling)
        if full and size >= BLOCK_ITEMS / 2:
            block, full = _concat(full), []
            yield block
        if size >= BLOCK_ITEMS:
            full, filling = filling, []
    if full or filling:
        yield _concat(full + filling)


def _mine(block: Chunk, request: SonRequest) -> Int32s:
    """The k-sets that reach the block's share of the threshold, as indices of frequent items."""
    min_count = max(1, -(-request.min_count * len(block.items) // request.items))
    common = np.flatnonzero(block.supports >= min_count).astype(np.int32)
    local = block.restrict(block.keys[common])
    miner = eclat.Eclat(rows_of(local.offsets, local.items, local.supports), min_count)
    steps = request.steps_per_item * max(len(block.items), BLOCK_ITEMS)
    max_bytes = 4 * (request.k + 2) * request.max_candidates
    sets = eclat.members(miner.frequent(request.k, steps, max_bytes, Threads(1)))
    return np.sort(common[sets], axis=1)


def candidates(chunks: Iterable[Chunk], request: SonRequest) -> Int32s:
    """A partition's candidates, int32 (n, k). Raises OverrunError as soon as they are too many."""
    packing = Packing(request.k, max(1, len(request.frequent_items).bit_length()))
    seen, codes = Counter(packing.width), np.arange(len(request.frequent_items))
    for block in _blocks(chunks, request.frequent_items):
        sets = _mine(block, request)
        seen.add(packing.pack(np.arange(sets.size).reshape(sets.shape), sets.ravel(), codes))
        if seen.size > request.max_candidates:
            raise OverrunError("memory")
    return packing.unpack(seen.drain()).astype(np.int32)
