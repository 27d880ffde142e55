"""An estimate in words: f, z and their share."""

from csspark.core.formatting import pluralize
from csspark.core.summary import Summary
from csspark.sampling.results import ItemsetEstimate
from csspark.views.blocks import estimates, share_in_words, stated

_HOW = {
    "exact": "counted in full",
    "scan": "counted in a sample of the itemsets",
    "halves": "counted in a sample of the itemsets",
    "draws": "estimated from itemsets that were drawn from the baskets at random",
    "sketch": "counted in a sketch",
}


def _on_distinct(result: ItemsetEstimate) -> str:
    if not (result.distinct and result.alpha and 0 < result.alpha.estimate < 1):
        return ""
    share = f"{'' if result.alpha.exact else 'about '}{share_in_words(result.alpha.estimate)}"
    whole = stated(result.distinct, "itemset").lower().removeprefix("exactly ")
    return f"That is {share} of the {whole} of this length that occur at all."


def _how(result: ItemsetEstimate, on_page: bool) -> str:
    """A page's reader has no use for the steps that chose a route."""
    of_f, of_z = result.strategy, result.distinct_strategy or result.strategy
    if of_z == of_f:
        return f"They were {_HOW[of_f]}." if on_page else f"Strategy: {of_f}. {result.reason}"
    if on_page:
        return f"The frequent itemsets were {_HOW[of_f]}, and the distinct ones {_HOW[of_z]}."
    return f"Strategy: {of_f}, and {of_z} for z. {result.reason}"


def estimate_summary(result: ItemsetEstimate, *, on_page: bool = False) -> Summary:
    f, counts = result.frequent, f"at least {result.min_count:,}"
    if result.max_count == result.min_count:
        counts = f"just {result.min_count:,}"
    elif result.max_count is not None:
        counts = f"{result.min_count:,} to {result.max_count:,}"
    totals = [
        ("frequent (f)", f, ","),
        ("distinct (z)", result.distinct, ","),
        ("share (f/z)", result.alpha, "%" if on_page else ".3g"),
    ]
    return Summary(
        f"{stated(f, 'itemset')} of "
        f"{pluralize(result.k, 'item')} {'occurs' if f.estimate == 1 else 'occur'} in {counts} of "
        f"{pluralize(result.transactions, 'basket')}.",
        [estimates("", totals, result.delta), _how(result, on_page)],
        _on_distinct(result) if on_page else "",
    )
