"""The flags that commands share, in groups. A group is written as the signature of a function."""

import inspect
from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any

import typer

from csspark.cli import config
from csspark.core.cost_model import DEFAULT_DRIVER_MB
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelName
from csspark.mining.rule_options import SortBy
from csspark.readers.options import Format, Shape

Command = Callable[..., None]


def _in_panel(panel: str) -> Callable[..., Any]:
    def option(text: str, *names: str, **more: Any) -> Any:
        return typer.Option(*names, help=text, rich_help_panel=panel, **more)

    return option


asks, reads, tunes, runs = map(_in_panel, ["The question", "Reading", "Tuning", "Running"])


def share(text: str | float) -> float:
    """A share of one, written as in 0.1 or as in 10%."""
    text = str(text).strip()
    try:
        return float(Decimal(text[:-1]) / 100) if text.endswith("%") else float(text)
    except (ValueError, ArithmeticError):
        raise typer.BadParameter(f"{text!r} is no share, such as 0.01 or 1%.") from None


Overwrite = Annotated[bool, runs("Replace a result that is there.", "--overwrite")]
BatchName = Annotated[str | None, asks("A name for the input. Default: its content's.")]


def size(k: Annotated[int, asks("The number of items in an itemset.", "-k")]) -> None: ...


def threshold(
    min_support: Annotated[
        float | None, asks("The least share of baskets, as in 0.01 or 1%.", parser=share)
    ] = None,
    min_count: Annotated[int | None, asks("The least number of baskets.")] = None,
) -> None: ...


def question(
    budget: Annotated[int | None, asks("The most itemsets that you want to get.")] = None,
    max_length: Annotated[int | None, asks("Only itemsets of up to so many items.")] = None,
    containing: Annotated[
        list[str] | None, asks("Only itemsets with this item; repeat for several.")
    ] = None,
) -> None: ...


def kind(
    closed: Annotated[
        bool, asks("Only sets with no superset of the same count.", "--closed")
    ] = False,
    maximal: Annotated[bool, asks("Only sets with no frequent superset.", "--maximal")] = False,
) -> None: ...


def rule_choice(
    min_confidence: Annotated[
        float | None, asks("The least confidence of a rule, as in 0.5 or 50%.", parser=share)
    ] = None,
    min_lift: Annotated[float | None, asks("The least lift of a rule.")] = None,
    consequent: Annotated[
        list[str] | None, asks("An item that a consequent may have; repeat for several.")
    ] = None,
    antecedent: Annotated[
        list[str] | None, asks("An item that every antecedent has; repeat for several.")
    ] = None,
    max_consequent: Annotated[int, asks("The most items in a consequent.")] = 1,
    non_redundant: Annotated[
        bool, asks("Drop a rule if a part of its antecedent is as confident.", "--non-redundant")
    ] = False,
    sort_by: Annotated[SortBy | None, asks("The order of the rules, the highest first.")] = None,
    top: Annotated[int | None, asks("Only the first so many rules in that order.")] = None,
) -> None: ...


def upper_threshold(
    max_count: Annotated[int | None, asks("The greatest number of baskets.")] = None,
) -> None: ...


def accuracy(
    epsilon: Annotated[float, asks("The relative error allowed.", parser=share)] = 0.05,
    delta: Annotated[float, asks("The chance that an interval may miss.", parser=share)] = 0.05,
) -> None: ...


def alpha(
    alpha: Annotated[
        float, asks("The least share of all itemsets to estimate well.", parser=share)
    ] = 0.01,
) -> None: ...


def seed(seed: Annotated[int, asks("The same seed gives the same result.")] = 0) -> None: ...


def reading(
    input: Annotated[
        list[str], typer.Argument(help="Files, folders, globs or tables; - is stdin.")
    ],
    format: Annotated[Format, reads("The kind of file.")] = "auto",
    shape: Annotated[Shape, reads("How a table holds its baskets.")] = "auto",
    transaction_col: Annotated[list[str] | None, reads("A key column; repeat for several.")] = None,
    item_col: Annotated[
        list[str] | None, reads("The column of a row's item. Several each give column=value.")
    ] = None,
    items_col: Annotated[str | None, reads("The column with a whole basket in each row.")] = None,
    drop_col: Annotated[
        list[str] | None, reads("A column to leave out; repeat for several.")
    ] = None,
    where: Annotated[
        list[str] | None, reads("Only rows that meet it, as in 'Quantity>0'; repeat for several.")
    ] = None,
    keep_zeros: Annotated[
        bool, reads("Attributes of 0 and 1 give column=0 and column=1.", "--keep-zeros")
    ] = False,
    item_separator: Annotated[str | None, reads("What splits the cells of --items-col.")] = None,
    quotes: Annotated[bool, reads('Whether " encloses a cell.')] = True,
    sheet: Annotated[str | None, reads("The sheet of a workbook.")] = None,
    vocabulary: Annotated[str | None, reads("The words of a UCI bag of words, or 'none'.")] = None,
    fold_case: Annotated[bool, reads("Put items in lower case.", "--fold-case")] = False,
) -> None: ...


def text(
    separator: Annotated[str | None, reads("What splits a line, as in ';', tab or space.")] = None,
    header: Annotated[bool | None, reads("Whether the table has a header.")] = None,
    skip_lines: Annotated[int, reads("Lines to skip at the top of each file.")] = 0,
    encoding: Annotated[str | None, reads("The encoding of text files.")] = None,
    member: Annotated[str | None, reads("The file to take from a zip or tar archive.")] = None,
) -> None: ...


def work(
    max_work: Annotated[float | None, tunes("The most steps that one seed may take.")] = None,
) -> None: ...


def ell(
    ell: Annotated[int | None, tunes("Items that the tradeoff kernel fixes in each half.")] = None,
) -> None: ...


def kernel(
    kernel: Annotated[KernelName, tunes("The scan's kernel. It never changes a sample.")] = "auto",
    memory_mb: Annotated[float, tunes("The memory for that kernel.")] = DEFAULT_MEMORY_MB,
) -> None: ...


def driver(
    driver_mb: Annotated[
        float, tunes("The memory for baskets in this process.")
    ] = DEFAULT_DRIVER_MB,
) -> None: ...


def json_file(
    output: Annotated[str | None, runs("A new file for the JSON result.")] = None,
) -> None: ...


def report(
    report: Annotated[str | None, runs("A file for the result as an HTML page.")] = None,
) -> None: ...


def running(
    json: Annotated[bool, runs("Print one JSON object.", "--json")] = False,
    config: Annotated[
        str | None, runs("A TOML or JSON file of defaults.", callback=config.load, is_eager=True)
    ] = None,
    master: Annotated[str | None, runs("Use Spark, with this master or sc://HOST.")] = None,
    quiet: Annotated[bool, runs("Show only notes, and no progress.", "--quiet")] = False,
    verbose: Annotated[bool, runs("Show every phase, and Spark's own log.", "--verbose")] = False,
) -> None: ...


BASKETS, SCAN = (reading, text), (kernel, ell, work)


def with_flags(*groups: Command) -> Callable[[Command], Command]:
    """Give a command the flags of these groups too. It gets their values as **keywords."""

    def extend(command: Command) -> Command:
        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for function in (*groups[:-1], command, groups[-1])
            for parameter in inspect.signature(function).parameters.values()
            if parameter.kind is not parameter.VAR_KEYWORD
        ]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        vars(command)["__signature__"] = inspect.Signature(parameters)
        return command

    return extend
