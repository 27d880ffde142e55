"""Compiles kernels before they are needed: all of them, or a few while Spark starts."""

import signal
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from csspark.core.log import meter
from csspark.core.workers import own_cores
from csspark.kernels import signatures
from csspark.kernels.compile import compilations

# The modules of the kernels that every read needs, and of those that most searches and scans do.
READING = ("baskets", "grouping", "counter")
MINING = (*READING, "mining.projection", "mining.support_histogram", "mining.packing")
SAMPLING = (*READING, "polynomial_hash", "sampling.table_join")


def _compile_module(module: str) -> tuple[int, int]:
    """Returns the number of its signatures, and of those that were not in the cache."""
    own, new = [each for each in signatures.listed() if each.module == module], 0
    for signature in own:
        before = compilations()
        signature.compile()
        new += compilations() > before
    return len(own), new


def compile_all() -> tuple[int, int]:
    """Returns the number of all the signatures, and of those that were not in the cache.

    A process takes whole modules. Their kernels share helpers, and no two processes then write to
    one file of the cache.
    """
    import multiprocessing

    sizes = Counter[str]()
    for each in signatures.listed():
        sizes[each.module] += len(str(each.arguments))  # long arguments mean long kernels
    modules, new = [module for module, _ in sizes.most_common()], 0
    # Ctrl-C reaches the workers too, and it is for this process to end them.
    ignoring = signal.SIGINT, signal.SIG_IGN
    with (
        multiprocessing.get_context("spawn").Pool(own_cores(), signal.signal, ignoring) as pool,
        meter.measuring(total := len(signatures.listed()), "kernels"),
    ):
        for done, compiled in pool.imap_unordered(_compile_module, modules):
            meter.advance(done)
            new += compiled
    return total, new


@contextmanager
def compiling_meanwhile(modules: Sequence[str]) -> Iterator[None]:
    """Compile the kernels of some modules in turn, for as long as the caller waits inside."""
    is_over = threading.Event()

    def work() -> None:
        listed = signatures.listed()
        for signature in (each for name in modules for each in listed if each.module == name):
            if is_over.is_set():
                return
            with suppress(Exception):  # the call that needs this kernel will say what is wrong
                signature.compile()

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
    thread.join()
