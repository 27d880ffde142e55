"""How an option is declared: as a field with its type, its help and its default.

The keyword of a function, its place in the docstring, the flag, its line in --help and the key in a
file of settings all follow from that one declaration.
"""

from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast, get_args

from typing_extensions import dataclass_transform

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Picked = TypeVar("Picked", bound="DataclassInstance")


@dataclass(frozen=True)
class Option:
    """What the type and the default of an option do not say."""

    help: str
    # What --help calls the value. A SHARE may be written as a percentage, and a flag whose value
    # ends in three dots takes all the words that follow it.
    value: str = ""
    panel: str = "Arguments"  # its section in --help
    repeats: bool = False  # a flag may be repeated, and Python takes a list
    is_path: bool = False
    has_flag: bool = True  # False for an option that only Python can give
    python_help: str = ""  # what the docstring says instead, if it differs from --help
    argument: str = ""  # the name under which the command line takes it by position


PANELS = "Arguments", "The question", "Reading", "Tuning", "Running"
asks = partial(Option, panel="The question")
reads = partial(Option, panel="Reading")
tunes = partial(Option, panel="Tuning")
runs = partial(Option, panel="Running")
in_python = partial(Option, panel="The question", has_flag=False)


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(field,))
class Keywords:
    """A group of options. A subclass is a frozen dataclass, and has the options of all its bases.

    `__post_init__` checks the values, and has to call that of its bases.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # Generating methods and a docstring for each group would slow the start of every command.
        cls.__doc__ = cls.__doc__ or cls.__name__
        dataclass(kw_only=True, init=False, eq=False, repr=False)(cls)

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        own = fields(cast("DataclassInstance", self))
        positional = [each.name for each in own if each.init and not each.kw_only]
        given = dict(zip(positional, arguments, strict=False), **keywords)
        if len(given) < len(arguments) + len(keywords):
            raise TypeError(f"{type(self).__name__}() got too many arguments.")
        for each in own:
            default = each.default if each.default_factory is MISSING else each.default_factory()
            vars(self)[each.name] = given.pop(each.name, default)
        if wrong := [*given, *(name for name, value in vars(self).items() if value is MISSING)]:
            raise TypeError(f"{type(self).__name__}() lacks or does not know {wrong[0]!r}.")
        self.__post_init__()

    if not TYPE_CHECKING:  # a type checker would take it that any attribute may be set

        def __setattr__(self, name: str, value: object) -> None:
            raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __post_init__(self) -> None:
        pass

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in getattr(self, "__dataclass_fields__", ())}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._values() == other._values()

    def __repr__(self) -> str:
        return f"{type(self).__name__}(**{self._values()})"


class Declared(NamedTuple):
    name: str
    kind: Any
    default: Any  # MISSING if the option is required
    is_positional: bool
    option: Option

    @property
    def is_required(self) -> bool:
        return self.default is MISSING


def declared(group: Any) -> list[Declared]:
    """A group's options: those taken by position, and then the others by their panel."""
    options = []
    for each in fields(group):
        if hasattr(each.type, "__metadata__"):
            kind, option = get_args(each.type)
            options.append(Declared(each.name, kind, each.default, not each.kw_only, option))
    return sorted(
        options, key=lambda each: -1 if each.is_positional else PANELS.index(each.option.panel)
    )


def picked(kind: type[Picked], group: Keywords, **more: Any) -> Picked:
    """A dataclass, made of those options of a group that are its fields, and of some `more`."""
    names = (each.name for each in fields(kind) if each.init and hasattr(group, each.name))
    return kind(**{name: getattr(group, name) for name in names} | more)
