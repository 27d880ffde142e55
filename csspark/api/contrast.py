"""`contrast`, which tells what differs between two logs, or what goes with an outcome."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Annotated, Any

from csspark.api.calls import OnBaskets
from csspark.api.engines import (
    Engines,
    advice_as_keywords,
    is_paths,
    listed_if_paths,
    names_of,
    why_spark,
)
from csspark.api.public import public
from csspark.baskets.input import BasketInput
from csspark.contrasts.contrast import ContrastOptions, find_contrast
from csspark.contrasts.results import Contrast
from csspark.errors import CssparkError
from csspark.options.declaring import asks, picked
from csspark.options.questions import ContrastKeywords
from csspark.options.tuning import MaxWork, Seeded
from csspark.readers import interface as readers


class ContrastCall(OnBaskets, MaxWork, Seeded, ContrastKeywords):
    against: Annotated[
        Any,
        asks(
            "The other input, which the same flags read.",
            "OTHER...",
            python_help="The other baskets, in any of the forms of `data`.",
            repeats=True,
            is_path=True,
        ),
    ] = None

    def __post_init__(self) -> None:
        if (self.against is None) == (self.outcome is None):
            raise CssparkError(
                "Give either --against with a second input, or --outcome with a condition such as "
                "'paid=no' (against and outcome in Python)."
            )
        _ = self.wanted
        super().__post_init__()

    @property
    def reading(self) -> readers.ReadOptions:
        return picked(readers.ReadOptions, self, contrasts=True)

    @property
    def wanted(self) -> ContrastOptions:
        return picked(ContrastOptions, self, has_keys=bool(self.reading.key_cols))

    def read_all(self, engine: readers.Engine) -> list[BasketInput]:
        """The baskets in the call's paths: the input's, and any others'."""
        paths = [self.data] if self.against is None else [self.data, self.against]
        return [readers.read_files(engine, names_of(each), self.reading) for each in paths]

    @contextmanager
    def all_opened(self) -> Iterator[list[BasketInput]]:
        """The same for whatever the user passed. Two paths are read by one engine."""
        call = replace(self, data=listed_if_paths(self.data), against=listed_if_paths(self.against))
        with ExitStack() as stack:
            if is_paths(call.data) and is_paths(call.against):
                paths = [
                    *names_of(call.data),
                    *names_of(call.against),
                    call.reading.vocabulary_path,
                ]
                with advice_as_keywords():
                    found = Engines(self.limit, why_spark(paths)).run(call.read_all)
                yield [stack.enter_context(each.held()) for each in found]
            else:
                calls = [call] if call.against is None else [call, replace(call, data=call.against)]
                yield [stack.enter_context(each.opened()) for each in calls]

    def answer(self, given: list[BasketInput]) -> Contrast:
        return find_contrast(given, self.wanted, self.limit)


@public(ContrastCall)
def contrast(call: ContrastCall) -> Contrast:
    """Find what differs between two logs, or what goes with an outcome. It needs no threshold.

    The targets are `data`, or its rows that meet `outcome`. A finding is a set of conditions, each
    of which makes targets significantly likelier beside the others in the set. The next finding is
    the best among the baskets that those before it leave. Numbers are cut at their deciles.

    Returns
    -------
    Contrast
        Its `findings` have exact counts on both sides, and `to_pandas()` gives them as a frame.

    Examples
    --------
    >>> march, april = [["tea"]] * 40 + [["rye"]] * 10, [["tea"]] * 10 + [["rye"]] * 40
    >>> [(each.items, each.direction) for each in csspark.contrast(april, against=march).findings]
    [(('rye',), 'more'), (('tea',), 'less')]
    """
    with call.all_opened() as given:
        return call.answer(given)
