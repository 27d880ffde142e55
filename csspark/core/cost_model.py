"""What work costs, and how much of it is worth doing. Every choice of a route rests on this file.

The unit is the step: one probe of the table join, about a nanosecond of one core. The Eclat kernels
count their own steps. The sections say where the numbers come from:

- Prices are rounded timings of the operation. `make bench ONLY=cost_model` shows the nanoseconds
  that a predicted step takes on each route, and `exact_miners` whether `auto` then chooses well.
- Sizes are counted from the arrays that the code allocates, with their working copies.
- Policy is chosen, and not measured.
"""

import math
from dataclasses import dataclass

import numpy as np

from csspark.core.arrays import Floats, Int64s
from csspark.core.intervals import Accuracy
from csspark.core.machine import within_memory

# Prices, in steps.
STEPS_PER_SECOND = 1e9  # of one core
ITEM_STEPS = 10  # to hash one item of a basket under one seed
HEAP_STEPS = 50  # to pass one half through the queue kernel's heap
OCCURRENCE_STEPS = 100  # to count, shuffle and merge one occurrence of a sampled set
LIST_STEPS = 18  # to list one frequent half, and sort it for the join
JOIN_STEPS = 11  # to store or probe one half under one seed
MATCH_STEPS = 60  # to pass on one match of the join, before its support is counted
DRAW_CELL_STEPS = 15  # for an item of the log in a round of draws: to hash it, and to index it
ROUND_STEPS = 5e6  # for a round of draws, however small
LEAF_STEPS = 6  # to put one set of the greatest length into a support histogram
BY_SUPPORT_STEPS = 3  # to count one k-set by its support
PREDICATE_STEPS = 3000  # to label one set, and call the user's predicate on it
TABLE_ADD_STEPS = 3  # to add one set to a row of a frequency table
RANGE_ADD_STEPS = 25  # the same, through the range kernel
WEDGE_STEPS = 2  # to meet one path of two edges, in the count of 4-cycles
STAR_STEPS = 25  # to check one sampled star in a local graph
EDGE_JOIN_STEPS = 100  # to check one edge of a sampled star by a Spark join
PAIR_STEPS = 2  # to count one pair of a basket, in the search for partners
RULE_SET_STEPS = 400  # to list one set and test it for the samples that count rules
CHANCE_STEPS = 40  # to give one child of a sampled tree its chance under one guess
THREAD_STEPS = 1e6  # to start a thread
JOB_STEPS = 2e9  # to start a Spark job
TASK_STEPS = 5e8  # the least work that repays a Spark task
SHIPPED_BYTE_STEPS = 20  # to send one byte to the executors

# Sizes, in bytes.
# A log that was read takes 4 bytes an item, and up to 8 more while it is joined or packed.
READ_ITEM_BYTES, READ_BASKET_BYTES = 12, 28
SHORT_CELL_BYTES = 2  # for a packed cell, among fewer than 65,536 items
DISTINCT_ITEM_BYTES = 32  # for an item's key and support, beside two copies of its text
COLLECTED_BYTES = 24  # for a collected basket or item, with the indexes of Eclat and of the halves
EDGE_BYTES = 80  # for an edge in this process, with the names of its ends and its indexes
MINED_SET_BYTES, MINED_ITEM_BYTES = 100, 16  # for a set in pandas, and for each of its items
SUPPORT_BYTES = 36  # for a set of which only the support is kept
RULE_BYTES, RULE_ITEM_BYTES = 200, 8  # for a rule in pandas or in an index, and for each item
PARTNER_BYTES, HEAP_PARTNER_BYTES = 120, 52  # for a row of `related`, and in each thread's search
PAIR_SUM_BYTES = 8  # for a pair whose sum `learn` may keep
CONTRAST_CELL_BYTES = 20  # for an item or a basket of a contrast, with its index and copies
CONTRAST_TABLE_BYTES = 14  # the same for a table's cell, which may give two items
FINDING_BYTES = 800  # for a set of `contrast --all`, with its counts and as an object
SHIPPED_SET_BYTES, SHIPPED_ITEM_BYTES = 16, 4  # for a set that travels with a task, and its items
INDEX_BYTES = 12  # for an item of an index that is shipped to executors
COPIED_CELL_BYTES = 16  # of disk for a cell, in the copy of a log and in its mapped file together
WALK_INDEX_BYTES = 6  # for a packed cell, in the index of a forecast
HALF_BYTES = 5  # for a listed half
JOIN_TABLE_BYTES = 22  # for a half in a worker's join table
CANDIDATE_BYTES = 64  # for an item of a SON candidate on the driver
DRAWN_ITEM_BYTES = 8  # for an item of a drawn set, while the draws of all chunks are merged
LABEL_BYTES = 40  # for an item of a sampled set in a Python list

