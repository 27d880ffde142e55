"""A plan in words, with a compact table of threshold against length."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from itertools import pairwise

from csspark.core.formatting import in_decimals, large, pluralize
from csspark.core.intervals import Estimate
from csspark.plans.results import LengthCount, Plan, PlanPoint
from csspark.report.blocks import Code, Summary, Table, confidence, itemset_table

# With these, the table fits a terminal of 80 columns.
_BANDS = 6
_ROWS_ABOVE, _ROWS_BELOW = 4, 2


def bounds_text(total: Estimate) -> str:
    return f"{large(total.low, ROUND_FLOOR)} to {large(total.high, ROUND_CEILING)}"


def total_text(point: PlanPoint) -> str:
    if not point.complete:
        return f"at least {large(point.total.low, ROUND_FLOOR)}"
    is_shown_whole = point.total.exact and point.total.estimate < 10**12
    return f"{'exactly' if is_shown_whole else 'about'} {large(point.total.estimate)}"


def _short(number: float, rounding: str) -> str:
    """A count in five or six characters, such as 950, 12.3k, 4.56M and 1.2e40."""
    if number < 10_000:
        return f"{number:,}"
    if number >= 999 * 10**9:
        return f"{Context(2, rounding).create_decimal(number):.1e}".replace("+", "")
    rounded = Context(3, rounding).create_decimal(number)
    thousands = rounded.adjusted() // 3
    return f"{rounded.scaleb(-3 * thousands):f}{' kMG'[thousands]}"


def _cell(low: float, estimate: float, *, known: bool, exact: bool) -> str:
    if not known:
        return f"{_short(low, ROUND_FLOOR)}+" if low else "?"
    return f"{'' if exact else '~'}{_short(estimate, ROUND_HALF_EVEN)}"


def _band_cell(counts: Sequence[LengthCount]) -> str:
    parts = [count.frequent for count in counts]
    return _cell(
        sum(part.low for part in parts),
        sum(part.estimate for part in parts),
        known=all(count.counted for count in counts),
        exact=all(part.exact for part in parts),
    )


def _bands(longest: int) -> list[range]:
    """The lengths from 1 on, in runs that grow longer by an even factor."""
    starts, bands = [1], min(longest, _BANDS)
    for band in range(1, bands + 1):
        starts.append(max(starts[-1] + 1, round((longest + 1) ** (band / bands))))
    return [range(start, end) for start, end in pairwise(starts)]


def _spread(points: Sequence[PlanPoint], rows: int) -> list[PlanPoint]:
    """Up to so many points, at even steps of the total's logarithm, from the second step on."""
    sizes = [math.log(point.total.estimate + 1) for point in points]
    aims = [sizes[0] + (sizes[-1] - sizes[0]) * step / rows for step in range(1, rows + 1)]
    places = {min(range(len(points)), key=lambda i: abs(sizes[i] - aim)) for aim in aims}
    return [points[place] for place in sorted(places - {0})]


def _shown(plan: Plan) -> list[PlanPoint]:
    above = [p for p in plan.curve if p.min_count > plan.min_count and p.total.estimate >= 10]
    below = [p for p in reversed(plan.curve) if p.min_count < plan.min_count]
    # The count just below shows why the answer is no lower.
    beyond = _spread([p for p in below if p.complete] or [plan], _ROWS_BELOW)
    rows = _ROWS_ABOVE if below else _ROWS_ABOVE + _ROWS_BELOW
    chosen = {p.min_count: p for p in (*_spread([plan, *above], rows), *below[:1], *beyond, plan)}
    return [chosen[count] for count in sorted(chosen, reverse=True)]


def _by_threshold(plan: Plan) -> Table:
    points = _shown(plan)
    seen = (count.k for point in points for count in point.by_length if count.frequent.low)
    bands = _bands(max(seen, default=1))
    names = [f"{band[0]}" if len(band) == 1 else f"{band[0]}-{band[-1]}" for band in bands]
    if any(len(point.by_length) > bands[-1][-1] for point in points):
        names[-1], bands[-1] = f"{bands[-1][0]} up", range(bands[-1][0], 2**31)
    rows = [
        (
            f"{point.min_count:,}",
            in_decimals(point.min_support),
            *(_band_cell(point.by_length[band[0] - 1 : band[-1]]) for band in bands),
            _cell(
                point.total.low, point.total.estimate, known=point.complete, exact=point.total.exact
            ),
        )
        for point in points
    ]
    columns = ("count", "support", *names, "total")
    marked = [point.min_count for point in points].index(plan.min_count)
    return Table(columns, ">" * len(columns), rows, "Itemsets by threshold and length", marked)


def _sentence(plan: Plan) -> str:
    share = f"{plan.min_count:,} of {pluralize(plan.transactions, 'basket')}"
    threshold = f"{in_decimals(plan.min_support)} ({share})"
    itemsets = f"{total_text(plan)} itemset{'' if plan.total.estimate == 1 else 's'}"
    if plan.max_length is not None:
        itemsets += f" of up to {pluralize(plan.max_length, 'item')}"
    if plan.budget is None:
        return f"minSupport {threshold} gives {itemsets}."
    fit = "within" if plan.total.high <= plan.budget else "for"
    return f"Use minSupport {threshold}: it gives {itemsets}, {fit} the budget of {plan.budget:,}."


def _remarks(plan: Plan, table: Table) -> str:
    remarks, cells = [], "".join("".join(row) for row in table.rows)
    if not plan.complete:
        remarks.append(f"The total is not known, only its bounds: {bounds_text(plan.total)}.")
    elif not plan.total.exact:
        kind = confidence(plan.delta) if plan.interval == "proven" else plan.interval
        remarks.append(f"The {kind} interval is {bounds_text(plan.total)}.")
    signs = {"~": "~ marks an estimate", "+": "+ marks a lower bound", "?": "? was not reached"}
    if used := [meaning for sign, meaning in signs.items() if sign in cells]:
        remarks.append(f"In the table, {'; '.join(used)}.")
    return " ".join(remarks)


def plan_summary(plan: Plan) -> Summary:
    table = _by_threshold(plan)
    code = plan.code and Code("In PySpark", plan.code)
    sample = plan.itemsets and itemset_table(plan.itemsets, "Sample itemsets near the threshold")
    blocks = (table, _remarks(plan, table), code, sample)
    return Summary(_sentence(plan), [block for block in blocks if block])
