"""csspark frequencies: build, merge, query and top."""

from dataclasses import asdict
from typing import Annotated, Any

import pyarrow as pa
import typer

from csspark.cli import options as o
from csspark.cli.command import Command
from csspark.cli.context import Run, running
from csspark.cli.listing import list_itemsets
from csspark.cli.row_output import OutputFlag
from csspark.core.formatting import pluralize
from csspark.core.threshold import Threshold
from csspark.frequencies.build import build_frequencies
from csspark.frequencies.fill import Split
from csspark.frequencies.parameters import Method, TableParams
from csspark.frequencies.table import FrequencyTable
from csspark.frequencies.top import top_itemsets
from csspark.readers import cells
from csspark.storage.storable import merge_stored
from csspark.views.blocks import Summary, estimates

app = typer.Typer(no_args_is_help=True, help="Count-Min and Count-Sketch over k-itemsets.")

OutputFolder = Annotated[str, o.runs("The folder for the table.")]
_COUNTING = o.size, o.seed, o.reading, o.text, o.kernel, o.work, o.driver


def _summary(table: FrequencyTable) -> dict[str, Any]:
    bound = {"error_bound": table.error_bound, "interval": table.interval}
    return {**asdict(table.design), "transactions": table.transactions, **bound}


def _describe(run: Run, table: FrequencyTable) -> None:
    output, baskets = run.values["output"], pluralize(table.transactions, "basket")
    itemsets = f"the {table.design.k}-itemsets of {baskets}"
    sentence = f"{output} counts {itemsets} to within {table.error_bound:,}."
    run.answer({**_summary(table), "output": output}, Summary(sentence))


def _check_build(values: dict[str, Any]) -> None:
    error, size = (values["epsilon"], values["delta"]), (values["width"], values["depth"])
    TableParams.of(values["k"], values["method"], error, size, values["seed"])


@app.command(cls=Command)
@o.with_flags(*_COUNTING, o.running)
def build(
    context: typer.Context,
    output: OutputFolder,
    method: Annotated[Method, o.asks("The kind of table.")] = "count-min",
    epsilon: Annotated[
        float | None, o.asks("The error, as a share of the counts' norm.", parser=o.share)
    ] = None,
    delta: Annotated[
        float, o.asks("The chance that an estimate passes its bound.", parser=o.share)
    ] = 0.05,
    width: Annotated[
        int | None, o.asks("Buckets in a row. Default: from epsilon, or 2^20.")
    ] = None,
    depth: Annotated[int | None, o.asks("Rows. Default: from delta.")] = None,
    batch: o.BatchName = None,
    split: Annotated[Split, o.tunes("How workers share the work; all give one table.")] = "auto",
    overwrite: o.Overwrite = False,
    **_flags: Any,
) -> None:
    """Store a table that estimates how often any k-itemset occurs."""
    with running(context, _check_build) as run:
        table = run.store(FrequencyTable, output, lambda: run.ask(build_frequencies))
        _describe(run, table)


@app.command(cls=Command)
@o.with_flags(o.running)
def merge(
    context: typer.Context,
    tables: Annotated[list[str], typer.Argument(help="The tables' folders.")],
    output: OutputFolder,
    overwrite: o.Overwrite = False,
    **_flags: Any,
) -> None:
    """Merge tables into the table of all their baskets."""
    with running(context) as run:
        table = run.store(FrequencyTable, output, lambda: merge_stored(FrequencyTable, tables))
        _describe(run, table)


@app.command(cls=Command)
@o.with_flags(o.json_file, o.running)
def query(
    context: typer.Context,
    table: Annotated[str, typer.Argument(help="A table's folder.")],
    items: Annotated[list[str], typer.Argument(help="The itemset, in any order.")],
    **_flags: Any,
) -> None:
    """Estimate how many baskets hold an itemset."""
    with running(context) as run:
        run.expect_files()
        opened = FrequencyTable.load(table)
        # As the reader would have tidied them.
        count = opened.query(cells.tidy(pa.array(items, pa.string())).to_pylist())
        rows = estimates("", [(", ".join(items), count, ",")], opened.design.delta)
        fields = {"items": items, "count": asdict(count), **_summary(opened)}
        run.answer(fields, Summary("", [rows]))


@app.command(cls=Command)
@o.with_flags(*_COUNTING, o.threshold, o.running)
def top(
    context: typer.Context,
    output: OutputFlag = None,
    **_flags: Any,
) -> None:
    """List every k-itemset at or above a threshold, with its exact count."""
    with running(context, lambda v: Threshold(v["min_support"], v["min_count"]).require()) as run:
        list_itemsets(run, top_itemsets, "raise the threshold")
