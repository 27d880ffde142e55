"""What each kind of result says to a person."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING

from csspark.core.formatting import in_full, in_words, large, percent, pluralize
from csspark.core.intervals import Estimate
from csspark.core.summary import Summary, Table
from csspark.graphs.results import Biclique, GraphEstimate
from csspark.sampling.results import ItemsetEstimate
from csspark.sampling.sketches.results import Change, Comparison, CurvePoint
from csspark.views.blocks import MANY, estimates, share_in_words
from csspark.views.plan_summary import bounds_text

_BAR = 30
_HOW = {
    "exact": "counted in full",
    "scan": "counted in a sample of the itemsets",
    "halves": "counted in a sample of the itemsets",
    "draws": "estimated from itemsets that were drawn from the baskets at random",
    "sketch": "counted in a sketch",
}


def _stated(count: Estimate, noun: str) -> str:
    if count.high >= MANY and not count.exact:
        return f"About {in_words(count.estimate)} {noun}s"
    return f"{'Exactly' if count.exact else 'About'} {pluralize(int(count.estimate), noun)}"


def _on_distinct(result: ItemsetEstimate) -> str:
    if not (result.distinct and result.alpha and 0 < result.alpha.estimate < 1):
        return ""
    share = f"{'' if result.alpha.exact else 'about '}{share_in_words(result.alpha.estimate)}"
    whole = _stated(result.distinct, "itemset").lower().removeprefix("exactly ")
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
        f"{_stated(f, 'itemset')} of "
        f"{pluralize(result.k, 'item')} {'occurs' if f.estimate == 1 else 'occur'} in {counts} of "
        f"{pluralize(result.transactions, 'basket')}.",
        [estimates("", totals, result.delta), _how(result, on_page)],
        _on_distinct(result) if on_page else "",
    )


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


def _subgraph(each: tuple[str, ...] | Biclique) -> str:
    if isinstance(each, tuple):
        return ", ".join(each)
    return f"{', '.join(each.left)} -> {', '.join(each.right)} ({each.common:,} in common)"


def _by_size(result: GraphEstimate, on_page: bool) -> Table:
    """A row for each size. A terminal has no chart, so it gets bars on a log scale."""
    scale = _BAR / math.log(max(each.count.high for each in result.by_size) + 1)
    columns = ["size", "cliques", f"{result.interval} interval"] + ["log scale"] * (not on_page)
    rows = [
        (
            f"{each.k:,}",
            (in_full if on_page and each.count.exact else large)(each.count.estimate),
            "exact" if each.count.exact else bounds_text(each.count),
            "#" * max(1, round(scale * math.log(each.count.estimate + 1))),
        )[: len(columns)]
        for each in result.by_size
    ]
    return Table(columns, ">><<"[: len(columns)], rows)


def _on_pairs(result: GraphEstimate) -> list[str]:
    """Says why the cliques of two vertices are fewer than the edges that were read."""
    edges = result.reading.baskets if result.reading else None
    pairs = next((int(each.count.estimate) for each in result.by_size if each.k == 2), edges)
    if not edges or not pairs or edges == pairs:
        return []
    return [
        f"The {edges:,} edges link {pluralize(pairs, 'pair')} of vertices. A pair counts once, "
        "even if it is listed in both directions or repeated, and an edge from a vertex to itself "
        "is left out, with a vertex that has no other."
    ]


def graph_summary(result: GraphEstimate, *, on_page: bool = False) -> Summary:
    count = result.count
    totals = [(f"{result.subgraph}s", count, ","), ("adjacencies", result.adjacencies, ",")]
    proof = "" if count.exact else f" The interval is {result.interval}."
    sample = Table(("sample",), "<", [(_subgraph(each),) for each in result.sample])
    table, sentence = estimates("", totals, result.delta), _stated(count, result.subgraph)
    if result.interval == "empirical":
        table = replace(table, columns=("", "forecast", "empirical interval"))
        sentence = f"A forecast of {large(count.estimate)} {result.subgraph}s"
        if count.high and not count.estimate:
            most = large(count.high, ROUND_CEILING)
            sentence = f"No {result.subgraph} was seen. There may be up to {most}"
    if result.by_size:
        table, sentence = (
            _by_size(result, on_page),
            f"{sentence} of 1 to {result.by_size[-1].k} vertices",
        )
    return Summary(
        f"{sentence}.",
        [
            *_on_pairs(result),
            table,
            f"Strategy: {result.strategy}. {result.reason}{proof}",
            *([sample] if result.sample else []),
        ],
    )


def curve_table(points: Sequence[CurvePoint], delta: float) -> Table:
    """A sketch's curve at counts of 1, 2, 5, 10, 20 and so on."""
    counts = [point.min_count for point in points]
    marks = [n * 10**power for power in range(len(str(counts[-1]))) for n in (1, 2, 5)]
    rows = [
        (f"{n:,}", points[bisect_left(counts, n)].frequent, ",") for n in marks if n <= counts[-1]
    ]
    return estimates("least count", rows, delta)
