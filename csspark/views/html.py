"""The templates that turn summaries into HTML. They escape whatever text they are given."""

from functools import cache
from typing import TYPE_CHECKING, Any

from csspark.core.formatting import percent, printable
from csspark.core.summary import Code, PairedShares, Summary, Table
from csspark.core.version import __version__

if TYPE_CHECKING:
    import jinja2

_NO_PARTS = dict.fromkeys(
    ("source", "reading", "notes", "has_curve", "small_charts", "tables", "figures", "explorer"), ()
)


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


def rendered_page(summary: Summary, **parts: Any) -> str:
    """A whole page that needs no network. The template's parts that are not given are left out."""
    from plotly.offline import get_plotlyjs

    parts = _NO_PARTS | parts
    plotly = get_plotlyjs() if parts["figures"] or parts["explorer"] else ""
    return template("page.html").render(
        summary=summary, plotly=plotly, version=__version__, **parts
    )
