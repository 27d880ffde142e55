"""Draws a consistent sample of k-itemsets, with their exact counts."""

from pyspark.sql import DataFrame

from csspark.errors import CssparkError, WorkLimitError, number_between, whole_number
from csspark.hashing import MAX_Q
from csspark.itemsets.survey import Survey
from csspark.itemsets.threshold import Threshold
from csspark.kernels.choice import DEFAULT_MEMORY_MB, KernelChoice, KernelName
from csspark.limits import WorkLimit
from csspark.messages import counted, progress
from csspark.scan import Draw
from csspark.source import Predicate
from csspark.spark.source import SparkSource

# The sets of least priority are picked out in one task.
MAX_SIZE = 1_000_000
_FIRST_OCCURRENCES = 500_000


def _power_of_two_below(number: float) -> int:
    return 1 << (int(min(max(number, 1), MAX_Q)).bit_length() - 1)


def _q_for_size(survey: Survey, size: int, seed: int) -> int:
    """A power of two whose sample has `size` itemsets, or 1. Any gives the same first ones."""
    costs = survey.scan_costs(pruned=True)
    least = _power_of_two_below(2 * costs.least_q - 1)
    q = min(costs.candidates / _FIRST_OCCURRENCES, survey.ceiling(pruned=True) / (2 * size))
    while (q := max(least, _power_of_two_below(q))) > 1:
        progress.info(f"Trying a rate of 1 in {q:,}")
        (tally,) = survey.source.tally(survey.scan([Draw(seed, q, True)]), survey.criterion)
        if tally.frequent >= size:
            return q
        if q == least:
            raise WorkLimitError(
                f"The highest rate within the work limit, 1/{q:,}, samples only "
                f"{counted(tally.frequent, 'itemset')}. Lower --size or the threshold, or raise "
                "--max-work (max_work in Python)."
            )
        q *= min(0.5, max(0.7 * tally.frequent / size, 1 / 256))
    return 1


def _modulus(rate: float | None, q: int | None) -> int | None:
    if rate is not None:
        return round(1 / number_between("rate", rate, 1 / MAX_Q, 1))
    return None if q is None else whole_number("q", q, 1, MAX_Q)


def sample(
    data: DataFrame,
    *,
    k: int,
    rate: float | None = None,
    size: int | None = None,
    q: int | None = None,
    min_support: float | None = None,
    min_count: int | None = None,
    max_count: int | None = None,
    predicate: "Predicate | None" = None,
    seed: int = 0,
    items_col: str | int | None = None,
    kernel: KernelName = "auto",
    memory_mb: float = DEFAULT_MEMORY_MB,
    ell: int | None = None,
    max_work: float | None = None,
) -> DataFrame:
    """A sample of the k-itemsets, as `items` (in key order) and their exact `count`.

    Give one of `rate` (rounded to 1/q for a whole q), `q` itself, or `size`. A fixed size gives
    exactly that many itemsets, or all if there are fewer, and holds every smaller sample of the
    same seed. The other options are those of `estimate`; without a threshold all itemsets count.
    """
    if sum(option is not None for option in (rate, size, q)) != 1:
        raise CssparkError("Give exactly one of --rate and --size (rate, size or q in Python).")
    modulus, seed = _modulus(rate, q), whole_number("seed", seed)
    if size is not None:
        size = whole_number("size", size, 1, MAX_SIZE)
    threshold = Threshold(min_support, min_count, max_count)
    choice, limit = KernelChoice(k, kernel, memory_mb, ell), WorkLimit(max_work)
    source = SparkSource(data, items_col)
    survey = Survey.of(source, choice, limit, threshold, predicate)
    if modulus is None:
        modulus = _q_for_size(survey, size or 1, seed)
    elif rate is not None and abs(rate * modulus - 1) > 0.001:
        survey.note(f"A rate is 1/q for a whole q, so {rate:g} became 1/{modulus:,}.")
    limit.check(survey.pruned_lengths, choice, modulus)
    progress.info(f"Sampling at 1 in {modulus:,}")
    itemsets = source.itemsets(survey.scan([Draw(seed, modulus, True)]), survey.criterion)
    if size is not None:
        itemsets = itemsets.orderBy("priority", "keys").limit(size)
    return itemsets.select("items", "count")
