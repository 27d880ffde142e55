"""`contrast`, which tells what differs between two logs, or what goes with an outcome."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Annotated, Any

from csspark.api import options
from csspark.api.calls import OnBaskets
from csspark.api.engines import (
    Engines,
    is_paths,
    listed_if_paths,
    names_of,
    why_spark,
)
from csspark.api.public import public
from csspark.baskets.input import BasketInput
from csspark.contrasts.contrast import DEFAULT_FINDINGS, ContrastOptions, find_contrast
from csspark.contrasts.inputs import has_longer_orders
from csspark.contrasts.results import Contrast
from csspark.core.intervals import DEFAULT_DELTA
from csspark.core.options import asks
from csspark.errors import CssparkError
from csspark.readers import interface as readers
from csspark.spelling import OPTION


class ContrastCall(OnBaskets):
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
    outcome: Annotated[
        str | None,
        asks("Compare the rows that meet it with the rest, as in 'paid=no'.", "CONDITION"),
    ] = None
    top: Annotated[
        int | None, asks(f"The most findings in each direction; by default {DEFAULT_FINDINGS}.")
    ] = None
    max_length: Annotated[int, asks("The most conditions in a finding.")] = 3
    min_ratio: Annotated[float | None, asks("Only sets that are so many times as common.")] = None
    all: Annotated[bool, asks("List every set that qualifies, however they overlap.")] = False
    delta: Annotated[float, asks("The chance that any finding is false.", "SHARE")] = DEFAULT_DELTA
    seed: options.Seed = 0
    max_work: options.MaxWork = None

    def __post_init__(self) -> None:
        if (self.against is None) == (self.outcome is None):
            raise CssparkError(
                f"Give either {OPTION.against} with a second input, or {OPTION.outcome} with a "
                "condition such as 'paid=no'."
            )
        self.prepare(self.max_work, contrasts=True, outcome=self.outcome)
        self.wanted = ContrastOptions(
            outcome=self.outcome,
            top=self.top,
            max_length=self.max_length,
            min_ratio=self.min_ratio,
            all=self.all,
            delta=self.delta,
            seed=self.seed,
            bins=self.bins,
        )

    def read_all(self, engine: readers.Engine) -> list[BasketInput]:
        """The baskets in the call's paths: the input's, and any others'."""
        paths = [self.data] if self.against is None else [self.data, self.against]
        given = [readers.read_files(engine, names_of(each), self.reading) for each in paths]
        if self._has_no_orders(given[0]):
            return replace(self, shape="attributes").read_all(engine)
        return given

    def _has_no_orders(self, given: BasketInput) -> bool:
        """Whether a header that names orders and items stood above one row for each order."""
        is_open = self.outcome and self.shape == "auto" and not self.reading.columns
        return bool(is_open and given.has_order_lines) and not has_longer_orders(given.encoded())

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
                found = Engines(self.limit, why_spark(paths)).run(call.read_all)
                yield [stack.enter_context(each.held()) for each in found]
            else:
                calls = [call] if call.against is None else [call, replace(call, data=call.against)]
                given = [stack.enter_context(each.opened()) for each in calls]
                if self._has_no_orders(given[0]):
                    given = [stack.enter_context(replace(call, shape="attributes").opened())]
                yield given

    def answer(self, given: list[BasketInput]) -> Contrast:
        return find_contrast(given, self.wanted, self.limit)


@public(ContrastCall)
def contrast(call: ContrastCall) -> Contrast:
    """Find what differs between two logs, or what goes with an outcome. It needs no threshold.

    The targets are `data`, or its rows that meet `outcome`. A finding is a set of conditions, each
    of which makes targets significantly likelier beside the others in the set. The next finding is
    the best among the baskets that those before it leave. For two logs of baskets, they are the
    best of all. Numbers and dates are cut where that tells most.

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
