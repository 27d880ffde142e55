"""Results as text for people, or as JSON for programs."""

import json
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from rich.table import Table

from csspark.bounds import Estimate
from csspark.cli.terminal import console, printable
from csspark.graphs.results import Biclique, GraphEstimate
from csspark.itemsets.results import ItemsetEstimate
from csspark.messages import counted
from csspark.sketches.results import Comparison, CurvePoint


def as_json(result: dict[str, Any]) -> str:
    return json.dumps(result, allow_nan=False) + "\n"


def _cells(value: Estimate, style: str) -> tuple[str, str]:
    interval = "exact" if value.exact else f"{value.low:{style}} to {value.high:{style}}"
    return f"{value.estimate:{style}}", interval


def say(text: str) -> None:
    print(printable(text))


def _show_table(title: str, rows: list[tuple[str, Estimate, str]], delta: float) -> None:
    table = Table(box=None, pad_edge=False)
    table.add_column(title)
    table.add_column("estimate", justify="right", overflow="fold")
    table.add_column(f"{100 * (1 - delta):.12g}% interval", overflow="fold")
    for name, value, style in rows:
        table.add_row(name, *_cells(value, style))
    console().print(table)


def show_estimate(result: ItemsetEstimate) -> None:
    f, out = result.frequent, console()
    counts = f"at least {result.min_count:,}"
    if result.max_count is not None:
        counts = f"{result.min_count:,} to {result.max_count:,}"
    out.print(
        f"{'Exactly' if f.exact else 'About'} {counted(int(f.estimate), 'itemset')} of "
        f"{counted(result.k, 'item')} {'occurs' if f.estimate == 1 else 'occur'} in {counts} of "
        f"{counted(result.transactions, 'basket')}.\n",
        style="bold",
    )
    rows = [("frequent (f)", f, ",")]
    if result.distinct and result.alpha:
        rows += [("distinct (z)", result.distinct, ","), ("share (f/z)", result.alpha, ".3g")]
    _show_table("", rows, result.delta)
    out.print(f"\nStrategy: {result.strategy}. {result.reason}")


def show_curve(points: Sequence[CurvePoint], delta: float) -> None:
    """The curve at counts of 1, 2, 5, 10, 20 and so on. --json has every point."""
    counts = [point.min_count for point in points]
    marks = [n * 10**power for power in range(len(str(counts[-1]))) for n in (1, 2, 5)]
    rows = [
        (f"{n:,}", points[bisect_left(counts, n)].frequent, ",") for n in marks if n <= counts[-1]
    ]
    print()
    _show_table("least count", rows, delta)


def show_comparison(result: Comparison) -> None:
    totals = [
        ("Jaccard of all itemsets", result.jaccard, ".3f"),
        ("Jaccard of the frequent", result.frequent_jaccard, ".3f"),
        ("became frequent", result.became_frequent, ","),
        ("stopped being frequent", result.stopped_being_frequent, ","),
    ]
    _show_table("", [(name, value, style) for name, value, style in totals if value], result.delta)
    for title, changes in [
        ("became", result.became_sample),
        ("stopped being", result.stopped_sample),
    ]:
        if changes:
            print(f"\nSome that {title} frequent, with their counts before and after:")
        for change in changes:
            say(f"{change.before:>9,} {change.after:>9,}  {', '.join(change.items)}")


def show_graph_estimate(result: GraphEstimate) -> None:
    count, out = result.count, console()
    found = counted(int(count.estimate), result.subgraph)
    out.print(f"{'Exactly' if count.exact else 'About'} {found}.\n", style="bold")
    totals = [(f"{result.subgraph}s", count), ("adjacencies", result.adjacencies)]
    _show_table("", [(name, total, ",") for name, total in totals if total], result.delta)
    proof = "" if count.exact else f" The interval is {result.interval}."
    out.print(f"\nStrategy: {result.strategy}. {result.reason}{proof}")
    if result.sample:
        print()
    for each in result.sample:
        if isinstance(each, Biclique):
            say(f"{', '.join(each.left)} -> {', '.join(each.right)} ({each.common:,} in common)")
        else:
            say(", ".join(each))


def show_count(name: str, count: Estimate, delta: float) -> None:
    _show_table("", [(printable(name), count, ",")], delta)


def show_itemsets(itemsets: list[dict[str, Any]]) -> None:
    width = max(len("count"), len(f"{itemsets[0]['count']:,}") if itemsets else 0)
    lines = [f"{row['count']:>{width},}  {printable(', '.join(row['items']))}" for row in itemsets]
    # Not through rich, which takes minutes to lay out a table of a million rows.
    print(f"{'count':>{width}}  items", *lines, sep="\n")
