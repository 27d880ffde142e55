"""csspark compile."""

import sys
from typing import Annotated

import typer

from csspark.cli import render
from csspark.cli.terminal import reporting
from csspark.core.log import progress
from csspark.core.summary import Summary
from csspark.errors import SetupError
from csspark.kernels import ahead, signatures

commands = typer.Typer()


@commands.command("compile")
def compile_kernels(
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Compile every kernel now, so that no later run has to.

    It uses all the cores. Run it after an install, or as a step of an image's build.

    \b
    Example:
      csspark compile
    """
    if not signatures.all_kernels():
        raise SetupError(
            "No folder can keep compiled kernels. Set NUMBA_CACHE_DIR to one that can be written."
        )
    with reporting(quiet=quiet, logs_all=False):
        progress.info("Compiling")
        total, new = ahead.compile_all()
    if json:
        sys.stdout.write(render.as_json({"kernels": total, "compiled": new}))
    else:
        render.show(Summary(f"All {total} kernels are ready, of which {new} were compiled now."))
