"""The templates that turn summaries into HTML. They escape whatever text they are given."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from csspark.core.formatting import percent, printable
from csspark.core.results import ReadSummary
from csspark.core.summary import Code, PairedShares, Summary, Table
from csspark.core.version import __version__
from csspark.views.folders import without_folders
from csspark.views.glossary import MEANINGS

if TYPE_CHECKING:
    import jinja2

_NO_PARTS = dict.fromkeys(
    ("has_curve", "small_charts", "tables", "figures", "explorer", "download"), ()
)


class About(NamedTuple):
    """Where a page's numbers come from."""

    inputs: Sequence[str] = ()
    readings: Sequence[ReadSummary | None] = ()
    notes: Sequence[str] = ()


@cache
def template(name: str) -> "jinja2.Template":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("csspark.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    environment.filters["percent"] = percent
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.tests["code"] = lambda block: isinstance(block, Code)
    environment.tests["paired"] = lambda block: isinstance(block, PairedShares)
    return environment.get_template(name)


def rendered_page(summary: Summary, about: About, terms: Sequence[str], **parts: Any) -> str:
    """A whole page that needs no network. The template's parts that are not given are left out."""
    parts, plotly = _NO_PARTS | parts, ""
    if parts["figures"]:
        # Imported here, as Plotly takes long to load.
        from plotly.offline import get_plotlyjs

        plotly = get_plotlyjs()
    readings = [reading for reading in about.readings if reading]
    sources = [reading.source for reading in readings]
    return template("page.html").render(
        summary=summary,
        source=without_folders(", ".join(about.inputs), about.inputs),
        reading=without_folders(" ".join(map(str, readings)), sources),
        notes=[without_folders(note, about.inputs, sources) for note in about.notes],
        terms={term: MEANINGS[term] for term in terms},
        plotly=plotly,
        version=__version__,
        **parts,
    )
