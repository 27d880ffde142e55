"""csspark cliques, bicliques and cycles."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import csspark
from csspark.cli import options as o
from csspark.cli.context import options_for, running
from csspark.graphs.intake import from_files
from csspark.graphs.results import GraphEstimate
from csspark.readers.engines.protocol import Engine
from csspark.readers.graphs.edge_lists import GraphFormat
from csspark.readers.graphs.edges import read_edges


def _graph(
    input: Annotated[list[str], typer.Argument(help="Files or folders of edges; - is stdin.")],
    sample: Annotated[int, o.asks("List up to this many sampled subgraphs.")] = 0,
    format: Annotated[GraphFormat, o.reads("The kind of file.")] = "auto",
    src_col: Annotated[str | None, o.reads("The column where an edge starts.")] = None,
    dst_col: Annotated[str | None, o.reads("The column where it ends.")] = None,
) -> None: ...


_FLAGS = _graph, o.accuracy, o.seed, o.text, o.work, o.driver, o.json_file, o.running


def _answer(context: typer.Context, function: Callable[..., GraphEstimate]) -> None:
    def task(engine: Engine) -> GraphEstimate:
        graph = from_files(engine, list(run.values["input"]), options_for(read_edges, run.values))
        run.engines.tell_embedded()
        return function(graph, **options_for(function, run.values))

    with running(context) as run:
        run.expect_files()
        run.answer_with(run.on_engine(task))


@o.with_flags(o.alpha, o.report, *_FLAGS)
def cliques(
    context: typer.Context,
    k: Annotated[int | None, o.asks("The vertices in a clique. Default: every size.", "-k")] = None,
    one_pass: Annotated[bool, o.asks("Use the paper's one-pass algorithm.", "--one-pass")] = False,
    **_flags: Any,
) -> None:
    """Count the cliques of k vertices in a graph, or those of every size."""
    _answer(context, csspark.cliques)


@o.with_flags(*_FLAGS)
def bicliques(
    context: typer.Context,
    i: Annotated[int, o.asks("The least number of common in-neighbours.", "-i")],
    j: Annotated[int, o.asks("The number of vertices that share them.", "-j")],
    directed: Annotated[bool, o.asks("Keep the edges' direction.", "--directed")] = False,
    plain: Annotated[bool, o.asks("Count each choice of i in-neighbours.", "--plain")] = False,
    **_flags: Any,
) -> None:
    """Estimate how many sets of j vertices have at least i common in-neighbours."""
    _answer(context, csspark.bicliques)


@o.with_flags(*_FLAGS)
def cycles(context: typer.Context, **_flags: Any) -> None:
    """Count the 4-cycles of a graph; in a bipartite graph, its butterflies."""
    _answer(context, csspark.cycles)
