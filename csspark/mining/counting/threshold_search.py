"""The order in which a plan spends its time on a given threshold."""

import math

from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.mining.counting.by_length import ByLength
from csspark.mining.counting.counter import ThresholdCounter
from csspark.mining.counting.forecasting import Forecaster
from csspark.mining.counting.subsample import Subsample, SubsampleForecast, plausible_counts
from csspark.mining.counting.support_histogram import Bounds


def _ends(counter: ThresholdCounter, min_count: int, *, likely: float, steps: float) -> bool:
    """Count exactly within so many steps and the time limit. Returns whether the count ended."""
    bounds = Bounds(cap=None, steps=steps, deadline=deadline.deadline())
    return counter.count_exactly(min_count, bounds, likely_steps=likely) == min_count


def _ends_in_time(counter: ThresholdCounter, min_count: int, likely: float) -> bool:
    """The same with only the time limit or, where there is none, a few times the likely steps."""
    has_limit = deadline.left() < math.inf
    steps = math.inf if has_limit else cost.FORECAST_ERROR * max(likely, cost.MOMENT_STEPS)
    return _ends(counter, min_count, likely=likely, steps=steps)


def _forecast_and_count(counter: ThresholdCounter, min_count: int, *, quick: bool) -> None:
    """Forecast by walks, and count if that will end. Else learn what can be proven in the time."""
    forecaster = Forecaster(counter)
    likely = forecaster.at(min_count, enough=cost.MOMENT_STEPS / 2).steps
    if likely <= cost.MOMENT_STEPS:
        if _ends(counter, min_count, likely=likely, steps=cost.PROBE_STEPS):
            return
        likely = max(forecaster.at(min_count).steps, cost.PROBE_STEPS)
    is_worth_it = counter.is_worth_counting(min_count, likely, quick=quick)
    if is_worth_it and _ends_in_time(counter, min_count, likely):
        return
    counter.count_upper_curve(min_count, cost.FEW_SETS)
    forecaster.fill_curve(min_count)
    if quick:
        return
    counter.collect(min_count)
    with deadline.limited(cost.LONG_SET_SHARE * deadline.left()):
        counter.find_long_set(min_count)
    if ByLength(counter).looks_faster(min_count, min(likely, counter.steps_left)):
        ByLength(counter).count(min_count)


def _count_small(counter: ThresholdCounter, min_count: int, *, quick: bool) -> None:
    """Count at once what looks brief, or sample it where that is quicker."""
    likely, by_length = counter.rough_steps(min_count), ByLength(counter)
    is_brief = likely <= cost.MOMENT_STEPS / 10
    if not quick and by_length.looks_faster(min_count, likely):
        counter.count_upper_curve(min_count, min(cost.FEW_SETS, cost.QUICK_SETS))
        if by_length.count(min_count):
            return
    elif is_brief and _ends(counter, min_count, likely=likely, steps=cost.MOMENT_STEPS / 3):
        return
    _forecast_and_count(counter, min_count, quick=quick)


def _count_packed(counter: ThresholdCounter, min_count: int, *, quick: bool) -> None:
    """Most large logs are sparse, and counting those takes no longer than forecasting them."""
    likely, steps = counter.first_level_steps(min_count), counter.probe_steps(min_count)
    if not _ends(counter, min_count, likely=likely, steps=steps):
        _forecast_and_count(counter, min_count, quick=quick)


def forecast_from(sample: Subsample, whole: ThresholdCounter, min_count: int) -> SubsampleForecast:
    """Count a subsampled log for a threshold, and add what it says to the whole log's curve."""
    count_threshold(sample.counter, sample.count_for(min_count), quick=True)
    steps = sample.steps_for(min_count)
    least, most = plausible_counts(min_count / sample.one_in)
    for count in (most, least):
        count_threshold(sample.counter, count, quick=True)
    forecast = SubsampleForecast(sample.counter.curve, sample.one_in, min_count, steps)
    whole.curve.forecasts.append(forecast)
    return forecast


def _count_once(
    counter: ThresholdCounter, min_count: int, sample: Subsample | None, *, quick: bool
) -> None:
    """For a log that can be searched only once. A subsample gives the forecast, if any does."""
    forecast = None if sample is None else forecast_from(sample, counter, min_count)
    if forecast is not None and quick:
        return
    likely = 0 if forecast is None else forecast.steps
    is_worth_it = counter.is_worth_counting(min_count, likely, quick=False)
    with deadline.limited(cost.SHUFFLE_SHARE * deadline.left()):
        if is_worth_it and _ends_in_time(counter, min_count, likely):
            return
        # The sample may have seen an explosion that the log lacks, so the log is still probed.
        probe = counter.probe_steps(min_count)
        if not is_worth_it and _ends(counter, min_count, likely=probe, steps=probe):
            return
    counter.count_upper_curve(min_count, cost.QUICK_SETS if is_worth_it else cost.FEW_SETS)
    if is_worth_it and not quick:
        ByLength(counter).count(min_count)


def count_threshold(counter: ThresholdCounter, min_count: int, *, quick: bool) -> None:
    """Learn a threshold's total as well as the time allows. `quick` stops at a forecast."""
    if counter.exact.is_small(min_count):
        counter.collect(min_count)
    if counter.curve.longest(min_count) < 2 or counter.curve.at(min_count).total.exact:
        return
    if counter.exact.is_small(min_count):
        _count_small(counter, min_count, quick=quick)
        return
    needs_subsample = counter.exact.is_large(min_count) and not counter.can_walk_in_time(min_count)
    sample = Subsample.of(counter, min_count) if needs_subsample else None
    if sample is None and counter.dataset.can_walk(min_count):
        _count_packed(counter, min_count, quick=quick)
    else:
        _count_once(counter, min_count, sample, quick=quick)
