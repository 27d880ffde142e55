"""csspark contrast."""

from dataclasses import replace
from typing import Any

from csspark.api.contrast import ContrastCall
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.flags import Reported, RowFile
from csspark.cli.row_output import PlainRows
from csspark.contrasts.results import Contrast


@command("april.csv --against march.csv", ContrastCall, RowFile, Reported)
def contrast(run: Run, flags: ContrastCall) -> None:
    """Say what differs between two logs, or what goes with an outcome in a table."""
    output = run.values["output"]
    place = run.row_output("finding")
    run.expect_report()

    def task(engine: Any) -> Contrast:
        given = flags.read_all(engine)
        run.engines.tell_embedded()
        return flags.answer(given)

    result = run.on_engine(task)
    run.write_report(result)
    fields, summary = result.to_dict(), result.to_summary()
    if place:
        place.write(PlainRows(result.to_arrow()), run.record)
        fields["output"] = output
        summary = replace(summary, blocks=[*summary.blocks, f"The findings are in {output}."])
    run.answer(fields, summary)
