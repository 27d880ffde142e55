"""csspark compile."""

import sys

import click

from csspark.cli import render
from csspark.cli.terminal import reporting
from csspark.core.log import progress
from csspark.core.summary import Summary
from csspark.errors import SetupError
from csspark.kernels import ahead, signatures


@click.command("compile")
@click.option("--json", is_flag=True, help="Print one JSON object.")
@click.option("--quiet", is_flag=True, help="Show no progress.")
def compile_kernels(*, json: bool, quiet: bool) -> None:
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
