"""A graph's counts in words."""

import math
from dataclasses import replace
from decimal import ROUND_CEILING

from csspark.core.formatting import in_full, large, pluralize
from csspark.core.summary import Summary, Table
from csspark.graphs.results import Biclique, GraphEstimate
from csspark.views.blocks import bounds_text, estimates, stated

_BAR = 30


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
    table, sentence = estimates("", totals, result.delta), stated(count, result.subgraph)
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
