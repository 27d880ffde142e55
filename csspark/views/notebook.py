"""Finds the view for each kind of result."""

from dataclasses import replace
from typing import Any

from csspark.contrasts.results import Contrast
from csspark.core.results import Result
from csspark.core.summary import Summary
from csspark.errors import CssparkError
from csspark.graphs.results import GraphEstimate
from csspark.mining.plan_results import Plan
from csspark.recommending.evaluation import Evaluation
from csspark.sampling.results import ItemsetEstimate
from csspark.sampling.sketches.results import Comparison
from csspark.views.contrast_summary import contrast_summary
from csspark.views.evaluation_summary import evaluation_summary
from csspark.views.html import template
from csspark.views.plan_summary import plan_summary
from csspark.views.summaries import comparison_summary, estimate_summary, graph_summary
from csspark.views.text import summary_as_text


def summary_of(result: Result, *, on_page: bool = False) -> Summary:
    """A page and a notebook have more room than a terminal, and give shares in percent."""
    if isinstance(result, Plan):
        return plan_summary(result, on_page=on_page)
    if isinstance(result, ItemsetEstimate):
        return estimate_summary(result, on_page=on_page)
    if isinstance(result, Comparison):
        return comparison_summary(result)
    if isinstance(result, Evaluation):
        return evaluation_summary(result)
    if isinstance(result, Contrast):
        return contrast_summary(result)
    assert isinstance(result, GraphEstimate)
    return graph_summary(result, on_page=on_page)


def text_of(result: Result) -> str:
    notes = (f"Note: {note}" for note in getattr(result, "notes", ()))
    summary = summary_of(result)
    return summary_as_text(replace(summary, blocks=[*summary.blocks, *notes]))


def html_of(result: Result) -> str:
    readings = filter(None, [result.reading, getattr(result, "other_reading", None)])
    return template("fragment.html").render(
        summary=summary_of(result, on_page=True),
        readings=readings,
        notes=getattr(result, "notes", ()),
    )


def figure_of(result: Plan | GraphEstimate) -> Any:
    # Imported here, as Plotly takes long to load.
    from csspark.views import charts

    if isinstance(result, Plan):
        return charts.plan_curve(result)
    if not result.by_size:
        raise CssparkError("Only cliques by size make a chart. Call cliques without k.")
    return charts.clique_sizes(result.by_size)
