"""Prints or writes the itemsets that a command finds."""

import sys
from collections.abc import Callable
from typing import Any

from pyspark.sql import functions as F

from csspark.cli import render
from csspark.cli.running import Run
from csspark.errors import CssparkError
from csspark.io.output import Output
from csspark.messages import log

MAX_PRINTED = 1_000_000


def list_itemsets(run: Run, find: Callable[..., Any], mend: str) -> Callable[[], object]:
    """Do the work. Returns what prints the result, for when the progress line has gone."""
    output, about = run.values["output"], {name: run.values[name] for name in ("k", "seed")}
    place = None if output is None else Output(run.spark, output)
    itemsets = run.ask(find, run.read())
    if place:
        place.write_frame(itemsets)
        log.info(f"Wrote the itemsets to {output}.")
        text = render.as_json({**about, "output": output}) if run.values["json"] else ""
        return lambda: sys.stdout.write(text)
    texts = itemsets.select(F.col("items").cast("array<string>"), "count")
    rows = texts.orderBy(F.desc("count"), "items").limit(MAX_PRINTED + 1).toArrow().to_pylist()
    if len(rows) > MAX_PRINTED:
        raise CssparkError(
            f"There are over {MAX_PRINTED:,} itemsets, too many to print. Write them with "
            f"--output, or {mend}."
        )
    if run.values["json"]:
        return lambda: sys.stdout.write(render.as_json({**about, "itemsets": rows}))
    return lambda: render.show_itemsets(rows)
