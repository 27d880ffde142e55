"""A plan in words, with a compact table of threshold against length."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from itertools import pairwise

from csspark.core.columns import listed
from csspark.core.cost_model import MAX_MINED
from csspark.core.formatting import (
    as_given,
    in_decimals,
    in_full,
    in_three_digits,
    in_words,
    large,
    pluralize,
)
from csspark.core.intervals import Estimate
from csspark.core.kinds import noun_for
from csspark.core.summary import Code, Summary, Table
from csspark.mining.counting.points import LengthCount, PlanPoint
from csspark.mining.plan_results import Plan
from csspark.spelling import OPTION
from csspark.views.blocks import bounds_text, confidence, itemset_table
from csspark.views.plan_advice import (
    Speller,
    can_list,
    fits_pandas,
    in_python,
    lowest_in_pandas,
    mining_options,
    other_rule_options,
    within_reach,
)

# With these, the table fits a terminal of 80 columns.
_BANDS = 6
_ROWS_ABOVE, _ROWS_BELOW = 4, 2
_BAR = 14


def total_text(point: PlanPoint) -> str:
    if point.forecast and not point.complete:
        return f"a forecast of {_rough(point.forecast.estimate)}"
    if not point.complete:
        return f"at least {large(point.total.low, ROUND_FLOOR)}"
    is_shown_whole = point.total.exact and point.total.estimate < 10**12
    return f"{'exactly' if is_shown_whole else 'about'} {large(point.total.estimate)}"


def _short(number: float, rounding: str) -> str:
    """For a terminal's narrow table: a count in full up to 99,999, and beyond that as in 1.2e6."""
    if number < 100_000:
        return f"{number:,}"
    return f"{Context(2, rounding).create_decimal(number):.1e}".replace("+", "")


