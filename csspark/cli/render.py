"""Results as text for people, or as JSON for programs."""

import json
from typing import Any

from rich.table import Table

from csspark.bounds import Estimate
from csspark.cli.terminal import console, printable
from csspark.itemsets.results import ItemsetEstimate
from csspark.messages import counted


def as_json(result: dict[str, Any]) -> str:
    return json.dumps(result, allow_nan=False) + "\n"


def _cells(value: Estimate, style: str) -> tuple[str, str]:
    interval = "exact" if value.exact else f"{value.low:{style}} to {value.high:{style}}"
    return f"{value.estimate:{style}}", interval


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
    table = Table(box=None, pad_edge=False)
    table.add_column("")
    table.add_column("estimate", justify="right", overflow="fold")
    table.add_column(f"{100 * (1 - result.delta):.12g}% interval", overflow="fold")
    table.add_row("frequent (f)", *_cells(f, ","))
    if result.distinct and result.alpha:
        table.add_row("distinct (z)", *_cells(result.distinct, ","))
        table.add_row("share (f/z)", *_cells(result.alpha, ".3g"))
    out.print(table)
    out.print(f"\nStrategy: {result.strategy}. {result.reason}")


def show_itemsets(itemsets: list[dict[str, Any]]) -> None:
    width = max(len("count"), len(f"{itemsets[0]['count']:,}") if itemsets else 0)
    lines = [f"{row['count']:>{width},}  {printable(', '.join(row['items']))}" for row in itemsets]
    # Not through rich, which takes minutes to lay out a table of a million rows.
    print(f"{'count':>{width}}  items", *lines, sep="\n")
