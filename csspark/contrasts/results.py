"""What `contrast` returns."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

import pyarrow as pa

from csspark.core.results import ReadSummary, Result

_COLUMNS = pa.schema(
    {
        "items": pa.list_(pa.string()),
        "direction": pa.string(),
        **dict.fromkeys(("count", "other_count"), pa.int64()),
        **dict.fromkeys(("share", "other_share", "ratio", "p_value", "covered"), pa.float64()),
        "size": pa.int64(),
        "rate": pa.float64(),
    }
)


@dataclass(frozen=True)
class Finding:
    """A set of conditions that is `more` or `less` common among the targets than among the others.

    The counts are exact, for all the baskets of each side. `ratio` is `share` over `other_share`,
    or None if that is 0. `p_value` is the greatest of its conditions', and is 0 below 1e-308.
    `covered` is the share of its own side's baskets that the findings so far in its direction hold.

    `size` baskets meet the set, and the share `rate` of them are targets. A finding that holds over
    a fifth of the baskets may have `sharper` ones, whose p-values are of the conditions they add.
    """

    items: tuple[str, ...]
    direction: Literal["more", "less"]
    count: int
    other_count: int
    share: float
    other_share: float
    ratio: float | None
    p_value: float
    covered: float
    size: int
    rate: float
    sharper: tuple["Finding", ...] = ()


@dataclass(frozen=True, kw_only=True)
class Contrast(Result):
    """The `findings` that tell the `transactions` of the target from the `other_transactions`.

    If the baskets are independent, the chance that any finding is a false one is at most `delta`.
    `conditions` is the number that the sets were made of, and the search cut the numbers and dates
    at `edges`. `has_more` says that `top` cut a list.

    Unless it is `complete`, a better set may have been passed over: the search met its limit, or
    looked at only so many `sampled` baskets. `least_share` is the share of the targets at which a
    condition that a tenth of the others meet would have been found; None if at no share.
    """

    findings: tuple[Finding, ...]
    transactions: int
    other_transactions: int
    outcome: str | None
    conditions: int
    edges: dict[str, tuple[float, ...] | tuple[str, ...]]
    max_length: int
    min_ratio: float | None
    delta: float
    all: bool
    has_more: bool
    are_apart: bool  # whether each finding also holds among the baskets that earlier ones leave
    complete: bool
    sampled: int | None
    least_share: float | None
    notes: tuple[str, ...]
    other_reading: ReadSummary | None = None

    def to_arrow(self) -> pa.Table:
        """The findings, with a column for each field. A sharper one follows its broad one.

        `inside` has the number of that one in its direction, from 1, and is else null.
        """
        rows, inside, numbers = [], [], Counter[str]()
        for each in self.findings:
            numbers[each.direction] += 1
            rows += [each, *each.sharper]
            inside += [None, *[numbers[each.direction]] * len(each.sharper)]
        columns = {name: [getattr(each, name) for each in rows] for name in _COLUMNS.names}
        return pa.table(columns, _COLUMNS).append_column("inside", pa.array(inside, pa.int64()))

    def to_pandas(self) -> Any:
        """The same as a frame of pandas."""
        from csspark.mining.pandas_lists import to_pandas

        return to_pandas(self.to_arrow())
