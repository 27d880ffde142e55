"""csspark generate."""

from typing import Annotated, Literal

from csspark.api.spark_frames import LogKeywords
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.flags import Nightly
from csspark.cli.render import as_json
from csspark.cli.row_output import PlainRows, RowOutput
from csspark.core.formatting import pluralize
from csspark.core.log import progress
from csspark.core.options import runs
from csspark.core.summary import Summary, Table
from csspark.storage.frame_output import FrameOutput


class GenerateFlags(LogKeywords, Nightly):
    output: Annotated[str, runs("A folder, or a file such as log.csv.", "PATH", is_path=True)]
    format: Annotated[Literal["parquet", "fimi"], runs("The kind of a folder's files.")] = "parquet"


@command(
    "--transactions 1000000 --output log",
    GenerateFlags,
    needs_spark="a log of any size is generated there",
)
def generate(run: Run, flags: GenerateFlags) -> None:
    """Write a seeded basket log of any size, with planted patterns."""
    output, planted, count = flags.output, flags.planted, pluralize(flags.transactions, "basket")
    place: FrameOutput | RowOutput
    if flags.format == "fimi":
        place = FrameOutput(output, overwrite=flags.overwrite)
    else:
        place = RowOutput.at(output, "basket", overwrite=flags.overwrite)
    baskets = flags.generated(run.engines.spark)
    progress.info(f"Writing {count}")
    if isinstance(place, FrameOutput):
        lines = baskets.selectExpr("array_join(cast(items as array<string>), ' ')")
        place.write(lines, as_json(run.record), "text")
    else:
        place.write(PlainRows(baskets), run.record)
    rows = [(" ".join(map(str, pattern)),) for pattern in planted]
    table = Table((f"Planted with support {flags.pattern_support:g}:",), "<", rows)
    fields = {"transactions": flags.transactions, "output": output, "patterns": planted}
    run.answer(fields, Summary(f"Wrote {count} to {output}.", [table] if rows else []))
