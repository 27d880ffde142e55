"""csspark plan, mine and rules."""

import shlex
from functools import partial
from typing import Annotated, Any, cast

from csspark.api.calls import OnBaskets
from csspark.api.mining import MineCall, PlanCall, RulesCall
from csspark.baskets.input import BasketInput
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.flags import JsonFile, Reported, RowFile
from csspark.cli.listing import MAX_PRINTED
from csspark.cli.row_output import SHOWN_ROWS
from csspark.core.formatting import pluralize
from csspark.core.log import progress, warned
from csspark.core.options import asks, declared
from csspark.core.summary import Summary, Table
from csspark.errors import CssparkError
from csspark.mining import no_rules
from csspark.mining.chance import MarkedRules
from csspark.mining.results import Mining
from csspark.mining.rule_results import HeldRules, JoinedRules, MinedRules
from csspark.spelling import as_flags
from csspark.storage.spreadsheets import MAX_WORKBOOK_ROWS, is_workbook
from csspark.views.blocks import LISTED
from csspark.views.mined_rows import headline, mined_table
from csspark.views.plan_summary import plan_summary


class PlanFlags(PlanCall, JsonFile, Reported):
    sample: Annotated[
        int | None, asks(f"How many itemsets near the threshold to list. With --report: {LISTED}.")
    ] = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.sample is None:
            has_samples = self.report and not (self.closed or self.maximal)
            self.sample = LISTED if has_samples else 0
        super().__post_init__()


def _shell_command(flags: PlanFlags, name: str, keywords: dict[str, object]) -> str:
    """Another command that reads the input as this one did."""
    options = [each for each in declared(OnBaskets) if not each.is_positional]
    kept = {
        each.name: value for each in options if (value := getattr(flags, each.name)) != each.default
    }
    kept |= {"master": flags.master} if flags.master else {}
    paths = (f"./{path}" if path.startswith("-") and path != "-" else path for path in flags.data)
    return f"csspark {name} {shlex.join(paths)} {as_flags(kept | keywords)}"


@command("orders.csv --budget 100000", PlanFlags)
def plan(run: Run, flags: PlanFlags) -> None:
    """Find the threshold for a budget, or see what a threshold would give.

    With neither, it shows the curve up to a budget of 100,000 itemsets.
    """
    run.expect_files()
    result = run.ask(flags, flags.answer)
    run.write_report(result)
    run.answer(result.to_dict(), plan_summary(result, partial(_shell_command, flags)))


def _require_at_most(mining: Mining, most: int, limit: str) -> None:
    if isinstance(mining, MinedRules):
        mining.require_at_most(most, limit)
    elif (total := mining.total(most)) > most:
        raise CssparkError(
            f"There are {pluralize(total, mining.noun)}, and the limit is {most:,} {limit}."
        )


def _placeable(call: MineCall | RulesCall, values: dict[str, Any], baskets: BasketInput) -> Mining:
    """The call's result. One that its place cannot take is refused before any row is made."""
    mining, output = call.answer(baskets), values["output"]
    if output is None and values["json"]:
        _require_at_most(mining, MAX_PRINTED, "for printing (give --output)")
    elif output and is_workbook(output):
        _require_at_most(mining, MAX_WORKBOOK_ROWS, "in a workbook (write a .csv file)")
    if isinstance(mining, HeldRules) and not mining.is_on_spark and output and values["sort_by"]:
        mining.require_memory("for sorting them")
    return mining


def _shown(
    run: Run, mining: Mining, marked: MarkedRules | None, fields: dict[str, Any]
) -> tuple[int, list[Table | str]]:
    """The number of rows, and what the terminal shows of them. With --json, `fields` gets them."""
    if run.values["json"]:
        fields[f"{mining.noun}s"] = rows = mining.first(MAX_PRINTED)
        return len(rows), []
    rows = (marked or mining).first(SHOWN_ROWS)
    total = len(rows) if len(rows) < SHOWN_ROWS else mining.total()
    blocks: list[Table | str] = []
    if rows:
        blocks.append(mined_table(rows.to_pylist(), mining.whole.transactions))
    if rows and marked:
        blocks.append(f"{marked.remark(total)} --significant keeps only the significant ones.")
    if total > len(rows):
        blocks.append(f"These are the first {len(rows)}. --output writes all.")
    return total, blocks


def _conclude(mining: Mining, total: int) -> None:
    """That a join gives no rule is known only once it has run, and so is the advice on that."""
    if isinstance(mining, JoinedRules) and not (total or mining.advice):
        mining.advice.extend(map(warned, filter(None, [no_rules.advice_on_limits(mining)])))


def _answer(run: Run, call: MineCall | RulesCall, noun: str) -> None:
    run.expect_report()
    output = run.values["output"]
    place = run.row_output(noun)
    mining = run.ask(call, partial(_placeable, call, run.values))
    fields = {"min_count": mining.min_count, "transactions": mining.whole.transactions}
    progress.info(f"Listing the {noun}s of a count of {mining.min_count:,}")
    total, blocks = 0, list[Table | str]()
    question = call.question
    is_untested = isinstance(mining, MinedRules) and not mining.wanted.significant
    marked = MarkedRules(cast(MinedRules, mining)) if is_untested else None
    if not place:
        total, blocks = _shown(run, mining, marked, fields)
        _conclude(mining, total)
    elif run.values["report"]:
        _conclude(mining, total := mining.total())
    if run.values["report"]:
        from csspark.views.explorer import mining_page  # It loads what only a page needs.

        run.write_page(partial(mining_page, mining, marked, question, total))
    if place:
        total, blocks = place.write(mining, run.record), [f"They are in {output}."]
        fields["output"] = output
        _conclude(mining, total)
    notes = [*mining.whole.notes, *mining.notes]
    summary = Summary(headline(mining, question, total), blocks)
    run.answer({**fields, "total": total, "notes": notes}, summary)


class MineFlags(MineCall, RowFile, Reported):
    def __post_init__(self) -> None:
        if self.json and self.output is None:
            self.max_itemsets = min(self.max_itemsets, MAX_PRINTED)
        super().__post_init__()


@command("orders.csv --min-support 1% --output itemsets.csv", MineFlags)
def mine(run: Run, flags: MineFlags) -> None:
    """List every frequent itemset with its exact count, for a threshold or a budget."""
    _answer(run, flags, "itemset")


@command("orders.csv --min-support 1% --min-lift 2 --top 100", RulesCall, RowFile, Reported)
def rules(run: Run, flags: RulesCall) -> None:
    """List association rules, with their count, confidence and lift."""
    _answer(run, flags, "rule")
