"""csspark plan, estimate and sample."""

import shlex
import time
from functools import partial
from typing import Annotated, Any

import typer

import csspark
from csspark.cli import options as o
from csspark.cli.context import options_for, running
from csspark.cli.listing import list_itemsets
from csspark.cli.mining import check_rules
from csspark.cli.row_output import OutputFlag
from csspark.core.formatting import without_password
from csspark.core.intervals import Accuracy
from csspark.core.threshold import Threshold
from csspark.errors import CssparkError, as_flags
from csspark.estimation.strategy import Strategy
from csspark.itemsets.sample import SampleStrategy
from csspark.kernels.sampling.choice import KernelChoice
from csspark.plans.plan import check_time_limit, default_budget
from csspark.readers.options import ReadOptions
from csspark.report.page import LISTED
from csspark.views.plan_summary import plan_summary

_MINING = o.size, o.threshold, o.upper_threshold, o.seed, *o.BASKETS, *o.SCAN, o.driver


def _check_plan(values: dict[str, Any]) -> None:
    asked = (values[name] for name in ("budget", "min_support", "min_count"))
    check_rules(values | {"budget": default_budget(*asked, maximal=values["maximal"])})
    check_time_limit(values["time_limit"])
    Accuracy.of(values["epsilon"], values["delta"], values["seed"])


def _shell_command(context: typer.Context, name: str, keywords: dict[str, object]) -> str:
    """Another command that reads the input as this one did."""
    values, defaults = context.params, {each.name: each.default for each in context.command.params}
    kept = [*options_for(ReadOptions, values), "driver_mb", "master"]
    reading = {key: values[key] for key in kept if values[key] not in (defaults[key], (), [])}
    paths = (
        f"./{path}" if path.startswith("-") and path != "-" else path for path in values["input"]
    )
    return without_password(f"csspark {name} {shlex.join(paths)} {as_flags(reading | keywords)}")


@o.with_flags(
    o.question,
    o.threshold,
    o.kind,
    o.rule_choice,
    o.accuracy,
    o.seed,
    *o.BASKETS,
    o.driver,
    o.json_file,
    o.report,
    o.running,
)
def plan(
    context: typer.Context,
    quick: Annotated[bool, o.asks("Stop at the forecast.", "--quick")] = False,
    time_limit: Annotated[
        float | None, o.asks("Seconds. Default: 60, or more for a log that is too large to gather.")
    ] = None,
    sample: Annotated[
        int | None, o.asks(f"List so many itemsets near the threshold. With --report: {LISTED}.")
    ] = None,
    **flags: Any,
) -> None:
    """Find the threshold for a budget, or see what a threshold would give.

    With neither, it shows the curve up to a budget of 100,000 itemsets.
    """
    started = time.monotonic()
    with running(context, _check_plan) as run:
        run.expect_files()
        size = sample
        if size is None:
            has_samples = flags["report"] and not (flags["closed"] or flags["maximal"])
            size = LISTED if has_samples else 0
        result = run.ask(csspark.plan, sample=size, _started=started)
        run.write_report(result)
        run.answer(result.to_dict(), plan_summary(result, partial(_shell_command, context)))


def _threshold(values: dict[str, Any]) -> Threshold:
    KernelChoice(values["k"], values["kernel"], values["memory_mb"], values["ell"])
    return Threshold(values["min_support"], values["min_count"], values["max_count"])


def _check_estimate(values: dict[str, Any]) -> None:
    _threshold(values).require()
    Accuracy.of(values["epsilon"], values["delta"], values["seed"])


@o.with_flags(*_MINING, o.accuracy, o.json_file, o.report, o.running)
def estimate(
    context: typer.Context,
    strategy: Annotated[Strategy, o.asks("The route to the answer.")] = "auto",
    distinct: Annotated[bool | None, o.asks("Count z too. Default: if that is cheap.")] = None,
    **_flags: Any,
) -> None:
    """Estimate how many k-itemsets are frequent, with a proven interval."""
    with running(context, _check_estimate) as run:
        run.expect_files()
        run.answer_with(run.ask(csspark.estimate))


def _check_sample(values: dict[str, Any]) -> None:
    _threshold(values)
    if (values["rate"] is None) == (values["size"] is None):
        raise CssparkError("Give exactly one of --rate and --size.")


@o.with_flags(*_MINING, o.running)
def sample(
    context: typer.Context,
    rate: Annotated[
        float | None, o.asks("The share of itemsets to sample.", parser=o.share)
    ] = None,
    size: Annotated[int | None, o.asks("The number of itemsets to sample.")] = None,
    strategy: Annotated[SampleStrategy, o.asks("The route; all give one sample.")] = "auto",
    output: OutputFlag = None,
    **_flags: Any,
) -> None:
    """Draw a consistent sample of k-itemsets, with their exact counts."""
    with running(context, _check_sample) as run:
        list_itemsets(run, csspark.sample, "lower --rate")
