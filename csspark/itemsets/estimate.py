"""Estimates the number of frequent k-itemsets."""

from typing import TYPE_CHECKING, Literal, get_args

from csspark.bounds import Estimate, estimate_share, estimate_total
from csspark.errors import CssparkError, WorkLimitError
from csspark.itemsets.results import ItemsetEstimate, SeedRow
from csspark.itemsets.search import Accuracy, Search
from csspark.itemsets.survey import Survey
from csspark.itemsets.threshold import Threshold
from csspark.kernels.choice import DEFAULT_MEMORY_MB, KernelChoice, KernelName
from csspark.limits import WorkLimit
from csspark.source import Predicate
from csspark.spark.source import SparkSource

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Strategy = Literal["auto", "scan"]


def _distinct_search(survey: Survey, accuracy: Accuracy, *, forced: bool) -> Search | None:
    try:
        return survey.scan_search(accuracy, frequent=False)
    except WorkLimitError as refusal:
        if forced:
            raise
        survey.note(f"The distinct itemsets were not counted. {refusal}")
        return None


def _total(survey: Survey, rows: tuple[SeedRow, ...], delta: float, *, frequent: bool) -> Estimate:
    counts = [row.frequent if frequent else row.sampled for row in rows]
    return estimate_total(counts, rows[0].q, delta, survey.ceiling(pruned=frequent))


def _why_wide(search: Search) -> str:
    if search.q == search.costs.least_q:
        return (
            "The frequent itemsets are too rare to pin down within the work limit, so the interval "
            "is wider than epsilon. Raise --max-work (max_work in Python) to narrow it."
        )
    return "The pilot overshot, so the interval is wider than epsilon. It is valid all the same."


def estimate(
    data: "DataFrame",
    *,
    k: int,
    min_support: float | None = None,
    min_count: int | None = None,
    max_count: int | None = None,
    predicate: "Predicate | None" = None,
    epsilon: float = 0.05,
    delta: float = 0.05,
    seed: int = 0,
    strategy: Strategy = "auto",
    distinct: bool | None = None,
    items_col: str | int | None = None,
    kernel: KernelName = "auto",
    memory_mb: float = DEFAULT_MEMORY_MB,
    ell: int | None = None,
    max_work: float | None = None,
) -> ItemsetEstimate:
    """How many k-itemsets reach a support threshold, to within ε with probability 1 − δ."""
    if strategy not in get_args(Strategy):
        names = ", ".join(get_args(Strategy))
        raise CssparkError(f"There is no strategy {strategy!r}. Choose one of: {names}.")
    threshold = Threshold(min_support, min_count, max_count).require()
    accuracy = Accuracy(epsilon, delta, seed)
    choice, limit = KernelChoice(k, kernel, memory_mb, ell), WorkLimit(max_work)
    survey = Survey.of(SparkSource(data, items_col), choice, limit, threshold, predicate)
    for_f = survey.scan_search(accuracy, frequent=True)
    for_z = None
    if distinct is not False:
        for_z = (
            _distinct_search(survey, accuracy, forced=bool(distinct)) if survey.prunes else for_f
        )
    survey.run_scans([for_f] if for_z in (None, for_f) else [for_f, for_z])
    f = _total(survey, for_f.rows, delta, frequent=True)
    if not f.is_within(epsilon):
        survey.note(_why_wide(for_f))
    z = alpha = None
    if for_z:
        z = _total(survey, for_z.rows, delta, frequent=False)
        alpha = estimate_share(
            _total(survey, for_f.rows, delta / 2, frequent=True),
            _total(survey, for_z.rows, delta / 2, frequent=False),
        )
    return ItemsetEstimate(
        k=choice.k,
        transactions=survey.profile.lengths.transactions,
        min_count=survey.criterion.min_count,
        max_count=max_count,
        frequent=f,
        distinct=z,
        alpha=alpha,
        seeds=for_f.rows,
        distinct_seeds=for_z.rows if for_z else (),
        strategy="scan",
        reason="It reads every basket once for each round.",
        epsilon=accuracy.epsilon,
        delta=accuracy.delta,
        seed=accuracy.seed,
        null_rows=survey.profile.null_rows,
        null_items=survey.profile.null_items,
        notes=tuple(survey.notes),
    )
