"""What sketches say: a comparison of two, and one's curve."""

from bisect import bisect_left
from collections.abc import Sequence

from csspark.core.formatting import percent, pluralize
from csspark.core.intervals import Estimate
from csspark.core.summary import Summary, Table
from csspark.sampling.sketches.results import Change, Comparison, CurvePoint
from csspark.views.blocks import estimates


def _changes(changes: Sequence[Change], verb: str) -> Table:
    def cells(each: Change) -> tuple[str, ...]:
        before, after = (percent(share or 0) for share in (each.share_before, each.share_after))
        return f"{before} ({each.before:,})", f"{after} ({each.after:,})", ", ".join(each.items)

    title = f"The largest changes among those that {verb} frequent"
    return Table(("before", "after", "items"), ">><", list(map(cells, changes)), title)


def comparison_totals(result: Comparison) -> list[tuple[str, Estimate | None, str]]:
    return [
        ("Jaccard of all itemsets", result.jaccard, ".3f"),
        ("Jaccard of the frequent", result.frequent_jaccard, ".3f"),
        ("became frequent", result.became_frequent, ","),
        ("stopped being frequent", result.stopped_being_frequent, ","),
    ]


def comparison_summary(result: Comparison) -> Summary:
    before, after = result.transactions
    sizes = f"The first log has {pluralize(before, 'basket')}, and the second {after:,}."
    if counts := result.min_counts:
        sizes += f" An itemset is frequent from a count of {counts[0]:,} and of {counts[1]:,}."
    blocks: list[Table | str] = [sizes, estimates("", comparison_totals(result), result.delta)]
    for verb, own in (("became", result.became_sample), ("stopped being", result.stopped_sample)):
        blocks += [_changes(own, verb)] if own else []
    if result.became_sample or result.stopped_sample:
        among = (
            "These are the largest within the sketches' sample, and"
            if result.is_sampled
            else "These"
        )
        blocks.append(
            f"{among} may be chance. `csspark contrast` on the two logs finds the exact movers, "
            "and tests them."
        )
    return Summary(
        f"The two logs share {'' if result.jaccard.exact else 'about '}"
        f"{result.jaccard.estimate:.1%} of their {result.k}-itemsets.",
        blocks,
    )


def curve_table(points: Sequence[CurvePoint], delta: float) -> Table:
    """A sketch's curve at counts of 1, 2, 5, 10, 20 and so on."""
    counts = [point.min_count for point in points]
    marks = [n * 10**power for power in range(len(str(counts[-1]))) for n in (1, 2, 5)]
    rows = [
        (f"{n:,}", points[bisect_left(counts, n)].frequent, ",") for n in marks if n <= counts[-1]
    ]
    return estimates("least count", rows, delta)