# Policy: limits.
SLICE_STEPS = 20_000_000  # a kernel pauses this often, so that limits and Ctrl-C are heard
BASE_STEPS = 10**11  # the default for one seed or one exact count
STEPS_PER_ITEM = 10_000  # large logs run on large clusters, so that default grows with the input
PATIENT_STEPS = 10**10  # for an exact count in a graph, by default, where a forecast is at hand
HUB_STEPS = 10**10  # for one vertex, whose neighbours are one task's work in every round
MAX_MINED_LENGTH = 50_000  # items; Eclat takes b² steps, and a longer basket is a misread file
DEFAULT_DRIVER_MB = within_memory(1024)
TRIFLING_BYTES = 8 << 20  # a result this small is held, whatever the limit
MAX_SHIPPED_BYTES = 96 << 20  # that each task of a miner loads; more baskets are shuffled
# A packed log goes to every task if it takes up to this share of a task's heap, and so many bytes.
SHIPPED_HEAP_SHARE, MAX_PACKED_BYTES = 1 / 4, 1 << 30
MAX_DRAWN_BYTES = 48 << 20  # of a round of draws; it is fixed, since the answer depends on it
MAPPED_SHARE = 1 / 4  # of the machine's memory, which a packed log in a mapped file may take
# A mapped log is read once for each group of items whose index fits. With more cells than these for
# each byte of --driver-mb, the groups are so many that a shuffle is quicker.
MAPPED_CELLS_PER_BYTE = 4
HELD_BYTES = 30 << 20  # of counts, at which a task hands them on, so that its memory is bounded
BATCH_BYTES = 16 << 20  # of one batch of an input or a result, with the text of its items

# Policy: the choice of a route.
EXACT_WORTH = 1.15  # an exact answer may take this many times the steps of an estimate
TRIFLING_STEPS = 1e7  # and it may take this many more in any case
FORECAST_ERROR = 3  # a factor; only a forecast so far past a limit rules a route out
PATIENCE = 2  # a route is left after this many times the steps predicted for the next
STARS_PER_CLIQUE = 1000  # expected in a graph of which nothing more is known
SON_CANDIDATES_PER_SET = 3  # expected for each frequent set
SON_STEPS_PER_ITEM = 1000  # of a block; beyond this a scan is likely to win
FIRST_DRAWS = 8000  # at the most, in the first round
EXACT_OCCURRENCES = 10**6  # up to so many, z is counted exactly
# Draws for z get the first number of steps before any other route is forecast, unless the few items
# show that they would take the second.
QUICK_DRAW_STEPS, DOUBTFUL_DRAW_STEPS = 1e9, 1e8

# Policy: plans.
# A plan that is asked nothing draws its curve up to this many itemsets.
DEFAULT_BUDGET = 100_000
DEFAULT_SECONDS = 60  # of a plan
DEFAULT_PASSES = 30  # a log that has to be shuffled gets this many times its first pass instead
# A refusal may take so long to find a threshold that fits: on Spark, where one job takes seconds, a
# share of that time; and else some seconds, fewer for a large log, which took longer to refuse.
REFUSAL_SHARE, REFUSAL_SECONDS, LARGE_REFUSAL_SECONDS = 1 / 3, 6, 3
BY_LENGTH_STEPS = 2e8  # charged for loading the samplers and forecasting each length by itself
MOMENT_STEPS = 1e9  # an exact search that takes fewer needs no forecast
PROBE_STEPS = 2e9  # given to an exact search that was forecast to take a moment
PROBE_LEVELS = 4  # a probe of a large log may take this many times the search's first level
BUDGET_PROBES = 4  # and this many times that for a budget, whose forecast tries several thresholds
TREE_STEPS_FACTOR = 1.6  # the exact search's own count of steps, over what a sampled tree says
LARGE_ITEMS = 4_000_000  # a log with more is packed for the search, and probed before a forecast
SUBSAMPLE_ONE_IN = 12  # the highest rate at which a log's baskets are subsampled
SUBSAMPLE_COUNT = 8  # the least count to trust in a subsample
MAX_MINED = 10**9  # itemsets; no miner lists many more in an hour
MAX_RULES = 10**8  # with several consequents, of which one itemset can make billions
STEPS_PER_RULE = 1000  # a search for rules may take this many for each that it may give
FEW_CONSEQUENTS = 16  # up to so many named ones get a search each; more share the whole search
QUICK_RULE_SETS = 2_000_000  # itemsets whose rules are counted exactly
QUICK_SETS = 10**7  # itemsets that an exact search counts in about a second
FEW_SETS = 200_000  # itemsets, up to which the upper curve is counted exactly beside a forecast
WORTH_A_PASS = 0.1  # the least share of their items with which baskets are worth collecting
PAST_BUDGET = 30  # the exact curve goes on to this many times a small budget
BUDGET_GROWTH = 30  # each round towards a large budget aims at this many times the last one's sets
BUDGET_OVERSHOOT = 1.3  # and the last round at this many times the budget

