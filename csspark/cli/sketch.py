"""csspark sketch: build, merge, query and compare."""

import sys
from dataclasses import asdict
from typing import Annotated, Any

import typer

from csspark.cli import options as o
from csspark.cli import render
from csspark.cli.running import Run, options_for, running, without_spark
from csspark.io.store import Store
from csspark.itemsets.threshold import Threshold
from csspark.messages import WRONG_SEPARATOR, counted, log, progress
from csspark.sketches import shelf
from csspark.sketches.sketch import Sketch
from csspark.sketches.stored import KIND

app = typer.Typer(no_args_is_help=True, help="Read a log once, and ask about any threshold later.")

Folder = Annotated[str, typer.Argument(help="A sketch's folder.")]
OutputFolder = Annotated[str, o.runs("The folder for the sketch.")]
Overwrite = Annotated[bool, o.runs("Replace a result that is there.", "--overwrite")]


def new_sketch(values: dict[str, Any]) -> Sketch:
    return Sketch(**options_for(Sketch, values))


def built(run: Run, batch: str | None) -> Sketch:
    """A sketch of the run's input."""
    reading = run.read(single_pass=True)
    progress.info("Sketching")
    sketch = new_sketch(run.values)
    options = options_for(Sketch.update, run.values | {"items_col": None, "batch": batch})
    sketch.update(reading.baskets, **options)
    if sketch.transactions and not any(sketch.levels) and sketch.itemsets(size=1).empty:
        log.warning(f"No basket has {counted(sketch.k, 'item')}. {WRONG_SEPARATOR}")
    return sketch


def report(sketch: Sketch, output: str, as_json: bool) -> None:
    summary: dict[str, Any] = {
        "k": sketch.k,
        "transactions": sketch.transactions,
        "capacity": sketch.capacity,
    }
    summary |= {"levels": sketch.levels, "batches": list(map(asdict, sketch.batches))}
    if as_json:
        sys.stdout.write(render.as_json({**summary, "output": output}))
    else:
        rate = f"1 in {1 << max(sketch.levels):,}" if any(sketch.levels) else "all"
        render.say(
            f"{output} holds {rate} of the {sketch.k}-itemsets of "
            f"{counted(sketch.transactions, 'basket')}."
        )


@app.command()
@o.with_flags(
    o.size, o.alpha, o.accuracy, o.reading, o.text, o.kernel, o.ell, o.work, o.seed, o.running
)
def build(
    context: typer.Context,
    output: OutputFolder,
    batch: Annotated[str | None, o.asks("A name for the input. Default: its content's.")] = None,
    overwrite: Overwrite = False,
    **flags: Any,
) -> None:
    """Read the input once, and store a sketch of its k-itemsets."""
    with running(context, new_sketch) as run:
        shelf.check_writable(output, overwrite=overwrite)
        sketch = built(run, batch)
        progress.info("Writing the sketch")
        sketch.save(output, overwrite=overwrite)
    report(sketch, output, flags["json"])


@app.command()
@o.with_flags(o.running)
def merge(
    context: typer.Context,
    sketches: Annotated[list[str], typer.Argument(help="The sketches' folders.")],
    output: OutputFolder,
    overwrite: Overwrite = False,
    **flags: Any,
) -> None:
    """Merge sketches into the sketch of all their baskets."""
    with without_spark(context, [*sketches, output]):
        sketch = shelf.merge_into(Sketch, Store(output, KIND), sketches, overwrite=overwrite)
    report(sketch, output, flags["json"])


@app.command()
@o.with_flags(o.threshold, o.upper_threshold, o.running)
def query(
    context: typer.Context,
    sketch: Folder,
    curve: Annotated[bool, o.asks("Give the estimate at every threshold.", "--curve")] = False,
    itemsets: Annotated[int | None, o.asks("List this many of the frequent sample.")] = None,
    **flags: Any,
) -> None:
    """Estimate the frequent itemsets at any threshold."""
    with without_spark(context, [sketch]) as values:
        thresholds = options_for(Sketch.query, values)
        if curve and values["min_support"] is None and values["min_count"] is None:
            thresholds["min_count"] = 1
        Threshold(**thresholds).require()
        opened = shelf.load(sketch)
        result = opened.query(**thresholds)
        points = opened.curve() if curve else ()
        rows = (
            []
            if itemsets is None
            else opened.itemsets(**thresholds, size=itemsets).to_dict("records")
        )
    rows.sort(key=lambda row: (-row["count"], row["items"]))
    if flags["json"]:
        more: dict[str, Any] = {"curve": list(map(asdict, points))} if curve else {}
        more |= {} if itemsets is None else {"itemsets": rows}
        sys.stdout.write(render.as_json(result.to_dict() | more))
        return
    render.show_estimate(result)
    if curve:
        render.show_curve(points, result.delta)
    if itemsets is not None:
        print()
        render.show_itemsets(rows)


@app.command()
@o.with_flags(o.threshold, o.running)
def compare(
    context: typer.Context,
    before: Folder,
    after: Folder,
    size: Annotated[int, o.asks("How many itemsets to list that crossed the threshold.")] = 10,
    **flags: Any,
) -> None:
    """Say how alike two logs' itemsets are, and which became or stopped being frequent."""
    with without_spark(context, [before, after]) as values:
        result = shelf.load(before).compare(
            shelf.load(after), **options_for(Sketch.compare, values)
        )
    if flags["json"]:
        sys.stdout.write(render.as_json(result.to_dict()))
    else:
        render.show_comparison(result)
