"""An evaluation in a few plain lines."""

from csspark.core.formatting import pluralize
from csspark.core.intervals import Estimate
from csspark.core.summary import Summary
from csspark.recommending.evaluation import Evaluation
from csspark.views.blocks import confidence

_SUBJECTS = {"related": "Related items", "rules": "These rules", "given": "These rules"}


def _points(share: float) -> str:
    """Percentage points, with a second decimal where one would show a small share as nothing."""
    return f"{100 * share:.{2 if 0 < abs(share) < 0.001 else 1}f}"


def _verdict(result: Evaluation) -> str:
    gain = result.gain
    subject = "The model's offers" if result.rank == "model" else _SUBJECTS[result.learnt]
    shown = f" from {pluralize(result.context, 'item')} of a basket" if result.context else ""
    verb = "beat" if gain.low > 0 else "lose to" if gain.high < 0 else "cannot be told from"
    return (
        f"{subject} {verb} the best-sellers: the first {result.at:,}{shown} have the hidden item "
        f"in {_points(result.hit_rate.estimate)}% of {pluralize(result.tested, 'basket')}, "
        f"against {_points(result.best_sellers_hit_rate.estimate)}%."
    )


def _margin(gain: Estimate, delta: float) -> str:
    noun, sign = ("loss", -1) if gain.estimate < 0 else ("gain", 1)
    low, high = sorted([sign * gain.low, sign * gain.high])
    return (
        f"The {noun} is {_points(abs(gain.estimate))} points, with an empirical "
        f"{confidence(delta)} interval of {_points(low)} to {_points(high)}."
    )


def _confidences(result: Evaluation) -> str:
    before, after = result.confidence_before, result.confidence_after
    rules = pluralize(result.rules, "pair" if result.learnt == "related" else "rule")
    if before is None or after is None:
        return f"Of the {rules}, none applies to a held-out basket."
    unused = f", and {result.never_fired:,} never applied there" if result.never_fired else ""
    return (
        f"The confidence of the {rules} was {before:.3f} where they were learnt. It is {after:.3f} "
        f"on the held-out baskets{unused}."
    )


def evaluation_summary(result: Evaluation) -> Summary:
    margin = _margin(result.gain, result.delta)
    if result.served < 1:
        margin += f" {_points(1 - result.served)}% of the lists are empty."
    is_unused = result.confidence_after is None and result.rank != "model"
    has_confidences = result.confidence_before is not None or is_unused
    return Summary(_verdict(result), [margin, *[_confidences(result)] * has_confidences])
