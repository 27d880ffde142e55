"""csspark frequencies: build, merge, query and top."""

from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

import pyarrow as pa

from csspark.api.frequencies import BuildCall, FrequencyTable
from csspark.api.itemsets import TopCall
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.flags import JsonFile, Replacing, RowFile
from csspark.cli.listing import list_itemsets
from csspark.core import cells
from csspark.core.formatting import pluralize
from csspark.core.options import Option
from csspark.core.summary import Summary
from csspark.storage.storable import merge_stored
from csspark.views.blocks import estimates


def _summary(table: FrequencyTable) -> dict[str, Any]:
    bound = {"error_bound": table.error_bound, "interval": table.interval}
    return {**asdict(table.design), "transactions": table.transactions, **bound}


def _describe(run: Run, table: FrequencyTable) -> None:
    output, baskets = run.values["output"], pluralize(table.transactions, "basket")
    itemsets = f"the {table.design.k}-itemsets of {baskets}"
    sentence = f"{output} counts {itemsets} to within {table.error_bound:,}."
    run.answer({**_summary(table), "output": output}, Summary(sentence))


@command("orders.csv -k 2 --output pairs", BuildCall, Replacing)
def build(run: Run, flags: BuildCall) -> None:
    """Store a table that estimates how often any k-itemset occurs."""
    _describe(run, run.store(FrequencyTable, lambda: run.ask(flags, flags.answer)))


class MergeFlags(Replacing):
    tables: Annotated[
        list[str], Option("The tables' folders.", argument="tables", repeats=True, is_path=True)
    ]


@command("march april --output spring", MergeFlags)
def merge(run: Run, flags: MergeFlags) -> None:
    """Merge tables into the table of all their baskets."""
    merged = partial(merge_stored, FrequencyTable, flags.tables)
    _describe(run, run.store(FrequencyTable, merged))


class QueryFlags(JsonFile):
    table: Annotated[str, Option("A table's folder.", argument="table", is_path=True)]
    items: Annotated[
        list[str], Option("The itemset, in any order.", argument="items", repeats=True)
    ]


@command("pairs milk tea", QueryFlags)
def query(run: Run, flags: QueryFlags) -> None:
    """Estimate how many baskets hold an itemset."""
    run.expect_files()
    opened, items = FrequencyTable.load(flags.table), list(flags.items)
    # The items are tidied as the reader would have tidied them.
    count = opened.query(cells.tidy(pa.array(items, pa.string())).to_pylist())
    rows = estimates("", [(", ".join(items), count, ",")], opened.design.delta)
    run.answer({"items": items, "count": asdict(count), **_summary(opened)}, Summary("", [rows]))


@command("orders.csv -k 2 --min-support 1%", TopCall, RowFile)
def top(run: Run, flags: TopCall) -> None:
    """List every k-itemset at or above a threshold, with its exact count."""
    list_itemsets(run, flags, "raise the threshold")
