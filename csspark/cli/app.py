"""The csspark command."""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from csspark.cli.signals import ending_tidily
from csspark.cli.standard_output import guarded_standard_output
from csspark.cli.terminal import console, say
from csspark.core.formatting import printable
from csspark.core.version import __version__
from csspark.errors import AmbiguityError, CssparkError, StorageError
from csspark.masking import without_secrets
from csspark.spelling import OPTION


class _Commands(Mapping[str, click.Command]):
    """Each command is a group, or is in a module of cli/ that is loaded only once it is needed."""

    def __init__(self, homes: dict[str, "str | _Group"]) -> None:
        self._homes = homes

    def __getitem__(self, name: str) -> click.Command:
        if isinstance(home := self._homes[name], _Group):
            return home
        found = vars(import_module(f"csspark.cli.{home}")).values()
        return next(each for each in found if isinstance(each, click.Command) and each.name == name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._homes)

    def __len__(self) -> int:
        return len(self._homes)


class _Group(click.Group):
    def __init__(self, about: str, homes: dict[str, "str | _Group"], **more: Any) -> None:
        super().__init__(help=about, **more)
        self.commands = _Commands(homes)  # type: ignore[assignment]

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # Click would print "Aborted!", and exit with 1.
            ctx.exit(130)


def _showing(name: str, text: Callable[[], str], about: str) -> click.Option:
    """A flag that prints something and ends the program."""

    def show(context: click.Context, _option: click.Parameter, wanted: bool) -> None:
        if wanted:
            print(text())
            context.exit()

    return click.Option([name], is_flag=True, callback=show, expose_value=False, help=about)


def _java_home() -> str:
    # Imported here, as it loads PySpark.
    from csspark.spark.java import java_home

    return java_home()


def _job_file() -> str:
    return str(Path(__file__).resolve().with_name("job") / "csspark_job.py")


app = _Group(
    "Count frequent itemsets before you mine them.",
    {
        **dict.fromkeys(("plan", "mine", "rules"), "mining"),
        **dict.fromkeys(("related", "evaluate", "learn", "recommend"), "recommend"),
        "contrast": "contrast",
        **dict.fromkeys(("estimate", "sample"), "itemsets"),
        "generate": "generate",
        **dict.fromkeys(("cliques", "bicliques", "cycles"), "graphs"),
        "compile": "compile",
        "sketch": _Group(
            "Read a log once, and ask about any threshold later.",
            {
                **dict.fromkeys(("build", "merge", "query", "compare"), "sketch"),
                **dict.fromkeys(("daily", "stream"), "scheduled"),
            },
        ),
        "frequencies": _Group(
            "Count-Min and Count-Sketch over k-itemsets.",
            dict.fromkeys(("build", "merge", "query", "top"), "frequencies"),
        ),
    },
    params=[
        _showing("--version", lambda: f"csspark {__version__}", "Show the version."),
        _showing("--job-file", _job_file, "Show the script that spark-submit runs a command with."),
        _showing("--java-home", _java_home, "Show a JAVA_HOME that suits Spark."),
    ],
    epilog="Start with: csspark plan FILE",
)


def load_command(arguments: Sequence[str]) -> None:
    """Import the command that some arguments name, if they name one."""
    found: click.Command | None = app
    for word in arguments[:2]:
        found = found.commands.get(word) if isinstance(found, _Group) else None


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
