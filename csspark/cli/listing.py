"""Prints or writes the itemsets that a command finds."""

from typing import Any

import pyarrow as pa

from csspark.api.itemsets import SampleCall, TopCall
from csspark.baskets.listing import Listing
from csspark.cli.context import Run
from csspark.cli.row_output import PlainRows
from csspark.core.log import log
from csspark.core.results import Itemset
from csspark.core.summary import Summary
from csspark.errors import CssparkError
from csspark.views.blocks import itemset_table

MAX_PRINTED = 1_000_000


def _in_order(itemsets: Any) -> pa.Table:
    """The commonest itemsets as text, and one more than can be printed if there are more."""
    if isinstance(itemsets, Listing):
        return itemsets.as_text_in_order()[: MAX_PRINTED + 1]
    from csspark.spark.arrow import collect_table

    texts = itemsets.selectExpr("cast(items as array<string>) items", "count")
    return collect_table(texts.orderBy(texts["count"].desc(), "items").limit(MAX_PRINTED + 1))


def list_itemsets(run: Run, call: SampleCall | TopCall, hint: str) -> None:
    output, about = run.values["output"], {"k": call.k, "seed": call.seed}
    place = run.row_output("itemset")
    _, itemsets = run.ask(call, call.answer)
    if place:
        rows = itemsets.to_arrow() if isinstance(itemsets, Listing) else itemsets
        place.write(PlainRows(rows), run.record)
        log.info(f"Wrote the itemsets to {output}.")
        run.answer({**about, "output": output}, Summary(""))
        return
    if len(found := _in_order(itemsets)) > MAX_PRINTED:
        raise CssparkError(
            f"There are over {MAX_PRINTED:,} itemsets, too many to print. Write them with "
            f"--output, or {hint}."
        )
    table = itemset_table(
        () if run.values["json"] else (Itemset(**row) for row in found.to_pylist())
    )
    run.answer({**about, "itemsets": found}, Summary("", [table]))