# Policy: contrasts.
CONTRAST_STEPS, CONTRAST_CELL_STEPS = 1.5e10, 200  # the default for a search, and for a large input
CONTRAST_QUICK_STEPS = 10**8  # a beam of fewer is always widened
CONTRAST_SAMPLE_CELLS = 3 * 10**7  # in a sample of baskets that do not fit the driver
CONTRAST_THREADS = 8  # the most, each of which has its share of the memory

# Policy: shares of the time that a plan has left.
EXACT_SHARE = 0.8  # an exact search is started if it is forecast to take no more
SHUFFLE_SHARE = 0.7  # for a search by PFP, before the lengths are sampled instead
LONG_SET_SHARE = 0.1  # for the long set that raises the lower bounds
# An exact search stops when this share is left, so that what it has found gets back before jobs are
# cancelled. Time past MARGIN_SECONDS adds nothing to that margin.
LOCAL_MARGIN, CLUSTER_MARGIN, MARGIN_SECONDS = 0.05, 0.3, 600
TIMED_WITHIN = 6  # the machine's speed is measured if a search is within this factor of the time


def bytes_in_memory(sets: float, items: float) -> float:
    """What so many mined itemsets take in pandas, with so many items in all."""
    return MINED_SET_BYTES * sets + MINED_ITEM_BYTES * items


def first_level_steps(items: float, pairs: float) -> float:
    """The steps of an exact search on sets of one item, in baskets with so many items and pairs.

    The search reads what follows each item in each of its baskets, once to count and once to store.
    """
    return 2 * (2 * pairs + 17 * items)


def forecast_steps(exact_steps: float) -> float:
    """The most work for a stage of a forecast: a small share of the exact search, within bounds."""
    return min(max(exact_steps / 30, 1.5e9), 1.5e10)


def support_steps(k: int, transactions: int, min_count: int) -> int:
    """The steps to count one set's support, by bitsets or by its rarest item's list."""
    return MATCH_STEPS + k * min(transactions // 256 + 1, 8 * min_count)


def draw_steps(k: int, transactions: int, cells: int, rarest: "Int64s | int") -> Floats:
    """The steps to draw a set whose rarest item has some support, and to seek it in each chunk."""
    chunks = 1 + cells // 2**20
    by_bitsets, by_lists = k * (transactions / 256 + 1), 4.0 * np.asarray(rarest)
    return np.asarray(k * (20 + 4 * chunks) + np.minimum(by_bitsets, by_lists))


def exact_price(steps: float) -> float:
    """The steps of an exact count, discounted so that they compare with those of an estimate."""
    return steps / EXACT_WORTH - TRIFLING_STEPS


def break_even_candidates(occurrences: int, check_steps: int, accuracy: Accuracy) -> float:
    """The number of SON candidates from which on a scan is cheaper.

    Checking f candidates takes f times `check_steps`, and the scan for f sets takes a constant / f.
    """
    scan = len(accuracy.final_seeds) * accuracy.samples * OCCURRENCE_STEPS * occurrences
    return math.sqrt(SON_CANDIDATES_PER_SET * scan / check_steps)


@dataclass(frozen=True)
class SamplingCost:
    """One seed at rate 1/q takes `fixed` steps, and `each` more for one in q `candidates`."""

    fixed: float
    candidates: float
    each: float
    least_q: int = 1  # the smallest q within the work limit

    def steps(self, q: float) -> float:
        return self.fixed + self.each * self.candidates / max(q, 1)

    def whole_search(self, total: float, *, accuracy: Accuracy) -> float:
        """The steps of a pilot and the final seeds, if the answer is about `total`."""
        q = total / accuracy.samples
        return self.steps(10 * q) + min(self.steps(1), len(accuracy.final_seeds) * self.steps(q))
