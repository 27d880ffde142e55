"""csspark related, evaluate, learn and recommend."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from csspark.api.evaluate import EvaluateCall
from csspark.api.learn import LearnCall
from csspark.api.recommend import RecommendCall
from csspark.api.recommender import Recommender
from csspark.api.related import RelatedCall
from csspark.baskets.input import BasketInput
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.flags import Replacing, Reported, RowFile
from csspark.cli.listing import MAX_PRINTED
from csspark.cli.row_output import SHOWN_ROWS, PlainRows
from csspark.core.formatting import pluralize
from csspark.core.log import progress
from csspark.core.options import asks
from csspark.core.summary import Summary, Table
from csspark.errors import CssparkError
from csspark.mining.ordering import with_text
from csspark.recommending.item_model import ItemModel
from csspark.recommending.offer_index import OfferIndex
from csspark.recommending.results import Recommendations, notes_on
from csspark.storage.spreadsheets import MAX_WORKBOOK_ROWS, is_workbook
from csspark.views.explorer import related_page
from csspark.views.recommended_rows import (
    explanation_table,
    partner_blocks,
    partners_headline,
    recommendation_table,
)


def _counted(
    index: OfferIndex, top: int, given: BasketInput
) -> tuple[Recommendations, int, list[str]]:
    """The lazy recommendations, the number of baskets, and the notes."""
    given.counted(total := given.baskets.count_baskets(), None)
    notes = [*given.notes, *notes_on(index, given.baskets, given)]
    return Recommendations(index, given.baskets, top), total, notes


def _require_room(total: int, noun: str, run: Run) -> None:
    output = run.values["output"]
    if output is None and run.values["json"] and total > MAX_PRINTED:
        raise CssparkError(
            f"Over {pluralize(MAX_PRINTED, noun)} are too many to print. Give --output."
        )
    if output and is_workbook(output) and total > MAX_WORKBOOK_ROWS:
        raise CssparkError(
            f"There are {pluralize(total, noun)}, and a workbook holds {MAX_WORKBOOK_ROWS:,}. "
            "Give --output a name that ends in .csv."
        )


class RelatedFlags(RelatedCall, RowFile, Reported):
    all: Annotated[bool, asks("Show the partners that are not significant too.")] = False


@command("orders.csv --top 5 --output related.csv", RelatedFlags)
def related(run: Run, flags: RelatedFlags) -> None:
    """Give each item its best partners, with no threshold to guess."""
    run.expect_report()
    output = run.values["output"]
    place = run.row_output("pair")
    found = run.ask(flags, flags.answer)
    _require_room(total := len(found.table), "pair", run)
    run.write_page(partial(related_page, found, flags.all))
    fields: dict[str, Any] = {"transactions": found.whole.transactions, "total": total}
    fields |= {name: getattr(flags, name) for name in ("min_count", "top", "sort_by")}
    blocks: list[Table | str] = []
    if place:
        place.write(found, run.record)
        fields["output"] = output
        blocks.append(f"They are in {output}.")
    elif run.values["json"]:
        fields["related"] = found.as_text()
    else:
        blocks = partner_blocks(found, shows_all=flags.all)
    fields |= {"items": found.items, "significant": found.significant}
    fields |= {"notes": [*found.whole.notes, *found.notes]}
    run.answer(fields, Summary(partners_headline(found), blocks))


@command("orders.csv --at 5", EvaluateCall, RowFile)
def evaluate(run: Run, flags: EvaluateCall) -> None:
    """Say whether recommendations beat the best-sellers, on baskets that they have not seen.

    It learns the model of `learn`, or `rules` if any option of those is given. --output writes each
    rule, or the model's strongest pairs, with their counts on the held-out baskets.
    """
    output = run.values["output"]
    place = run.row_output("rule")
    source = None if flags.rules is None else flags.source_in(flags.rules, run.reaching)
    answer = partial(flags.answer, source, flags.filters(flags.reading, run.reaching))
    result = flags.as_learnt(source, partial(run.ask, flags, answer))
    fields, summary = result.to_dict(), result.to_summary()
    if place:
        place.write(PlainRows(result.table), run.record)
        fields["output"] = output
        summary = replace(summary, blocks=[*summary.blocks, f"Each rule is in {output}."])
    run.answer(fields, summary)


@command("orders.csv --output model", LearnCall, Replacing)
def learn(run: Run, flags: LearnCall) -> None:
    """Learn which items to offer to a cart, and store the model."""
    model = run.store(Recommender, partial(run.ask, flags, flags.answer)).index
    assert isinstance(model, ItemModel)
    output, items, weights = run.values["output"], len(model.counts), len(model.model.weights)
    fields = {"transactions": model.transactions, "items": items, "weights": weights}
    sentence = (
        f"Learnt {pluralize(weights, 'weight')} for {pluralize(items, 'item')} from "
        f"{pluralize(model.transactions, 'basket')}. The model is in {output}."
    )
    run.answer({**fields, "output": output, "notes": flags.notes}, Summary(sentence))


@command("model carts.csv --top 3 --output offers.csv", RecommendCall, RowFile)
def recommend(run: Run, flags: RecommendCall) -> None:
    """Give each basket the best items that it lacks, by a model, related items or rules."""
    output, top, is_printed = run.values["output"], flags.top, run.values["json"]
    noun = "recommendation" if flags.explain else "basket"
    place = run.row_output(noun)
    source = flags.source_in(flags.rules, run.reaching)
    index, on_filters = flags.index_of(source, flags.filters(flags.reading, run.reaching))
    count = partial(run.ask, flags, partial(_counted, index, top))
    found, total, notes = flags.as_learnt(source, count)
    if not flags.explain:  # the rows of an explanation are known only once they are made
        _require_room(total, noun, run)
    progress.info("Recommending")
    fields: dict[str, Any] = {"transactions": total, "top": top, "rank": index.rank}
    blocks: list[Table | str] = []
    if place:
        place.write(found, run.record)
        fields["output"] = output
        blocks.append(f"They are in {output}.")
    else:
        most = MAX_PRINTED if is_printed else SHOWN_ROWS
        first = found.first(most + 1)
        _require_room(len(first), noun, run)
        if flags.explain:
            place_of_item = first.column_names.index("item")
            first = first.set_column(place_of_item, "item", first["item"].cast("string"))
        fields["recommendations"] = first[:most]
        if len(first) and not is_printed:
            rows = with_text(first[:most]).to_pylist()
            blocks.append((explanation_table if flags.explain else recommendation_table)(rows))
        if len(first) > most:
            blocks.append(f"These are the first {most}. --output writes all.")
    sentence = f"Recommended up to {pluralize(top, 'item')} for {pluralize(total, 'basket')}."
    run.answer({**fields, "notes": [*on_filters, *notes]}, Summary(sentence, blocks))
