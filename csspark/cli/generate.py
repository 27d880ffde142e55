"""csspark generate."""

from typing import Annotated, Any, Literal

import typer

from csspark.cli import options as o
from csspark.cli.context import options_for, running
from csspark.cli.render import as_json
from csspark.cli.row_output import PlainRows, RowOutput
from csspark.core.formatting import pluralize
from csspark.core.log import progress
from csspark.storage.frame_output import FrameOutput
from csspark.views.blocks import Summary, Table


@o.with_flags(o.seed, o.running)
def generate(
    context: typer.Context,
    transactions: Annotated[int, o.asks("The number of baskets.")],
    output: Annotated[str, o.runs("A new folder, or a new file as in log.csv.")],
    items: Annotated[int, o.asks("The number of ordinary items.")] = 10_000,
    mean_length: Annotated[float, o.asks("The mean length of a basket.")] = 10,
    patterns: Annotated[int, o.asks("The number of planted itemsets.")] = 10,
    pattern_length: Annotated[int, o.asks("The items in each of them.")] = 4,
    pattern_support: Annotated[
        float, o.asks("The share of baskets with each.", parser=o.share)
    ] = 0.01,
    format: Annotated[
        Literal["parquet", "fimi"], o.runs("The kind of a folder's files.")
    ] = "parquet",
    **_flags: Any,
) -> None:
    """Write a seeded basket log of any size, with planted patterns."""
    # Imported here, so that the other commands never load PySpark.
    from csspark.readers import synthetic

    planted = synthetic.planted_patterns(**options_for(synthetic.planted_patterns, context.params))
    with running(context, needs_spark="a log of any size is generated there") as run:
        place = FrameOutput(output) if format == "fimi" else RowOutput(output, "basket")
        baskets = synthetic.generate(
            run.engines.spark, **options_for(synthetic.generate, run.values)
        )
        progress.info(f"Writing {pluralize(transactions, 'basket')}")
        if isinstance(place, FrameOutput):
            lines = baskets.selectExpr("array_join(cast(items as array<string>), ' ')")
            place.write(lines, as_json(run.record), "text")
        else:
            place.write(PlainRows(baskets), run.record)
        rows = [(" ".join(map(str, pattern)),) for pattern in planted]
        table = Table((f"Planted with support {pattern_support:g}:",), "<", rows)
        sentence = f"Wrote {pluralize(transactions, 'basket')} to {output}."
        fields = {"transactions": transactions, "output": output, "patterns": planted}
        run.answer(fields, Summary(sentence, [table] if rows else []))
