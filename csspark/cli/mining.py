"""csspark mine and csspark rules."""

import dataclasses
from collections.abc import Callable
from functools import partial, wraps
from typing import Annotated, Any

import typer

import csspark
from csspark.cli import options as o
from csspark.cli.context import Run, running
from csspark.cli.listing import MAX_PRINTED
from csspark.cli.row_output import SHOWN_ROWS, OutputFlag, RowOutput
from csspark.core.cost_model import MAX_MINED, MAX_RULES
from csspark.core.formatting import pluralize
from csspark.core.log import progress, warned
from csspark.counting.question import Question
from csspark.errors import CssparkError
from csspark.kernels.mining.support_histogram import MAX_CAP
from csspark.mining import no_rules
from csspark.mining.results import Mining
from csspark.mining.rule_options import RuleOptions
from csspark.mining.rule_results import HeldRules, JoinedRules, MinedRules
from csspark.report.rows import mining_page
from csspark.storage.spreadsheets import MAX_WORKBOOK_ROWS, is_workbook
from csspark.views.blocks import Summary, Table
from csspark.views.mined_rows import mined_table


def _result(
    measures: Annotated[bool, o.asks("Add support, and more for rules.", "--measures")] = False,
    max_itemsets: Annotated[int, o.tunes("More itemsets are refused before the work.")] = MAX_MINED,
    output: OutputFlag = None,
) -> None: ...


_FLAGS = *o.BASKETS, o.driver, _result, o.report, o.running


def _require_at_most(mining: Mining, most: int, limit: str) -> None:
    if isinstance(mining, HeldRules):
        mining.require_at_most(most, limit)
    elif (total := mining.total(most)) > most:
        raise CssparkError(
            f"There are {pluralize(total, mining.noun)}, and the limit is {most:,} {limit}."
        )


def _checking(find: Callable[..., Mining], values: dict[str, Any]) -> Callable[..., Mining]:
    """`find`, which then refuses a result that its place cannot take, before any row is made."""
    output = values["output"]

    @wraps(find)
    def checked(*arguments: Any, **keywords: Any) -> Mining:
        mining = find(*arguments, **keywords)
        if output is None and values["json"]:
            _require_at_most(mining, MAX_PRINTED, "for printing (give --output)")
        elif output and is_workbook(output):
            _require_at_most(mining, MAX_WORKBOOK_ROWS, "in a workbook (write a .csv file)")
        is_sorted_here = isinstance(mining, HeldRules) and not mining.is_on_spark
        if output and is_sorted_here and values["sort_by"]:
            assert isinstance(mining, HeldRules)
            mining.require_memory("for sorting them")
        return mining

    return checked


def _sentence(mining: Mining, total: int) -> str:
    share = f"at least {mining.min_count:,} of {pluralize(mining.whole.transactions, 'basket')}"
    rows = f"{pluralize(total, mining.full_noun)} {'occurs' if total == 1 else 'occur'} in {share}."
    if isinstance(mining, MinedRules) and total == mining.wanted.top:
        return f"By {mining.sort_by}, the first {rows}"
    return f"Exactly {rows}"


def _shown(run: Run, mining: Mining, fields: dict[str, Any]) -> tuple[int, list[Table | str]]:
    """The number of rows, and what the terminal shows of them. `fields` gets the rows."""
    most = MAX_PRINTED if run.values["json"] else SHOWN_ROWS
    fields[f"{mining.noun}s"] = rows = mining.first(most).to_pylist()
    total = len(rows) if len(rows) < most else mining.total()
    blocks: list[Table | str] = []
    if rows and not run.values["json"]:
        blocks.append(mined_table(rows, mining.whole.transactions))
    if total > len(rows):
        blocks.append(f"These are the first {len(rows)}. --output writes all.")
    return total, blocks


def _conclude(mining: Mining, total: int) -> None:
    """That a join gives no rule is known only once it has run, and so is the advice on that."""
    if isinstance(mining, JoinedRules) and not (total or mining.advice):
        mining.advice.extend(map(warned, filter(None, [no_rules.advice_on_limits(mining)])))


def _answer(
    context: typer.Context,
    find: Callable[..., Mining],
    noun: str,
    check: Callable[[dict[str, Any]], object],
) -> None:
    with running(context, check) as run:
        run.expect_report()
        output = run.values["output"]
        place = output and RowOutput(output, noun)
        is_printed = run.values["json"] and output is None and noun == "itemset"
        most = min(run.values["max_itemsets"], MAX_PRINTED if is_printed else MAX_CAP)
        mining = run.ask(_checking(find, run.values), max_itemsets=most)
        fields = {"min_count": mining.min_count, "transactions": mining.whole.transactions}
        progress.info(f"Listing the {noun}s of a count of {mining.min_count:,}")
        total, blocks = 0, list[Table | str]()
        if not place:
            total, blocks = _shown(run, mining, fields)
            _conclude(mining, total)
        elif run.values["report"]:
            _conclude(mining, total := mining.total())
        notes = [*mining.whole.notes, *mining.notes]
        run.write_page(partial(mining_page, mining, total, _sentence(mining, total), notes))
        if place:
            total, blocks = place.write(mining, run.record), [f"They are in {output}."]
            fields["output"] = output
            _conclude(mining, total)
        notes = [*mining.whole.notes, *mining.notes]
        summary = Summary(_sentence(mining, total), blocks)
        run.answer({**fields, "total": total, "notes": notes}, summary)


def _question(values: dict[str, Any]) -> Question:
    names = {each.name for each in dataclasses.fields(Question)}
    return Question(**{name: value for name, value in values.items() if name in names})


def check_rules(values: dict[str, Any]) -> RuleOptions:
    """Refuse the flags of a question about rules before any engine starts."""
    question, wanted = _question(values), RuleOptions.among(values)
    wanted.fixed_items(question)
    return wanted


@o.with_flags(o.question, o.threshold, o.kind, *_FLAGS)
def mine(context: typer.Context, **_flags: Any) -> None:
    """List every frequent itemset with its exact count, for a threshold or a budget."""
    _answer(context, csspark.mine, "itemset", _question)


@o.with_flags(o.question, o.threshold, o.rule_choice, *_FLAGS)
def rules(
    context: typer.Context,
    max_rules: Annotated[
        int, o.tunes("With several consequents, more rules are refused before the work.")
    ] = MAX_RULES,
    **_flags: Any,
) -> None:
    """List association rules, with their count, confidence and lift."""
    _answer(context, csspark.rules, "rule", lambda values: check_rules(values).require_a_limit())
