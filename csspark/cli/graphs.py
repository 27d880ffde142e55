"""csspark cliques, bicliques and cycles."""

from typing import Any

from csspark.api.graphs import BicliquesCall, CliquesCall, CyclesCall, OnEdges
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.flags import JsonFile, Reported
from csspark.core.read_options import FileEnds
from csspark.graphs.results import GraphEstimate


def _answer(run: Run, call: OnEdges) -> None:
    def task(engine: Any) -> GraphEstimate:
        reading = call.read(engine)
        run.engines.tell_embedded()
        return call.answer(reading)

    run.expect_files()
    run.answer_with(run.on_engine(task))


@command("edges.txt -k 5", CliquesCall, FileEnds, JsonFile, Reported)
def cliques(run: Run, flags: CliquesCall) -> None:
    """Count the cliques of k vertices in a graph, or those of every size."""
    _answer(run, flags)


@command("edges.txt -i 2 -j 3 --directed", BicliquesCall, FileEnds, JsonFile)
def bicliques(run: Run, flags: BicliquesCall) -> None:
    """Estimate how many sets of j vertices have at least i common in-neighbours."""
    _answer(run, flags)


@command("edges.txt", CyclesCall, FileEnds, JsonFile)
def cycles(run: Run, flags: CyclesCall) -> None:
    """Count the 4-cycles of a graph; in a bipartite graph, its butterflies."""
    _answer(run, flags)