def _rough(number: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """A count that is only forecast, in three digits if it has over five."""
    if 100_000 <= number < 10**6:
        number = int(Context(3, rounding).create_decimal(number))
    return in_words(number, rounding)


def band_text(forecast: Estimate) -> str:
    return f"{_rough(forecast.low, ROUND_FLOOR)} to {_rough(forecast.high, ROUND_CEILING)}"


def _cell(low: float, estimate: float, *, known: bool, exact: bool, on_page: bool) -> str:
    written = _rough if on_page else _short
    if not known:
        return f"{written(low, ROUND_FLOOR)}+" if low else "?"
    if exact and on_page:
        return in_full(estimate)
    return f"{'' if exact else '~'}{written(estimate, ROUND_HALF_EVEN)}"


def _band_cell(counts: Sequence[LengthCount], on_page: bool) -> str:
    parts = [count.frequent for count in counts]
    return _cell(
        sum(part.low for part in parts),
        sum(part.estimate for part in parts),
        known=all(count.counted for count in counts),
        exact=all(part.exact for part in parts),
        on_page=on_page,
    )


def _bands(longest: int) -> list[range]:
    """The lengths from 1 on, in runs that grow longer by an even factor."""
    starts, bands = [1], min(longest, _BANDS)
    for band in range(1, bands + 1):
        starts.append(max(starts[-1] + 1, round((longest + 1) ** (band / bands))))
    return [range(start, end) for start, end in pairwise(starts)]


def _spread(points: Sequence[PlanPoint], rows: int) -> list[PlanPoint]:
    """Up to so many points, at even steps of the total's logarithm, from the second step on."""
    sizes = [math.log(point.likely.estimate + 1) for point in points]
    aims = [sizes[0] + (sizes[-1] - sizes[0]) * step / rows for step in range(1, rows + 1)]
    places = {min(range(len(points)), key=lambda i: abs(sizes[i] - aim)) for aim in aims}
    return [points[place] for place in sorted(places - {0})]


def _shown(plan: Plan, on_page: bool) -> list[PlanPoint]:
    above = [p for p in plan.curve if p.min_count > plan.min_count and p.likely.estimate >= 10]
    below = [p for p in reversed(plan.curve) if p.min_count < plan.min_count]
    # The count just below shows why the answer is no lower.
    beyond = _spread([p for p in below if p.complete or p.forecast] or [plan], _ROWS_BELOW)
    rows = _ROWS_ABOVE if below else _ROWS_ABOVE + _ROWS_BELOW
    usable = [point] if on_page and (point := within_reach(plan)) else []
    points = *_spread([plan, *above], rows), *below[:1], *beyond, *usable, plan
    chosen = {each.min_count: each for each in points}
    return [chosen[count] for count in sorted(chosen, reverse=True)]


def _threshold(plan: Plan, point: PlanPoint, on_page: bool) -> tuple[str, str]:
    """The cells of the count and the support."""
    asked = plan.asked_support if point.min_count == plan.min_count else None
    share = point.min_support if asked is None else asked
    support = f"{in_three_digits(100 * share)}%" if on_page else in_three_digits(share)
    return f"{point.min_count:,}", support


def _marked(plan: Plan, points: Sequence[PlanPoint], table: Table, on_page: bool) -> Table:
    """A page marks the threshold to use, which is not the plan's own if that is beyond reach."""
    counts = [point.min_count for point in points]
    if not (on_page and (usable := within_reach(plan))):
        return replace(table, marked=counts.index(plan.min_count))
    own = "asked for" if plan.budget is None else "for the budget"
    tags = {counts.index(plan.min_count): own, counts.index(usable.min_count): "within reach"}
    return replace(table, marked=counts.index(usable.min_count), tags=tags)


def _by_threshold(plan: Plan, on_page: bool) -> Table:
    points = _shown(plan, on_page)
    seen = (count.k for point in points for count in point.by_length if count.frequent.low)
    bands = _bands(max(seen, default=1))
    names = [f"{band[0]}" if len(band) == 1 else f"{band[0]}-{band[-1]}" for band in bands]
    if any(len(point.by_length) > bands[-1][-1] for point in points):
        names[-1], bands[-1] = f"{bands[-1][0]} up", range(bands[-1][0], 2**31)
    if on_page:
        names = [f"{name.replace(' up', '+')} item{'s' * (name != '1')}" for name in names]

    def row(point: PlanPoint) -> tuple[str, ...]:
        total, is_known = point.total, point.complete
        return (
            *_threshold(plan, point, on_page),
            *(_band_cell(point.by_length[band[0] - 1 : band[-1]], on_page) for band in bands),
            _cell(total.low, total.estimate, known=is_known, exact=total.exact, on_page=on_page),
        )

    columns, title = ("count", "support", *names, "total"), "Itemsets by threshold and length"
    lengths = range(2, len(columns) - 1)
    table = Table(columns, ">" * len(columns), list(map(row, points)), title, minor=lengths)
    return _marked(plan, points, table, on_page)


def _forecast_table(plan: Plan, on_page: bool) -> Table:
    """A terminal has no chart, so it gets bars. The last = of a bar spans the interval."""
    points = _shown(plan, on_page)
    scale = _BAR / math.log(max(point.likely.high for point in points) + 2)
    columns = ["count", "support", "itemsets", "empirical interval"] + ["log scale"] * (not on_page)

    def row(point: PlanPoint) -> tuple[str, ...]:
        total = point.likely
        low, high = (round(scale * math.log(n + 1)) for n in (total.low, total.high))
        bar = "#" * low if total.exact else "#" * (low - 1) + "=" * (high - low + 1)
        itemsets = large(total.estimate) if total.exact else _rough(total.estimate)
        band = "exact" if total.exact else band_text(total)
        return (*_threshold(plan, point, on_page), itemsets, band, bar)[: len(columns)]

    table = Table(columns, ">>><<"[: len(columns)], list(map(row, points)), "Forecast by threshold")
    return _marked(plan, points, table, on_page)


def _sentence(plan: Plan) -> str:
    share = f"{plan.min_count:,} of {pluralize(plan.transactions, 'basket')}"
    noun = noun_for("closed" if plan.closed else "maximal" if plan.maximal else "all")
    itemsets = f"{total_text(plan)} {noun}{'' if plan.total.estimate == 1 else 's'}"
    if plan.max_length is not None:
        itemsets += f" of up to {pluralize(plan.max_length, 'item')}"
    if plan.containing:
        itemsets += f" with {listed(plan.containing)}"
    if plan.asked_support is not None:
        return f"minSupport {in_decimals(plan.asked_support)} ({share}) gives {itemsets}."
    if plan.budget is None:
        return f"A count of {share} gives {itemsets}."
    fit = "within" if plan.total.high <= plan.budget else "for"
    budget = f"the {'default budget' if plan.is_default_budget else 'budget'} of {plan.budget:,}"
    threshold = f"{in_decimals(plan.min_support)} ({share})"
    return f"Use minSupport {threshold}: it gives {itemsets}, {fit} {budget}."


def _remarks(plan: Plan, table: Table) -> str:
    remarks, cells = [], "".join("".join(row) for row in table.rows)
    if plan.forecast and not plan.complete:
        return (
            f"The forecast's interval, {band_text(plan.forecast)}, is empirical. What is proven, "
            f"with {confidence(plan.delta)} confidence, is at least "
            f"{_rough(plan.total.low, ROUND_FLOOR)}."
        )
    if not plan.complete:
        remarks.append(f"The total is not known, only its bounds: {bounds_text(plan.total)}.")
    elif not plan.total.exact:
        kind = confidence(plan.delta) if plan.interval == "proven" else plan.interval
        remarks.append(f"The {kind} interval is {bounds_text(plan.total)}.")
    signs = {"~": "~ marks an estimate", "+": "+ marks a lower bound", "?": "? was not reached"}
    if used := [meaning for sign, meaning in signs.items() if sign in cells]:
        remarks.append(f"In the table, {'; '.join(used)}.")
    return " ".join(remarks)


def _rules(plan: Plan, on_page: bool) -> str:
    if (rules := plan.rules) is None:
        return ""
    limits = f"a confidence of at least {as_given(plan.min_confidence or 0, in_percent=on_page)}"
    limits += f" and a lift of at least {plan.min_lift:g}" if plan.min_lift is not None else ""
    if other_rule_options(plan):
        limits += ", under the options given"
    if rules.exact:
        return f"They make exactly {pluralize(int(rules.estimate), 'rule')} with {limits}."
    return (
        f"They make about {pluralize(int(rules.estimate), 'rule')} with {limits}. The proven "
        f"{confidence(plan.delta)} interval is {bounds_text(rules)}."
    )


def _conclusion(plan: Plan) -> str:
    """What follows from the total, if it is not that the itemsets can simply be listed."""
    if can_list(plan, plan):
        return ""
    beyond = "That may be more than a miner can list."
    if plan.likely.estimate > MAX_MINED:
        beyond = "So many itemsets are beyond any miner."
    if (point := lowest_in_pandas(plan)) is None:
        return f"{beyond} Plan with {OPTION.budget} for a threshold within reach."
    share = f"{in_decimals(point.min_support)}, a count of {point.min_count:,}"
    return f"{beyond} Within reach is minSupport {share}: it gives {total_text(point)}."


def _code(plan: Plan, spell: Speller) -> list[Code | str]:
    """Every line runs as it stands, with the default limits."""

    def listing(title: str, point: PlanPoint | None) -> list[Code]:
        return [Code(title, spell(*mining_options(plan, point.min_count)))] if point else []

    if not can_list(plan, plan):
        return [*listing("To list those within reach", lowest_in_pandas(plan))]
    in_spark = [Code("In PySpark", plan.code)] if plan.code else []
    if spell is not in_python or fits_pandas(plan, plan):
        return [*in_spark, *listing("To list them", plan)]
    remark = (
        "So many do not fit pandas. The command line lists them into a file, and a Spark "
        "DataFrame of baskets gives a DataFrame of them."
    )
    return [*in_spark, remark, *listing("To list as many as fit", lowest_in_pandas(plan))]


def plan_summary(plan: Plan, spell: Speller = in_python, *, on_page: bool = False) -> Summary:
    """On a page, exact numbers stand in full, the others in words, and shares in percent."""
    is_forecast = plan.forecast and not plan.complete
    table = (_forecast_table if is_forecast else _by_threshold)(plan, on_page)
    sample = plan.itemsets and itemset_table(plan.itemsets, "Sample itemsets near the threshold")
    blocks = (table, _remarks(plan, table), _rules(plan, on_page), sample, *_code(plan, spell))
    return Summary(_sentence(plan), [block for block in blocks if block], _conclusion(plan))
