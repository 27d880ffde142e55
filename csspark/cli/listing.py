"""Prints or writes the itemsets that a command finds."""

from collections.abc import Callable
from typing import Any

from pyspark.sql import functions as F

from csspark.cli.context import Run
from csspark.cli.render import as_json
from csspark.core.log import log
from csspark.core.results import Itemset
from csspark.errors import CssparkError
from csspark.report.blocks import Summary, itemset_table
from csspark.spark.arrow import collected
from csspark.storage.frame_output import FrameOutput

MAX_PRINTED = 1_000_000


def list_itemsets(run: Run, find: Callable[..., Any], hint: str) -> None:
    output, about = run.values["output"], {name: run.values[name] for name in ("k", "seed")}
    place = None if output is None else FrameOutput(run.spark, output)
    itemsets = run.ask(find, run.read())
    if place:
        place.write(itemsets, as_json(run.record))
        log.info(f"Wrote the itemsets to {output}.")
        run.answer({**about, "output": output}, Summary(""))
        return
    texts = itemsets.select(F.col("items").cast("array<string>"), "count")
    rows = collected(texts.orderBy(F.desc("count"), "items").limit(MAX_PRINTED + 1)).to_pylist()
    if len(rows) > MAX_PRINTED:
        raise CssparkError(
            f"There are over {MAX_PRINTED:,} itemsets, too many to print. Write them with "
            f"--output, or {hint}."
        )
    table = itemset_table(() if run.values["json"] else (Itemset(**row) for row in rows))
    run.answer({**about, "itemsets": rows}, Summary("", [table]))
