"""How an option is declared: as a field with its type, its help and its default.

The keyword of a function, its place in the docstring, the flag, its line in --help and the key in a
file of settings all follow from that one declaration.
"""

from dataclasses import MISSING, dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast, get_args

from typing_extensions import dataclass_transform

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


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


@dataclass_transform(kw_only_default=True, field_specifiers=(field,))
class Keywords:
    """The options of a call. A subclass is a dataclass, and has the options of its bases too.

    `__post_init__` checks the values, and keeps what it makes of them as plain attributes.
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

    def __post_init__(self) -> None:
        pass

    def values_of(self, group: type["Keywords"]) -> dict[str, Any]:
        """This call's value for each option of a group. It must have every one of them."""
        return {each.name: getattr(self, each.name) for each in fields(cast(Any, group))}

    def __eq__(self, other: object) -> bool:
        kind = type(self)
        return isinstance(other, kind) and self.values_of(kind) == other.values_of(kind)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(**{self.values_of(type(self))})"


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
