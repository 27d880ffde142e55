"""The csspark command."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import typer
from pyspark.sql import functions as F

import csspark
from csspark.cli import frequencies, graphs, render, scheduled, sketch
from csspark.cli import options as o
from csspark.cli.listing import list_itemsets
from csspark.cli.running import options_for, running
from csspark.cli.terminal import console, printable
from csspark.errors import CssparkError
from csspark.io import synthetic
from csspark.io.output import Output
from csspark.itemsets.planner import Strategy
from csspark.itemsets.sample import SampleStrategy
from csspark.itemsets.search import Accuracy
from csspark.itemsets.threshold import Threshold
from csspark.kernels.choice import KernelChoice
from csspark.messages import counted, progress

app = typer.Typer(
    name="csspark", no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
sketch.app.command()(scheduled.daily)
sketch.app.command()(scheduled.stream)
app.add_typer(sketch.app, name="sketch")
app.add_typer(frequencies.app, name="frequencies")

_MINING = (
    o.size,
    o.threshold,
    o.upper_threshold,
    o.seed,
    o.reading,
    o.text,
    o.kernel,
    o.ell,
    o.work,
    o.driver,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"csspark {csspark.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Count frequent itemsets before you mine them."""


def _threshold(values: dict[str, Any]) -> Threshold:
    KernelChoice(values["k"], values["kernel"], values["memory_mb"], values["ell"])
    return Threshold(values["min_support"], values["min_count"], values["max_count"])


def _check_estimate(values: dict[str, Any]) -> None:
    _threshold(values).require()
    Accuracy(values["epsilon"], values["delta"], values["seed"])


@app.command()
@o.with_flags(*_MINING, o.accuracy, o.running)
def estimate(
    context: typer.Context,
    strategy: Annotated[Strategy, o.asks("The route to the answer.")] = "auto",
    distinct: Annotated[bool | None, o.asks("Count z too. Default: if that is cheap.")] = None,
    output: Annotated[str | None, o.runs("A new file for the JSON result.")] = None,
    **flags: Any,
) -> None:
    """Estimate how many k-itemsets are frequent, with a proven interval."""
    with running(context, _check_estimate) as run:
        place = None if output is None else Output(run.spark, output)
        reading = run.read()
        result = run.ask(csspark.estimate, reading)
        result = replace(result, notes=reading.notes + result.notes)
        if place:
            place.write_text(render.as_json(result.to_dict()))
    if flags["json"]:
        sys.stdout.write(render.as_json(result.to_dict()))
    else:
        render.show_estimate(result)


def _check_sample(values: dict[str, Any]) -> None:
    _threshold(values)
    if (values["rate"] is None) == (values["size"] is None):
        raise CssparkError("Give exactly one of --rate and --size.")


@app.command()
@o.with_flags(*_MINING, o.running)
def sample(
    context: typer.Context,
    rate: Annotated[float | None, o.asks("The share of itemsets to sample.")] = None,
    size: Annotated[int | None, o.asks("The number of itemsets to sample.")] = None,
    strategy: Annotated[SampleStrategy, o.asks("The route; all give one sample.")] = "auto",
    output: Annotated[str | None, o.runs("A new folder for the sample, as Parquet.")] = None,
    **flags: Any,
) -> None:
    """Draw a consistent sample of k-itemsets, with their exact counts."""
    with running(context, _check_sample) as run:
        show = list_itemsets(run, csspark.sample, "lower --rate")
    show()


@app.command()
@o.with_flags(o.seed, o.running)
def generate(
    context: typer.Context,
    transactions: Annotated[int, o.asks("The number of baskets.")],
    output: Annotated[str, o.runs("A new folder for the log.")],
    items: Annotated[int, o.asks("The number of ordinary items.")] = 10_000,
    mean_length: Annotated[float, o.asks("The mean length of a basket.")] = 10,
    patterns: Annotated[int, o.asks("The number of planted itemsets.")] = 10,
    pattern_length: Annotated[int, o.asks("The items in each of them.")] = 4,
    pattern_support: Annotated[float, o.asks("The share of baskets with each.")] = 0.01,
    format: Annotated[Literal["parquet", "fimi"], o.runs("The kind of file.")] = "parquet",
    **flags: Any,
) -> None:
    """Write a seeded basket log of any size, with planted patterns."""
    planted = synthetic.planted_patterns(**options_for(synthetic.planted_patterns, context.params))
    with running(context) as run:
        place = Output(run.spark, output)
        baskets = synthetic.generate(run.spark, **options_for(synthetic.generate, run.values))
        progress.info(f"Writing {counted(transactions, 'basket')}")
        if format == "fimi":
            lines = baskets.select(F.array_join(F.col("items").cast("array<string>"), " "))
            place.write_frame(lines, "text")
        else:
            place.write_frame(baskets)
    if flags["json"]:
        summary = {"transactions": transactions, "output": output, "patterns": planted}
        sys.stdout.write(render.as_json(summary))
    else:
        print(f"Wrote {counted(transactions, 'basket')} to {printable(output)}.")
        for pattern in planted:
            print(f"Planted with support {pattern_support:g}:", *pattern)


for command in (graphs.cliques, graphs.bicliques, graphs.cycles):
    app.command()(command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Exits with 2 for anything that the user can mend."""
    try:
        app(arguments, prog_name="csspark")
    except CssparkError as error:
        console(stderr=True).print(f"Error: {printable(error)}", style="red")
        sys.exit(2)
