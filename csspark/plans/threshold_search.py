"""The order in which a plan spends its time on a given threshold."""

import math

from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.formatting import large
from csspark.core.log import log
from csspark.plans.counting import ThresholdCounter
from csspark.plans.forecasting import Forecaster, OfThinned, thinned

# Shares of the time that is left: for a shuffle, before lengths are sampled; and for the long set.
_PFP_SHARE, _LONG_SET_SHARE = 0.7, 0.1
# An exact search is started if it is forecast to take at most this share of the time.
_EXACT_SHARE = 0.8
# The upper curve is counted exactly up to so many itemsets.
FEW_SETS = 200_000


def is_worth_counting(
    counter: ThresholdCounter, min_count: int, steps: float, *, quick: bool
) -> bool:
    """Whether an exact search will end in time. If that will take a while, tell the forecast."""
    if steps <= cost.MOMENT_STEPS or quick:
        return steps <= cost.MOMENT_STEPS
    seconds = counter.seconds_for(steps, min_count)
    if seconds > _EXACT_SHARE * deadline.left():
        return False
    if likely := counter.curve.at(min_count).forecast:
        log.info(
            f"Forecast for a count of {min_count:,}: about {large(likely.estimate)} itemsets, with "
            f"an empirical interval of {large(likely.low)} to {large(likely.high)}. Counting them "
            "exactly now; --quick would stop here."
        )
    return True


def steps_taken(counter: ThresholdCounter, min_count: int) -> float:
    """What the exact search at a threshold took, or is forecast to take."""
    if not counter.curve.at(min_count).complete and (
        found := counter.curve.forecast_for(min_count)
    ):
        return found.steps
    return max((each.steps for each in counter.curve.histograms), default=0)


def _count_gathered(counter: ThresholdCounter, min_count: int, *, quick: bool) -> None:
    """Count at once what looks brief. Forecast the rest, and count it only if that will end."""

    def ends(likely: float, limit: float) -> bool:
        return counter.count_exactly(min_count, likely_steps=likely, max_steps=limit) == min_count

    # A miner's result is most often small, and a short search then wastes nothing.
    if counter.is_exact and ends(cost.MOMENT_STEPS, cost.MOMENT_STEPS):
        return
    likely, forecaster = counter.exact_steps(min_count), Forecaster(counter)
    if not quick and counter.by_length_looks_faster(min_count, likely):
        counter.count_upper_curve(min_count, min(FEW_SETS, cost.QUICK_SETS))
        if counter.by_length(min_count):
            return
    elif likely <= cost.MOMENT_STEPS / 10 and ends(likely, cost.MOMENT_STEPS / 3):
        return
    likely = forecaster.at(min_count, enough=cost.MOMENT_STEPS / 2).steps
    if likely <= cost.MOMENT_STEPS:
        if ends(likely, cost.PROBE_STEPS):
            return
        likely = max(forecaster.at(min_count).steps, cost.PROBE_STEPS)
    if is_worth_counting(counter, min_count, likely, quick=quick) and ends(likely, math.inf):
        return
    counter.count_upper_curve(min_count, FEW_SETS)
    forecaster.fill_curve(min_count)
    if not quick:
        with deadline.limited(_LONG_SET_SHARE * deadline.left()):
            counter.find_long_set(min_count)
        if counter.by_length_looks_faster(min_count, min(likely, counter.steps_left)):
            counter.by_length(min_count)


def _forecast_thinned(counter: ThresholdCounter, min_count: int) -> OfThinned | None:
    if (drawn := thinned(counter, min_count)) is None:
        return None
    sample, one_in = drawn
    least = max(1, int(min_count / one_in + 0.5))
    sample.gather(least)
    if sample.curve.longest(least) > 1:
        _count_gathered(sample, least, quick=True)
    forecast = OfThinned(sample.curve, one_in, least, one_in * steps_taken(sample, least))
    counter.curve.forecasts.append(forecast)
    return forecast


def count_threshold(counter: ThresholdCounter, min_count: int, *, quick: bool = False) -> None:
    is_gathered = counter.dataset.fits(min_count)
    forecast = _forecast_thinned(counter, min_count) if counter.is_large(min_count) else None
    if forecast and not is_worth_counting(counter, min_count, forecast.steps, quick=quick):
        if not (quick or is_gathered):
            counter.count_upper_curve(min_count, FEW_SETS)
        if quick or not is_gathered:
            return
    elif forecast or not is_gathered:
        with deadline.limited(_PFP_SHARE * deadline.left()):
            likely = forecast.steps if forecast else 0
            if counter.count_exactly(min_count, likely_steps=likely) == min_count:
                return
        if not is_gathered:
            counter.count_upper_curve(min_count, cost.QUICK_SETS)
            counter.by_length(min_count)
            return
    if not counter.is_local(min_count):
        counter.gather(min_count)
    if counter.curve.longest(min_count) > 1:
        _count_gathered(counter, min_count, quick=quick)
