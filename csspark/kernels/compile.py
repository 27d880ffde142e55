"""How kernels are compiled and cached."""

import hashlib
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.extending import register_jitable
from numpy.typing import NDArray

from csspark.core.cache_dir import own_folder
from csspark.core.log import log

Function = TypeVar("Function", bound=Callable[..., Any])
Scalar = TypeVar("Scalar", bound=np.generic)

# The entry points of the modules that have been imported.
KERNELS: list[Any] = []

_ROOT = Path(__file__).parent
_IMPORT = re.compile(r"^from csspark\.kernels\.?([\w.]*) import (.*)", re.MULTILINE)

# Callers own all memory. Without numba's runtime, passing an array costs no reference counting.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@cache
def _digest(source: Path) -> str:
    """A digest of a file and of the kernels' files that it imports, near or far.

    numba notices a change in a kernel's own file, but not in a helper that it inlined from another.
    Cache files are named after the function, so this goes into the name.
    """
    text = source.read_text(encoding="utf-8") if source.is_file() else ""
    for module, names in _IMPORT.findall(text):
        folder = _ROOT.joinpath(*module.split("."))
        files = [
            folder.with_suffix(".py"),
            *(folder / f"{n}.py" for n in re.findall(r"\w+", names)),
        ]
        text += "".join(_digest(file) for file in files if file.is_file())
    return hashlib.sha256(text.encode()).hexdigest()[:8]


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once that kernels are being compiled. Loading them from the cache is no such event."""

    count = 0

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].__module__.startswith("csspark."):
            self.count += 1
            if self.count == 1:
                log.info("Compiling the kernels that this needs. They are kept for later runs.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _ANNOUNCER := _Announcer())


def compilations() -> int:
    """How many functions this process has compiled so far."""
    return _ANNOUNCER.count


@contextmanager
def _cache_in_scratch() -> Iterator[None]:
    """numba picks a function's cache folder as it is decorated, and tries no temporary one."""
    chosen, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(own_folder() / "kernels")
    try:
        yield
    finally:
        numba.config.CACHE_DIR = chosen


def _shipped_cache(function: Any) -> Any:
    """The cache in NUMBA_CACHE_DIR, or else beside the package, though it cannot be written.

    numba passes over such a folder, which is what `csspark compile` leaves in a read-only image.
    """
    unchecked = {"ensure_cache_path": lambda _: None}
    locators = [
        type("Locator", (each,), unchecked) for each in caching.CacheImpl._locator_classes[:2]
    ]
    places = type("Places", (caching.FunctionCache._impl_class,), {"_locator_classes": locators})
    return type("Shipped", (caching.FunctionCache,), {"_impl_class": places})(function)


def _guard(dispatcher: Any) -> None:
    """Make a kernel's cache quick to load, and never a reason to fail.

    Setting up numba's compiler and runtime takes longer than most counts, and cached code that was
    compiled without the runtime needs neither. With a numba whose cache is built otherwise, the
    usual way is taken.
    """
    cache: Any = dispatcher._cache
    usual_load, usual_save = cache.load_overload, cache.save_overload
    quick_load = getattr(cache, "_load_overload", usual_load)

    def forget() -> None:
        with suppress(AttributeError, OSError):
            for file in Path(cache.cache_path).glob(f"{cache._impl.filename_base}.*"):
                file.unlink(missing_ok=True)

    def load_own(signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return quick_load(signature, context)
        try:
            return usual_load(signature, context)
        except Exception:  # a file that was cut short may raise anything while it is unpickled
            forget()
            return None

    def load(signature: Any, context: Any) -> Any:
        if (found := load_own(signature, context)) is None:
            with suppress(Exception):
                return _shipped_cache(dispatcher.py_func)._load_overload(signature, context)
        return found

    def save(signature: Any, compiled: Any) -> None:
        try:
            usual_save(signature, compiled)
        except Exception:  # the disk is full, or the index has been damaged meanwhile
            forget()

    cache.load_overload, cache.save_overload = load, save
    # numba numbers the files of code, so two processes could give one name to two signatures.
    cache._cache_file._data_name = lambda _: f"{cache._impl.filename_base}.{uuid.uuid4().hex}.nbc"


def kernel(function: Function) -> Function:
    """Compile an entry point on first use, and keep the code on disk where a folder is writable."""
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
    for place in (nullcontext(), _cache_in_scratch()):
        with suppress(RuntimeError, OSError), place:
            dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
            break
    else:
        dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(AttributeError):  # the cache is private, and a new numba may change it
        _guard(dispatcher)
    KERNELS.append(dispatcher)
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return cast(Function, numba.njit(**_INNER, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """A routine that is always inlined, for the inside of a hot loop."""
    return cast(Function, numba.njit(forceinline=True, **_INNER, **_OPTIONS)(function))


def shared(function: Function) -> Function:
    """Leave a function as plain Python, and let kernels call it too."""
    return cast(Function, register_jitable(_nrt=False)(function))


def read_only(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """A contiguous read-only view. Arrow's arrays are such, and each other kind compiles anew."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
