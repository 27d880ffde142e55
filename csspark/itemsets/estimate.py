"""Estimates the number of frequent k-itemsets."""

import math
from typing import Any

from csspark.algorithms.work_limit import DEFAULT_DRIVER_MB, WorkLimit
from csspark.core.intervals import Accuracy, Estimate, estimate_share, estimate_total
from csspark.core.threshold import Predicate, Threshold
from csspark.errors import WorkLimitError, one_of
from csspark.estimation.dataset import Survey
from csspark.estimation.rate_search import RateSearch
from csspark.estimation.results import ItemsetEstimate
from csspark.estimation.strategy import Answer, Strategy, count_frequent
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice, KernelName

# The scan for z is cheap if it adds at most this share to the work for f. Beside a scan for f it
# may take more, as the two share their reading of the data.
_CHEAP_SHARE = {"scan": 2.0, "halves": 0.1, "exact": 0.1}


def _distinct_steps(survey: Survey, accuracy: Accuracy) -> float:
    try:
        return survey.scan_costs(pruned=False).whole_search(
            survey.upper_bound(pruned=False), accuracy
        )
    except WorkLimitError:
        return math.inf


def _distinct_search(
    survey: Survey, accuracy: Accuracy, answer: Answer, wanted: bool | None, always: bool
) -> RateSearch | None:
    """The search for z, if `wanted`. If that is None, z must be cheap, or `always` due."""
    if wanted is False:
        return None
    # A scan for f samples the rare itemsets too, unless items were dropped or f's bound of 0 means
    # that no scan is run.
    if answer.strategy == "scan" and not survey.prunes and answer.search.upper_bound:
        return answer.search
    if survey.criterion.is_trivial:
        return answer.search
    cheap = max(survey.source.cheap_steps, _CHEAP_SHARE[answer.strategy] * answer.steps)
    if not (wanted or always or _distinct_steps(survey, accuracy) <= cheap):
        return None
    try:
        return survey.scan_search(accuracy, frequent=False)
    except WorkLimitError as refusal:
        if wanted:
            raise
        survey.note(f"The distinct itemsets were not counted. {refusal}")
        return None


def _total(survey: Survey, search: RateSearch, delta: float, *, frequent: bool) -> Estimate:
    by_frequent = frequent or survey.criterion.is_trivial
    counts = [row.frequent if by_frequent else row.sampled for row in search.rows]
    upper_bound = search.upper_bound if frequent else survey.upper_bound(pruned=False)
    return estimate_total(counts, search.q, delta, upper_bound)


def estimate(
    data: Any,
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
    driver_mb: float = DEFAULT_DRIVER_MB,
) -> ItemsetEstimate:
    """How many k-itemsets reach a support threshold, with a proven interval.

    The interval holds the true number with probability 1 − `delta`. Its width is aimed at a share
    `epsilon` of that number and is not proven: a note says when it came out wider.

    `data` is a Spark DataFrame with an array column or, with no JVM, a list of baskets, a pandas
    Series of lists or an Arrow list array. Give `min_support` as a share of the baskets or
    `min_count` as a number of them. `max_count` and `predicate` narrow what counts as frequent;
    a predicate is a function of (items, count) or, on Spark, a Column or an SQL condition on those
    columns. `distinct` forces z and α′ on or off. docs/reference.md has every option.
    """
    one_of("strategy", strategy, Strategy)
    threshold = Threshold(min_support, min_count, max_count).require()
    accuracy = Accuracy.of(epsilon, delta, seed)
    choice, limit = KernelChoice(k, kernel, memory_mb, ell), WorkLimit(max_work, driver_mb)
    survey = Survey.of(data, items_col, choice, limit, threshold, predicate)
    if strategy != "scan" and choice.k > 1:
        is_cheap = _distinct_steps(survey, accuracy) <= survey.source.cheap_steps
        survey.gather(with_rare_items=is_cheap if distinct is None else distinct)
    if distinct:
        survey.scan_costs(pruned=False)  # refuses now, and not after the work for f
    answer = count_frequent(survey, accuracy, strategy)
    for_f = answer.search
    for_z = _distinct_search(survey, accuracy, answer, distinct, always=strategy == "scan")
    survey.run_scans([for_f] if for_z is None or for_z is for_f else [for_f, for_z])

    f = _total(survey, for_f, delta, frequent=True)
    if not f.is_within(epsilon):
        survey.note(for_f.why_wide("frequent itemsets"))
    z = alpha = None
    if for_z:
        z = _total(survey, for_z, delta, frequent=False)
        if not z.is_within(epsilon) and not survey.criterion.is_trivial:
            survey.note(for_z.why_wide("distinct itemsets"))
        alpha = (
            Estimate.exactly(float(f.high > 0))
            if survey.criterion.is_trivial
            else estimate_share(
                _total(survey, for_f, delta / 2, frequent=True),
                _total(survey, for_z, delta / 2, frequent=False),
            )
        )
    return ItemsetEstimate(
        k=choice.k,
        transactions=survey.profile.lengths.transactions,
        min_count=survey.criterion.min_count,
        max_count=None if max_count is None else int(max_count),
        frequent=f,
        distinct=z,
        alpha=alpha,
        seeds=for_f.rows,
        distinct_seeds=for_z.rows if for_z else (),
        strategy=answer.strategy,
        reason=answer.reason,
        epsilon=accuracy.epsilon,
        delta=accuracy.delta,
        seed=accuracy.seed,
        null_rows=survey.profile.null_rows,
        null_items=survey.profile.null_items,
        notes=tuple(survey.notes),
        basket_lengths=survey.profile.lengths.listed(),
    )
