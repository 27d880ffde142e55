"""Makes a public function of a class that declares its arguments, and of a body that takes those.

A type checker gets the function's parameters from the class's constructor. `help()` and completion
get them from `__signature__`, and from a section "Parameters" that is added to the docstring.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from difflib import get_close_matches
from functools import wraps
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

from csspark.core.options import Declared, Keywords, declared
from csspark.masking import masking_exceptions

if TYPE_CHECKING:
    import pandas
    from pyspark import RDD
    from pyspark.sql import DataFrame

Given = ParamSpec("Given")
Call = TypeVar("Call", bound=Keywords)
Owner = TypeVar("Owner")
Returned = TypeVar("Returned")

_RETURNS = "Returns\n-------"
_WIDTH = 88


def _refuse_unknown(function: str, given: Iterable[str], known: Iterable[str]) -> None:
    for name in given:
        if name not in known:
            (nearest,) = get_close_matches(name.lower(), list(known), n=1, cutoff=0)
            raise TypeError(
                f"{function}() has no keyword argument {name!r}. Did you mean {nearest!r}?"
            )


def _parameter(each: Declared) -> inspect.Parameter:
    kinds = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    default = inspect.Parameter.empty if each.is_required else each.default
    return inspect.Parameter(
        each.name, kinds[each.is_positional], default=default, annotation=each.kind
    )


def _type_name(kind: Any) -> str:
    """A type as its user would write it, without the paths of modules."""
    name = kind.__name__ if isinstance(kind, type) else str(kind)
    return re.sub(r"(typing|collections\.abc)\.|ForwardRef\('(.*?)'\)", r"\2", name)


def _entry(each: Declared) -> str:
    default = "" if each.is_required else f", default {each.default!r}"
    several = " Give a list for several." if each.option.repeats else ""
    text = each.option.python_help or each.option.help + several
    about = textwrap.fill(text, _WIDTH, initial_indent="    ", subsequent_indent="    ")
    return f"{each.name} : {_type_name(each.kind)}{default}\n{about}\n"


def _made(call: Any, body: Callable[..., Any], *, is_method: bool = False) -> Any:
    options, own = declared(call), int(is_method)
    selves = list(inspect.signature(body).parameters.values())[:own]
    returned = inspect.signature(body).return_annotation
    signature = inspect.Signature([*selves, *map(_parameter, options)], return_annotation=returned)
    repeating = {each.name for each in options if each.option.repeats and not each.is_positional}

    @wraps(body)
    def function(*arguments: Any, **keywords: Any) -> Any:
        _refuse_unknown(body.__name__, keywords, signature.parameters)
        try:
            signature.bind(*arguments, **keywords)
        except TypeError as failure:
            raise TypeError(f"{body.__name__}() {failure}.") from None
        for name in repeating & keywords.keys():
            if isinstance(keywords[name], Iterator):  # an option is read more than once
                keywords[name] = list(keywords[name])
        with masking_exceptions():
            return body(*arguments[:own], call(*arguments[own:], **keywords))

    parameters = f"Parameters\n----------\n{''.join(map(_entry, options))}\n"
    function.__doc__ = (inspect.getdoc(body) or "").replace(_RETURNS, parameters + _RETURNS)
    function.__annotations__ = {each.name: each.kind for each in options} | {"return": returned}
    vars(function)["__signature__"] = signature
    return function


def public(
    call: Callable[Given, Call],
) -> Callable[[Callable[[Call], Returned]], Callable[Given, Returned]]:
    return lambda body: cast(Callable[Given, Returned], _made(call, body))


def public_method(
    call: Callable[Given, Call],
) -> Callable[[Callable[[Owner, Call], Returned]], Callable[Concatenate[Owner, Given], Returned]]:
    return lambda body: cast(Any, _made(call, body, is_method=True))


class GivesFrame(Protocol[Given]):
    """Spark's data gives a DataFrame of Spark, and all other data one of pandas."""

    @overload
    def __call__(
        self, data: "DataFrame | RDD[Any]", *args: Given.args, **kwargs: Given.kwargs
    ) -> "DataFrame": ...

    @overload
    def __call__(
        self, data: object, *args: Given.args, **kwargs: Given.kwargs
    ) -> "pandas.DataFrame": ...


def public_frame(
    call: Callable[Concatenate[Any, Given], Call],
) -> Callable[[Callable[[Call], Any]], GivesFrame[Given]]:
    return lambda body: cast(GivesFrame[Given], _made(call, body))


class AppliesRules(Protocol[Given]):
    """The same, for a function that takes rules before its data."""

    @overload
    def __call__(
        self, rules: object, data: "DataFrame | RDD[Any]", *args: Given.args, **kwargs: Given.kwargs
    ) -> "DataFrame": ...

    @overload
    def __call__(
        self, rules: object, data: object, *args: Given.args, **kwargs: Given.kwargs
    ) -> "pandas.DataFrame": ...


def public_frame_by_rules(
    call: Callable[Concatenate[Any, Any, Given], Call],
) -> Callable[[Callable[[Call], Any]], AppliesRules[Given]]:
    return lambda body: cast(AppliesRules[Given], _made(call, body))
