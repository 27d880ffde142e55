"""Counts the 4-cycles of a graph exactly, in time that hubs do not blow up."""

from functools import partial

import numpy as np

from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.arrays import Int32s
from csspark.core.workers import Threads
from csspark.kernels import wedges as kernel
from csspark.kernels.baskets import tally
from csspark.kernels.wedges import Lists, Wedges


def lists_of(owners: Int32s, items: Int32s, sizes: tuple[int, int]) -> Lists:
    """The lists that some pairs make, among so many owners and so many items."""
    return kernel.lists_of(owners, items, tally(owners, sizes[0]), tally(items, sizes[1]))


def wedges_of(ends: Int32s, vertices: int) -> Wedges:
    """`ends` has two rows, with the ends of edges that may repeat. There is no self-loop."""
    degrees = tally(ends.ravel(), vertices)
    by_degree, ranks = np.argsort(degrees), np.empty(vertices, np.int32)
    ranks[by_degree] = np.arange(vertices, dtype=np.int32)
    ranked, degrees = ranks.take(ends), degrees[by_degree]
    neighbours = kernel.lists_of(ranked.ravel(), ranked[::-1].ravel(), degrees, degrees)
    above = np.empty(vertices, np.int64)
    kernel.ends_above_owners(neighbours, above)
    return Wedges(neighbours, neighbours._replace(ends=above))


def steps_for(wedges: Wedges) -> float:
    """No more wedges pass through a middle than it has pairs of a top and a lower neighbour."""
    degrees, tops = (each.ends - each.starts for each in wedges)
    return cost.WEDGE_STEPS * float(tops @ (degrees - (tops + 1) / 2))


def _count_share(wedges: Wedges, shares: int, share: int) -> int:
    vertices = len(wedges.middles.starts)
    corners, total = np.arange(share, vertices, shares), 0
    scratch = np.zeros(vertices, np.int32), np.empty(vertices + 1, np.int32)
    while len(corners):
        deadline.check()
        done, cycles = kernel.advance(wedges, corners, scratch, cost.SLICE_STEPS)
        corners, total = corners[done:], total + cycles
    return total


def count(wedges: Wedges, threads: Threads) -> int:
    """Neighbouring corners cost about the same, so taking every n-th one balances the work."""
    return sum(threads.map(partial(_count_share, wedges, threads.count), range(threads.count)))
