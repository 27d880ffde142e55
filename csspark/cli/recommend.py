"""csspark recommend."""

from functools import partial
from typing import Any

import typer

from csspark.algorithms.rule_index import RuleIndex
from csspark.api.recommend import RecommendCall
from csspark.baskets.input import BasketInput
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.flags import RowFile
from csspark.cli.listing import MAX_PRINTED
from csspark.cli.row_output import SHOWN_ROWS, RowOutput
from csspark.core.formatting import pluralize
from csspark.core.log import progress
from csspark.core.summary import Summary, Table
from csspark.errors import CssparkError
from csspark.mining.ordering import with_text
from csspark.recommending.results import Recommendations, notes_on
from csspark.storage.spreadsheets import MAX_WORKBOOK_ROWS, is_workbook
from csspark.views.mined_rows import recommendation_table

commands = typer.Typer()


def _counted(
    index: RuleIndex, top: int, given: BasketInput
) -> tuple[Recommendations, int, list[str]]:
    """The lazy recommendations, the number of baskets, and the notes."""
    given.counted(total := given.baskets.count_baskets(), None)
    notes = [*given.notes, *notes_on(index, given.baskets)]
    return Recommendations(index, given.baskets, top), total, notes


def _require_room(total: int, output: str | None, *, is_printed: bool) -> None:
    if output is None and is_printed and total > MAX_PRINTED:
        raise CssparkError(f"{pluralize(total, 'basket')} are too many to print. Give --output.")
    if output and is_workbook(output) and total > MAX_WORKBOOK_ROWS:
        raise CssparkError(
            f"There are {pluralize(total, 'basket')}, and a workbook holds {MAX_WORKBOOK_ROWS:,}. "
            "Give --output a name that ends in .csv."
        )


@command(commands, "rules.csv carts.csv --top 3 --output offers.csv", RecommendCall, RowFile)
def recommend(run: Run, flags: RecommendCall) -> None:
    """Give each basket the best items that it lacks, by some association rules."""
    output, top, is_printed = run.values["output"], flags.top, run.values["json"]
    place = output and RowOutput(output, "basket")
    progress.info("Reading the rules")
    index = run.on_engine(flags.index_in_files)
    found, total, notes = run.ask(flags, partial(_counted, index, top))
    _require_room(total, output, is_printed=is_printed)
    progress.info("Recommending")
    fields: dict[str, Any] = {"transactions": total, "top": top}
    blocks: list[Table | str] = []
    if place:
        place.write(found, run.record)
        fields["output"] = output
        blocks.append(f"They are in {output}.")
    else:
        first = found.first(MAX_PRINTED if is_printed else SHOWN_ROWS)
        fields["recommendations"] = rows = with_text(first).to_pylist()
        if rows and not is_printed:
            blocks.append(recommendation_table(rows))
        if total > len(rows):
            blocks.append(f"These are the first {len(rows)}. --output writes all.")
    sentence = f"Recommended up to {pluralize(top, 'item')} for {pluralize(total, 'basket')}."
    run.answer({**fields, "notes": notes}, Summary(sentence, blocks))
