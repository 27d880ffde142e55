"""`write_report` and `explore`, which show a result as a page."""

import os
from dataclasses import field
from typing import Annotated, Any

from csspark.api.public import public
from csspark.api.sketch import Sketch
from csspark.core.options import Keywords, in_python
from csspark.core.results import Result
from csspark.storage.file_output import report_file
from csspark.storage.filesystem import Location
from csspark.views.explorer import NotebookPage, frame_page
from csspark.views.page import page


class ReportCall(Keywords):
    result: Annotated[
        Any,
        in_python("What a function or a sketch's query returned, also a frame of rows."),
    ] = field(kw_only=False)
    path: Annotated[Location, in_python("The file. An earlier report there is replaced.")] = field(
        kw_only=False
    )
    sketch: Annotated[
        "Sketch | None", in_python("The sketch of a query, whose curve and sample are then shown.")
    ] = None


@public(ReportCall)
def write_report(call: ReportCall) -> None:
    """Write a result as one page of HTML that needs no network.

    Returns
    -------
    None

    Examples
    --------
    >>> csspark.write_report(csspark.plan("examples/pantry.dat", budget=100), "plan.html")
    """
    place = report_file(os.fspath(call.path))
    is_result = isinstance(call.result, Result)
    place.write_text(page(call.result, call.sketch) if is_result else frame_page(call.result))


class ExploreCall(Keywords):
    frame: Annotated[
        Any, in_python("What `mine`, `rules` or `related` returned, perhaps filtered.")
    ] = field(kw_only=False)


@public(ExploreCall)
def explore(call: ExploreCall) -> NotebookPage:
    """Show itemsets, rules or partners in a notebook, as `--report` does.

    The limits and the support come from the frame's `attrs`, if it still has them.

    Returns
    -------
    NotebookPage
        It shows itself as the last expression of a cell.

    Examples
    --------
    >>> page = csspark.explore(csspark.mine("examples/pantry.dat", budget=100))
    >>> page._repr_html_().startswith("<iframe")
    True
    """
    return NotebookPage(frame_page(call.frame))
