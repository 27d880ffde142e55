"""The csspark command."""

import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

import csspark
from csspark.cli import (
    compile,
    contrast,
    frequencies,
    generate,
    graphs,
    itemsets,
    mining,
    recommend,
    scheduled,
    sketch,
)
from csspark.cli.signals import ending_tidily
from csspark.cli.standard_output import guarded_standard_output
from csspark.cli.terminal import console, say
from csspark.core.formatting import printable
from csspark.errors import AmbiguityError, CssparkError, StorageError
from csspark.masking import without_secrets
from csspark.spelling import OPTION

app = typer.Typer(
    name="csspark",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Start with: csspark plan FILE",
)
for module in (mining, recommend, contrast, itemsets, generate, graphs, compile):
    app.add_typer(module.commands)
sketch.commands.add_typer(scheduled.commands)
app.add_typer(sketch.commands, name="sketch")
app.add_typer(frequencies.commands, name="frequencies")


def _showing(name: str, text: Callable[[], str], about: str) -> Any:
    """A flag that prints something and ends the program."""

    def show(wanted: bool) -> None:
        if wanted:
            print(text())
            raise typer.Exit

    return typer.Option(name, callback=show, help=about)


def _java_home() -> str:
    # Imported here, as it loads PySpark.
    from csspark.spark.java import java_home

    return java_home()


_VERSION = _showing("--version", lambda: f"csspark {csspark.__version__}", "Show the version.")
_JAVA_HOME = _showing("--java-home", _java_home, "Show a JAVA_HOME that suits Spark.")


@app.callback()
def _root(
    version: Annotated[bool, _VERSION] = False, java: Annotated[bool, _JAVA_HOME] = False
) -> None:
    """Count frequent itemsets before you mine them."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Exits with 2 for what the user must mend, and with 1 for what may pass."""
    # Commands hand Spark only Arrow's batches, so its doubts about pandas 3 do not touch them.
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas", FutureWarning)
    try:
        with OPTION.spelling(flags=True), ending_tidily(), guarded_standard_output():
            app(arguments, prog_name="csspark")
    except CssparkError as error:
        # Only advice has several lines. A line break in any other message is the user's own text.
        lines = error.lines if isinstance(error, AmbiguityError) else [str(error)]
        cause, *choices = (printable(without_secrets(line)) for line in lines)
        screen = console(stderr=True)
        say(screen, f"Error: {cause}", "red")
        for meaning, flags in zip(choices[::2], choices[1::2], strict=True):
            say(screen, meaning)
            screen.print(flags)  # never wrapped, so that it can be pasted
        sys.exit(1 if isinstance(error, StorageError) else 2)
    except Exception:  # Spark's and Hadoop's exceptions quote the paths that they were given.
        sys.stderr.write(without_secrets(traceback.format_exc()))
        sys.exit(1)
