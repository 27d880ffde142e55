"""Makes a command of a group of options: its flags, its help, and the run around its body."""

import inspect
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

import click

from csspark.cli import config
from csspark.cli.context import Run, running
from csspark.cli.dates import Dates
from csspark.cli.run_record import record_of
from csspark.core.log import log
from csspark.core.options import PANELS, Declared, Keywords, declared
from csspark.errors import CssparkError

Flags = TypeVar("Flags", bound=Keywords)

_REPEATED = "csspark.repeated"


def _share(text: str | float) -> float:
    """A share of one, written as in 0.1 or as in 10%."""
    text = str(text).strip()
    try:
        return float(Decimal(text[:-1]) / 100) if text.endswith("%") else float(text)
    except (ValueError, ArithmeticError):
        raise click.BadParameter(f"{text!r} is no share, such as 0.01 or 1%.") from None


def _value_type(each: Declared) -> Any:
    """What a flag's text is parsed as. Where Python takes several types, that is text."""
    is_union = get_origin(each.kind) in (Union, UnionType)
    kinds = [
        kind for kind in (get_args(each.kind) if is_union else [each.kind]) if kind is not NoneType
    ]
    is_plain = kinds[0] in (bool, int, float) or get_origin(kinds[0]) is Literal
    return kinds[0] if len(kinds) == 1 and is_plain else str


def _name(each: Declared) -> str:
    return each.option.argument or each.name


def _parameter(each: Declared) -> click.Parameter:
    """An option's flag, or its argument."""
    option, kind = each.option, _value_type(each)
    settings: dict[str, Any] = {"required": each.is_required}
    if not (each.is_required or option.repeats or each.default is None):
        settings["default"] = each.default
    flag = f"{'-' if len(each.name) == 1 else '--'}{each.name.replace('_', '-')}"
    if option.argument:
        return click.Argument([option.argument], nargs=-1 if option.repeats else 1, **settings)
    if each.name == "config":
        return click.Option([flag], callback=config.load, is_eager=True)
    if kind is bool:
        flags = flag if each.default is False else f"{flag}/--no-{flag[2:]}"
        return click.Option([flags, each.name], is_flag=True, default=each.default)
    if choices := get_args(kind):
        kind = click.Choice(choices)
    kind = _share if option.value == "SHARE" else str if option.repeats else kind
    return click.Option([flag, each.name], type=kind, multiple=option.repeats, **settings)


def _argument_name(each: Declared) -> str:
    name = _name(each).upper() + "..." * each.option.repeats
    return name if each.is_required else f"[{name}]"


def _takes_several(each: Declared) -> bool:
    return each.option.value.endswith("...")


def _one_value_each(words: list[str], flags: list[str]) -> list[str]:
    """Some flags take all the words up to the next flag, such as those that a glob gives."""
    spread, open_flag = list[str](), None
    for word in words:
        if word.startswith("-") and word != "-":
            open_flag = next((flag for flag in flags if word.partition("=")[0] == flag), None)
        elif open_flag and spread[-1] != open_flag:
            spread.append(open_flag)
        spread.append(word)
    return spread


def _help_row(each: Declared, parsed: Any) -> tuple[str, str]:
    """The flag with its value, and its help with the choices and the default."""
    option, kind = each.option, _value_type(each)
    if option.argument:
        return _argument_name(each), option.help
    term, sentences = ", ".join([*parsed.opts, *parsed.secondary_opts]), [option.help]
    if kind is not bool:
        term += f" {option.value or {int: 'N', float: 'NUMBER', str: 'TEXT'}.get(kind, 'NAME')}"
    if option.value == "SHARE":
        sentences[0] = f"{option.help.removesuffix('.')}, as in 0.1 or 10%."
    if option.repeats and not _takes_several(each):
        sentences.append("Repeat it for several.")
    if choices := get_args(kind):
        sentences.append(f"One of: {', '.join(choices)}.")
    if each.is_required:
        sentences.append("Required.")
    elif each.default is not None and kind is not bool and not option.repeats:
        sentences.append(f"Default: {each.default:{'.12g' if kind in (int, float) else ''}}.")
    return term, " ".join(sentences)


class _Command(click.Command):
    def __init__(
        self, body: Callable[..., None], options: list[Declared], example: str, callback: Any
    ) -> None:
        parameters, about = list(map(_parameter, options)), inspect.getdoc(body)
        super().__init__(body.__name__, callback=callback, params=parameters, help=about)
        self.options, self.example = options, example

    def get_short_help_str(self, limit: int = 0) -> str:
        """The whole first line, which the list of commands wraps and does not cut."""
        return (self.help or "").partition("\n")[0]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(_argument_name(each) for each in self.options if each.option.argument), "[FLAGS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            for line in f"{ctx.command_path} {self.example}".splitlines():
                formatter.write(f"  {line}\n")
        parsed = {each.name: each for each in self.params}
        for panel in PANELS:
            own = [each for each in self.options if each.option.panel == panel]
            if own:
                with formatter.section(panel):
                    formatter.write_dl([_help_row(each, parsed[_name(each)]) for each in own])

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = [f"--{each.name}" for each in self.options if _takes_several(each)]
        args = _one_value_each(args, flags)
        rest: list[str] = super().parse_args(ctx, list(args))
        given: Counter[Any] = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for option, times in given.items():
            if times > 1 and option.name == "outcome":  # It reads like --where, which repeats.
                raise CssparkError("--outcome takes one condition. Give the others to --where.")
        ctx.meta[_REPEATED] = [
            f"{max(option.opts, key=len)} takes one value, and was given {times}. The last holds."
            for option, times in given.items()
            if times > 1 and not (option.multiple or option.is_flag)
        ]
        return rest


def command(
    example: str,
    call: type[Flags],
    *more: type[Keywords],
    needs_spark: str | None = None,
    is_scheduled: bool = False,
    has_own_window: bool = False,
) -> Callable[[Callable[[Run, Flags], None]], click.Command]:
    """Make a command of a function. It gets its options once they have been checked.

    Those are the options of `call` and of some `more` groups, which override it.
    `needs_spark` is the reason, for a command that has no embedded form. One that `is_scheduled`
    logs all its progress, as a job of spark-submit does. With its own window, it reads one day.
    """
    flags = type(call.__name__, (*more, call), {}) if more else call
    options = [each for each in declared(flags) if each.option.has_flag]

    def make(body: Callable[[Run, Flags], None]) -> click.Command:
        @click.pass_context
        def callback(context: click.Context, /, **_values: Any) -> None:
            values = config.flags_win(context, context.params)
            given = [(each, values[_name(each)]) for each in options]
            given = [(each, value) for each, value in given if value not in (None, (), [])]
            dates = Dates.of(values.get("date"), None if has_own_window else values.get("window"))
            given = dates.filled(given)
            checked = flags(**{each.name: value for each, value in given})
            # A switch that was left open is recorded as the call has settled it.
            switches = (each.name for each in options if _value_type(each) is bool)
            values |= {name: getattr(checked, name) for name in switches if values[name] is None}
            record = record_of(context, values)
            values |= {_name(each): value for each, value in given}
            paths = [
                path
                for each, value in given
                if each.option.is_path
                for path in (value if each.option.repeats else [value])
            ]
            with running(
                context, values, record, paths, needs_spark, is_scheduled=is_scheduled
            ) as run:
                inputs = [
                    each.name for each, _ in given if each.option.is_path and each.option.repeats
                ]
                run.settle_dates(dates, checked, inputs)
                for note in context.meta.get(_REPEATED, []):
                    log.warning(note)
                body(run, checked)

        return _Command(body, options, example, callback)

    return make
