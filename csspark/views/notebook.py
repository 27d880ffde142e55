"""Finds the view for each kind of result."""

from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from csspark.core.results import Result
from csspark.core.summary import Summary
from csspark.errors import CssparkError
from csspark.views.html import template
from csspark.views.text import summary_as_text

if TYPE_CHECKING:
    from csspark.graphs.results import GraphEstimate
    from csspark.mining.plan_results import Plan

# For each result's class: its summary's module and function, and whether a page gets other wording.
# Only the one that is needed is loaded.
_SUMMARIES = {
    "Plan": ("plan_summary", "plan_summary", True),
    "ItemsetEstimate": ("estimate_summary", "estimate_summary", True),
    "SketchEstimate": ("estimate_summary", "estimate_summary", True),
    "Comparison": ("sketch_summary", "comparison_summary", False),
    "Evaluation": ("evaluation_summary", "evaluation_summary", False),
    "Contrast": ("contrast_summary", "contrast_summary", False),
    "GraphEstimate": ("graph_summary", "graph_summary", True),
}


def summary_of(result: Result, *, on_page: bool = False) -> Summary:
    """A page and a notebook have more room than a terminal, and give shares in percent."""
    module, name, differs_on_page = _SUMMARIES[type(result).__name__]
    summarise = getattr(import_module(f"csspark.views.{module}"), name)
    summary: Summary = summarise(result, on_page=on_page) if differs_on_page else summarise(result)
    return summary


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


def figure_of(result: "Plan | GraphEstimate") -> Any:
    # Imported here, as Plotly takes long to load.
    from csspark.mining.plan_results import Plan
    from csspark.views import charts

    if isinstance(result, Plan):
        return charts.plan_curve(result)
    if not result.by_size:
        raise CssparkError("Only cliques by size make a chart. Call cliques without k.")
    return charts.clique_sizes(result.by_size)
