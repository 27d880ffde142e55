"""Lets a module offer names whose own modules are loaded only once they are used."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def loading_on_demand(
    owner: str, package: str, homes: dict[str, list[str]]
) -> Callable[[str], Any]:
    """A `__getattr__` for the module `owner`. `homes` has the names in modules of `package`."""

    def find(name: str) -> Any:
        for home, names in homes.items():
            if name in names:
                return getattr(import_module(f"{package}.{home}"), name)
        raise AttributeError(f"module {owner!r} has no attribute {name!r}")

    return find
