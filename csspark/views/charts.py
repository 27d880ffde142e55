"""Plotly figures of results. No label of the user's goes into them, as Plotly reads markup."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import plotly.graph_objects as go

from csspark.core.formatting import large
from csspark.core.intervals import Estimate
from csspark.core.results import BasketLength
from csspark.graphs.results import SizeCount
from csspark.mining.plan_results import Plan
from csspark.sampling.sketches.results import CurvePoint
from csspark.views.blocks import bounds_text
from csspark.views.plan_advice import within_reach
from csspark.views.plan_summary import total_text

_INK, _GRID, _MAIN, _ANSWER = "#1c2430", "#e6e9ee", "#1f5fbf", "#c2410c"
_BAND = "rgba(31, 95, 191, 0.16)"
_LENGTH_COLOURS = ("#8a94a3", "#2f9e8f", "#9a6fd0", "#c79a1c")
# Counts are whole numbers of any size, and a chart has only floats.
_LARGEST = 1e300
_MAX_POINTS = 400
_PADDING, _MOST_TICKS = 0.04, 4  # of the axis of supports; the first is in decades
_TWO_ON_A_PHONE = {"entrywidth": 76, "font": {"size": 11}}


def _figure(x_title: str, y_title: str, height: int) -> Any:
    axis = {"gridcolor": _GRID, "zeroline": False, "automargin": True, "fixedrange": True}
    return go.Figure(
        layout={
            "template": "none",
            "height": height,
            "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": _INK},
            "legend": {"orientation": "h", "y": 1.01, "yanchor": "bottom", **_TWO_ON_A_PHONE},
            "xaxis": {"title": {"text": x_title, "standoff": 8}, **axis},
            "yaxis": {"title": {"text": y_title, "standoff": 8}, "exponentformat": "power", **axis},
        }
    )


def _drawn(numbers: Sequence[float]) -> list[float | None]:
    """A log axis has no place for 0."""
    return [float(min(number, _LARGEST)) or None for number in numbers]


def _support_ticks(left: float, right: float) -> list[float]:
    """Round shares between two logarithms, far enough apart for their labels on a phone."""
    gap, ticks = (right - left + 2 * _PADDING) / _MOST_TICKS, list[float]()
    powers = range(0, math.floor(left) - 1, -1)
    for digits in ([1], [5, 2], [3, 4, 6, 7, 8, 9], [n / 10 for n in range(11, 100)]):
        if len(ticks) >= _MOST_TICKS - 1:
            break
        for tick in (digit * 10.0**power for power in powers for digit in digits):
            is_inside = left - _PADDING <= math.log10(tick) <= min(0, right + _PADDING)
            if is_inside and all(abs(math.log10(tick / other)) >= gap for other in ticks):
                ticks.append(tick)
    return sorted(ticks)


def _log_axes(supports: Sequence[float], most: float) -> Any:
    figure = _figure("least support", "frequent itemsets", 420)
    left, right = math.log10(min(supports)), math.log10(max(supports))
    figure.update_xaxes(
        type="log",
        range=[left - _PADDING, right + _PADDING],
        tickvals=(ticks := _support_ticks(left, right)),
        ticktext=[f"{Decimal(f'{100 * tick:.6g}'):f}%" for tick in ticks],
        tickangle=0,
    )
    decades = math.log10(min(max(most, 10), _LARGEST))
    figure.update_yaxes(type="log", range=[-0.1, 1.06 * decades + 0.2], dtick=1 + decades // 8)
    return figure


def _add_band(
    figure: Any, supports: Sequence[float], totals: Sequence[Estimate], name: str
) -> None:
    if all(total.exact for total in totals):
        return
    lows, highs = (
        _drawn([max(0.1, getattr(total, end)) for total in totals]) for end in ("low", "high")
    )
    figure.add_scatter(
        x=[*supports, *supports[::-1]],
        y=lows + highs[::-1],
        name=name,
        mode="none",
        fill="toself",
        fillcolor=_BAND,
        hoverinfo="skip",
    )


def _add_line(
    figure: Any, points: Sequence[tuple[float, float, str]], name: str, **line: Any
) -> None:
    """Draw a line through points of (support, itemsets, hover text)."""
    if points:
        supports, totals, texts = zip(*points, strict=True)
        figure.add_scatter(
            x=supports,
            y=_drawn(totals),
            text=texts,
            name=name,
            mode="lines" if len(points) > 1 else "markers",
            line={"color": _MAIN, "width": 3} | line,
            hovertemplate="%{text}<extra></extra>",
        )


def _add_answer(
    figure: Any, point: tuple[float, float, str], name: str, colour: str = _ANSWER
) -> None:
    _add_line(figure, [point], name)
    figure.data[-1].marker = {"color": colour, "size": 13, "line": {"color": "white", "width": 2}}


def _point(support: float, count: int, total: Estimate, text: str) -> tuple[float, float, str]:
    interval = "" if total.exact else f"<br>{bounds_text(total)}"
    return support, total.estimate, f"count {count:,}: {text}{interval}"


def plan_curve(plan: Plan) -> Any:
    # Bounds matter from the count just below the answer up. Lower down they only distract.
    known = (p for p in plan.curve if p.complete or p.forecast or p.min_count >= plan.min_count - 1)
    curve = [point for point in known if point.total.high] or [plan]
    supports = [point.min_support for point in curve]
    most = max(plan.budget or 1, *(point.likely.estimate for point in curve))
    figure = _log_axes([*supports, plan.min_support], most)
    is_forecast = any(point.forecast and not point.complete for point in curve)
    band = "empirical" if is_forecast else "interval"
    _add_band(figure, supports, [point.likely for point in curve], band)
    for k, colour in enumerate(_LENGTH_COLOURS, 1):
        counts = [(p, p.by_length[k - 1]) for p in curve if len(p.by_length) >= k]
        points = [
            _point(p.min_support, p.min_count, n.frequent, f"{large(n.frequent.estimate)} of {k}")
            for p, n in counts
            if n.counted
        ]
        _add_line(figure, points, f"length {k}", color=colour, width=1.3)
    *totals, answer = (
        _point(point.min_support, point.min_count, point.likely, total_text(point))
        for point in (*curve, plan)
    )
    # A threshold is complete if a lower one is, so the incomplete ones come first.
    bounded = sum(not point.complete for point in curve)
    name = "forecast" if is_forecast else "at least"
    _add_line(figure, totals[: bounded + 1] if bounded else [], name, dash="dot")
    longest = "all lengths" if plan.max_length is None else f"up to length {plan.max_length}"
    _add_line(figure, totals[bounded:], longest)
    if plan.budget is not None:
        across = [(support, plan.budget, f"budget {plan.budget:,}") for support in (1e-15, 2)]
        _add_line(figure, across, "budget", color=_ANSWER, width=1.5, dash="dash")
    name = "asked for" if plan.budget is None else "recommended"
    if usable := within_reach(plan):
        _add_answer(figure, answer, name, _INK)
        answer = _point(usable.min_support, usable.min_count, usable.likely, total_text(usable))
        name = "within reach"
    _add_answer(figure, answer, name)
    return figure


def sketch_curve(
    curve: Sequence[CurvePoint], transactions: int, k: int, answer: CurvePoint | None = None
) -> Any:
    # Points that are nearly on top of each other on the log axis are drawn once.
    step = math.log(curve[-1].min_count + 1) / _MAX_POINTS
    shown = list({math.log(point.min_count) // step: point for point in curve}.values())

    def drawn(point: CurvePoint) -> tuple[float, float, str]:
        support, total = point.min_count / max(1, transactions), point.frequent
        return _point(support, point.min_count, total, large(total.estimate))

    points, marked = list(map(drawn, shown)), [drawn(answer)] if answer else []
    figure = _log_axes([point[0] for point in points + marked], curve[0].frequent.high)
    _add_band(figure, [p[0] for p in points], [point.frequent for point in shown], "interval")
    _add_line(figure, points, f"length {k}")
    for point in marked:
        _add_answer(figure, point, "asked for")
    return figure


def _bars(x: Sequence[int], y: Sequence[float], titles: tuple[str, str], **bar: Any) -> Any:
    figure = _figure(*titles, 260)
    hover = {"hovertext": list(map(large, y)), "hovertemplate": "%{x}: %{hovertext}<extra></extra>"}
    figure.add_bar(x=x, y=_drawn(y), marker_color=_MAIN, **hover, **bar)
    figure.update_xaxes(showgrid=False, dtick=1 if max(x) <= 12 else None, tickangle=0)
    if max(y) > 300 * max(1, min(y)):
        figure.update_yaxes(type="log", dtick=1 + math.log10(max(y)) // 6)
    return figure


def itemset_lengths(plan: Plan) -> Any:
    """The plan must be complete, since a lower bound would be drawn like a count."""
    counts = [count for count in plan.by_length if count.frequent.estimate]
    totals = [count.frequent.estimate for count in counts]
    return _bars([count.k for count in counts], totals, ("items in the itemset", "itemsets"))


def basket_lengths(lengths: Sequence[BasketLength]) -> Any:
    baskets = [each.baskets for each in lengths]
    return _bars([each.length for each in lengths], baskets, ("items in the basket", "baskets"))


def clique_sizes(counts: Sequence[SizeCount]) -> Any:
    totals = [min(each.count.estimate, _LARGEST) for each in counts]
    is_exact = all(each.count.exact for each in counts)
    titles = (
        "vertices in the clique",
        "cliques" if is_exact else "cliques (pale: empirical forecast)",
    )
    opacity = [1 if each.count.exact else 0.5 for each in counts]
    return _bars([each.k for each in counts], totals, titles, marker_opacity=opacity)
