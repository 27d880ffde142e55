"""The order in which a plan spends its time on a given threshold."""

from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.plans.counting import ThresholdCounter

# Shares of the time that is left: for PFP, before lengths are sampled; for the long set; and for
# single lengths, before an exact search that could end, or else before giving up.
_PFP_SHARE, _LONG_SET_SHARE = 0.7, 0.1
_SHARE_BEFORE_EXACT, _SHARE_ALONE = 1 / 6, 1 / 3


def _count_distributed(counter: ThresholdCounter, min_count: int) -> None:
    with deadline.limited(_PFP_SHARE * deadline.left()):
        if counter.count_exactly(min_count) == min_count:
            return
    counter.count_upper_curve(min_count, cost.QUICK_SETS)
    counter.by_length(min_count)


def count_threshold(counter: ThresholdCounter, min_count: int) -> None:
    """Try what is likely to end first. Failing that, secure bounds before a long search."""
    if not counter.is_local(min_count):
        return _count_distributed(counter, min_count)
    likely = counter.exact_steps(min_count)
    by_length = counter.by_length_looks_faster(min_count, likely)
    if not by_length and likely < counter.steps_left / cost.FORECAST_ERROR:
        allowed = max(cost.PROBE_STEPS, cost.FORECAST_ERROR * likely)
        if counter.count_exactly(min_count, likely_steps=likely, max_steps=allowed) == min_count:
            return
        likely = allowed
    with deadline.limited(_LONG_SET_SHARE * deadline.left()):
        counter.find_long_set(min_count)
    # Samples will serve the upper curve too, so less of it is counted exactly for them.
    cap, probe = cost.QUICK_SETS // (10 if by_length else 1), cost.PROBE_STEPS
    if (
        counter.count_upper_curve(min_count, cap) == min_count
        or (by_length and counter.by_length(min_count))
        or counter.count_exactly(min_count, likely_steps=probe, max_steps=probe) == min_count
    ):
        return
    could_end = likely < cost.FORECAST_ERROR * counter.steps_left
    with deadline.limited((_SHARE_BEFORE_EXACT if could_end else _SHARE_ALONE) * deadline.left()):
        if not by_length and counter.by_length(min_count):
            return
    if could_end:
        counter.count_exactly(min_count, likely_steps=likely)
