"""The types with which the kernels are called, so that they can be compiled before any call.

`signatures.jsonl` has a line for each: the kernel's module and name, and its arguments' types. A
type is the name of a number, "int32 1 C" for an array with its dimensions, its layout and perhaps
"readonly", or a list of a tuple's class and its members. `make signatures` writes that file.
"""

import json
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from numba import types

from csspark.kernels.compile import KERNELS

LISTING = Path(__file__).with_suffix(".jsonl")
_PACKAGE = "csspark.kernels."


def _spelled(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}{' readonly' * (not kind.mutable)}"
    if isinstance(kind, types.BaseTuple):
        own = getattr(kind, "instance_class", None)
        return [f"{own.__module__}.{own.__name__}" if own else "tuple", *map(_spelled, kind)]
    return str(kind)


def _parsed(spelled: Any) -> Any:
    if isinstance(spelled, list):
        module, _, name = spelled[0].rpartition(".")
        own = getattr(import_module(module), name) if module else None
        return types.BaseTuple.from_types(list(map(_parsed, spelled[1:])), own)
    number, *array = spelled.split()
    kind = types.boolean if number == "bool" else getattr(types, number)
    return types.Array(kind, int(array[0]), array[1], len(array) > 2) if array else kind


class Signature(NamedTuple):
    module: str  # below csspark.kernels
    name: str
    arguments: list[Any]

    @classmethod
    def of(cls, kernel: Any, kinds: tuple[Any, ...]) -> "Signature":
        module = kernel.__module__.removeprefix(_PACKAGE)
        return cls(module, kernel.__name__, list(map(_spelled, kinds)))

    def compile(self) -> None:
        """A kernel that is in the cache already is only loaded."""
        kernel = getattr(import_module(_PACKAGE + self.module), self.name)
        kernel.compile(tuple(map(_parsed, self.arguments)))


def listed() -> list[Signature]:
    return [Signature(*json.loads(line)) for line in LISTING.read_text().splitlines()]


def all_kernels() -> list[Any]:
    for module in pkgutil.walk_packages([str(LISTING.parent)], _PACKAGE):
        import_module(module.name)
    return KERNELS


def in_use() -> Iterator[Signature]:
    """Those that this process has loaded or compiled."""
    return (Signature.of(kernel, kinds) for kernel in KERNELS for kinds in kernel.signatures)
