"""Starts a short command quickly."""

import gc
import signal
import sys
from importlib.abc import MetaPathFinder


class _HidingPandas(MetaPathFinder):
    def find_spec(self, fullname: str, path: object, target: object = None) -> None:
        if fullname == "pandas":
            raise ModuleNotFoundError(fullname)


def _skip_pandas() -> None:
    """Let Arrow look for pandas while it is hidden.

    Arrow looks once, in case an array is a Series, and the import takes longer than most counts do.
    Code that asks for pandas later still gets it.
    """
    import pyarrow as pa

    sys.meta_path.insert(0, hiding := _HidingPandas())
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(hiding)


def start() -> None:
    """The `csspark` program. What its imports make lives to the end, so it is never collected."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C during the imports needs no traceback
    gc.disable()
    _skip_pandas()
    from csspark.cli.app import load_command, main

    load_command(sys.argv[1:])
    gc.freeze()
    gc.enable()
    main()
