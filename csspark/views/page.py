"""A result as one page of HTML that needs no network."""

from collections.abc import Sequence
from typing import Any, Protocol

from csspark.contrasts.results import Contrast
from csspark.core.formatting import pluralize
from csspark.core.results import Result, in_order
from csspark.core.summary import Table
from csspark.graphs.results import GraphEstimate
from csspark.mining.plan_results import Plan
from csspark.sampling.results import ItemsetEstimate
from csspark.sampling.sketches.results import Comparison, CurvePoint, SketchEstimate
from csspark.views.blocks import LISTED, itemset_table
from csspark.views.contrast_summary import as_download, findings_table
from csspark.views.html import About, rendered_page
from csspark.views.notebook import summary_of
from csspark.views.sketch_summary import curve_table


class Sketched(Protocol):
    """What a page asks of the sketch that a result came from."""

    def curve(self) -> tuple[CurvePoint, ...]: ...

    def itemsets(self, *, min_count: int, max_count: int | None, size: int) -> Any: ...


def _parts(result: Result, sketch: Sketched | None) -> tuple[Any, dict[str, Any], list[Any]]:
    """The curve if there is one, the smaller charts by title, and further tables or remarks."""
    from csspark.views import charts

    curve, small, tables = None, {}, list[Table | str]()
    if isinstance(result, Plan):
        curve = charts.plan_curve(result)
        if result.complete and result.total.low:
            small["Itemset lengths at the threshold"] = charts.itemset_lengths(result)
    if isinstance(result, SketchEstimate) and sketch is not None:
        points = sketch.curve()
        # With a greatest count, the answer is no point of the curve.
        answer = None if result.max_count else CurvePoint(result.min_count, result.frequent)
        curve = charts.sketch_curve(points, result.transactions, result.k, answer)
        rows = sketch.itemsets(min_count=result.min_count, max_count=result.max_count, size=LISTED)
        sample = itemset_table(in_order(rows.itertuples(index=False)), "Sample frequent itemsets")
        tables += [table for table in (curve_table(points, result.delta), sample) if table.rows]
    if isinstance(result, Contrast) and result.findings:
        tables.append(findings_table(result))
    if sizes := getattr(result, "by_size", ()):
        small["Cliques by size"] = charts.clique_sizes(sizes)
    if len(lengths := getattr(result, "basket_lengths", ())) > 1:
        small["Basket lengths"] = charts.basket_lengths(lengths)
    elif lengths:
        tables.append(f"Every basket has {pluralize(lengths[0].length, 'item')}.")
    return curve, small, tables


def _terms(result: Result) -> list[str]:
    if isinstance(result, GraphEstimate):
        return ["Clique"] if "clique" in result.subgraph else []
    if isinstance(result, Comparison):
        return ["Sketch", "Itemset", "Support"]
    if isinstance(result, Plan):
        is_empirical = result.interval == "empirical" or any(p.forecast for p in result.curve)
        return [
            *("Itemset", "Count", "Support"),
            *["Budget"] * (result.budget is not None),
            *["Empirical"] * is_empirical,
            *["Rule", "Confidence", "Lift"] * bool(result.rules),
        ]
    if not isinstance(result, ItemsetEstimate):
        return []
    of_sketch = ["Sketch", "Support"] * isinstance(result, SketchEstimate)
    of_z = ["Distinct (z)", "Share (f/z)"] * bool(result.distinct)
    return ["Itemset", "Frequent (f)", *of_z, "Interval", *of_sketch]


def page(result: Result, sketch: Sketched | None = None, inputs: Sequence[str] = ()) -> str:
    curve, small, tables = _parts(result, sketch)
    figures = [figure.to_plotly_json() for figure in (curve, *small.values()) if figure is not None]
    readings = result.reading, getattr(result, "other_reading", None)
    return rendered_page(
        summary_of(result, on_page=True),
        About(inputs, readings, getattr(result, "notes", ())),
        _terms(result),
        has_curve=curve is not None,
        small_charts=list(small),
        tables=tables,
        figures=figures,
        download=as_download(result) if isinstance(result, Contrast) else "",
    )
