"""`cliques`, `bicliques` and `cycles`."""

from dataclasses import field, replace
from typing import Annotated, Any

from csspark.api import options
from csspark.api.engines import Engines, is_paths, names_of, why_spark
from csspark.api.public import public
from csspark.baskets.work_limit import WorkLimit
from csspark.core.cost_model import DEFAULT_DRIVER_MB
from csspark.core.hashing import MAX_K
from csspark.core.intervals import DEFAULT_ALPHA, DEFAULT_DELTA, DEFAULT_EPSILON, Accuracy
from csspark.core.options import Option, asks, declared, reads
from csspark.core.read_options import Column, EdgeKeywords, TextKeywords
from csspark.core.results import MAX_LISTED
from csspark.errors import whole_number
from csspark.graphs import bicliques as biclique_counts
from csspark.graphs import cliques as clique_counts
from csspark.graphs.edges import Edges
from csspark.graphs.local_edges import LocalEdges
from csspark.graphs.results import GraphEstimate
from csspark.readers import interface as readers
from csspark.spark.detect import is_spark_frame
from csspark.spark.error_translation import translate_spark_errors

_EDGES = Option(
    "Files, folders or globs of edges; - is standard input.",
    python_help="A path, a frame, a list or an array of edges, a matrix or a networkx graph.",
    argument="input",
    repeats=True,
    is_path=True,
)


class OnEdges(EdgeKeywords):
    """The options that every count in a graph has."""

    edges: Annotated[Any, _EDGES] = field(kw_only=False)
    sample: Annotated[int, asks("How many sampled subgraphs to list.")] = 0
    src_col: Annotated[Column | None, reads("The column where an edge starts.", "COLUMN")] = "src"
    dst_col: Annotated[Column | None, reads("The column where it ends.", "COLUMN")] = "dst"
    epsilon: options.Epsilon = DEFAULT_EPSILON
    delta: options.Delta = DEFAULT_DELTA
    seed: options.Seed = 0
    driver_mb: options.DriverMb = DEFAULT_DRIVER_MB
    max_work: options.MaxWork = None

    def __post_init__(self) -> None:
        self.accuracy = Accuracy.of(self.epsilon, self.delta, self.seed)
        self.sample = whole_number("sample", self.sample, 0, MAX_LISTED)
        self.limit = WorkLimit(self.max_work, self.driver_mb)

    @property
    def unnamed_ends(self) -> tuple[Any, ...]:
        """The defaults of the two columns, with which a file's are worked out from its content."""
        return tuple(getattr(type(self), name) for name in ("src_col", "dst_col"))

    def count(self, edges: Edges) -> GraphEstimate:
        raise NotImplementedError

    def _counted(self, table: readers.EdgeTable) -> GraphEstimate:
        if not is_spark_frame(table.rows):
            return self.count(LocalEdges(*table.rows.columns))
        # Imported here, so that other graphs never load PySpark.
        from csspark.graphs.spark_edges import SparkEdges

        with translate_spark_errors():
            return self.count(SparkEdges(*table))

    def read(self, engine: readers.Engine) -> Any:
        """The reading of the call's paths."""
        ends: Any = self.src_col, self.dst_col
        ends = (None, None) if ends == self.unnamed_ends else ends
        text = readers.ReadOptions(**self.values_of(TextKeywords))
        reading = readers.read_graph(engine, names_of(self.edges), self.format, ends, text)
        assert reading.summary is not None
        reading.summary.tell()
        return reading

    def answer(self, reading: Any) -> GraphEstimate:
        found = self._counted(readers.edges_in(reading.baskets.native()))
        return replace(found, reading=reading.summary, notes=reading.notes + found.notes)

    def result(self) -> GraphEstimate:
        """The count of whatever a Python user passed."""
        if is_paths(self.edges):
            reading = Engines(self.limit, why_spark(names_of(self.edges))).run(self.read)
            return self.answer(reading)
        for each in declared(EdgeKeywords):
            if getattr(self, each.name) != each.default:
                raise TypeError(f"The keyword argument {each.name!r} is only for files.")
        ends: Any = self.src_col, self.dst_col
        table = readers.edges_in(self.edges, ends)
        return self._counted(table)


class CliquesCall(OnEdges):
    k: Annotated[int | None, asks("The vertices in a clique. Default: every size.")] = None
    one_pass: Annotated[bool, asks("Use the paper's one-pass algorithm.")] = False
    alpha: options.Alpha = DEFAULT_ALPHA

    def __post_init__(self) -> None:
        if self.k is not None or self.one_pass:
            self.k = whole_number("k", self.k, 3, MAX_K if self.one_pass else 10**6)
        super().__post_init__()

    def count(self, edges: Edges) -> GraphEstimate:
        size, alpha = self.sample, self.alpha if self.one_pass else None
        return clique_counts.cliques(
            edges, self.k, self.accuracy, self.limit, size=size, alpha=alpha
        )


@public(CliquesCall)
def cliques(call: CliquesCall) -> GraphEstimate:
    """Count the cliques of k vertices in an undirected graph, or those of every size.

    A count is exact or has a proven interval, unless either would pass the work limit. It is then a
    forecast. `one_pass` needs the cliques to be a share `alpha` of the stars.

    Returns
    -------
    GraphEstimate
        The `count`, what its `interval` rests on, and without `k` the counts `by_size`.

    Examples
    --------
    >>> csspark.cliques([(1, 2), (2, 3), (1, 3), (3, 4)], k=3).count.estimate
    1
    """
    return call.result()


class BicliquesCall(OnEdges):
    i: Annotated[int, asks("The least number of common in-neighbours.")]
    j: Annotated[int, asks("The number of vertices that share them.")]
    directed: Annotated[bool, asks("Keep the edges' direction.")] = False
    plain: Annotated[bool, asks("Count each choice of i in-neighbours.")] = False

    def __post_init__(self) -> None:
        i = whole_number("i", self.i, 1, 100 if self.plain else None)
        self.sides = i, whole_number("j", self.j, 1, MAX_K)
        super().__post_init__()

    def count(self, edges: Edges) -> GraphEstimate:
        asked, size = (self.sides, self.accuracy, self.limit), self.sample
        return biclique_counts.bicliques(
            edges, *asked, directed=self.directed, plain=self.plain, size=size
        )


@public(BicliquesCall)
def bicliques(call: BicliquesCall) -> GraphEstimate:
    """Estimate how many sets of j vertices have at least i common in-neighbours.

    These are the (i+, j)-bicliques. With `plain` they are the (i, j)-bicliques.

    Returns
    -------
    GraphEstimate
        The `count`, and as `adjacencies` the number of j-sets with any common in-neighbour.

    Examples
    --------
    >>> edges = [("ann", "tea"), ("ann", "jam"), ("bob", "tea"), ("bob", "jam")]
    >>> csspark.bicliques(edges, i=2, j=2, directed=True).count.estimate
    1
    """
    return call.result()


class CyclesCall(OnEdges):
    def count(self, edges: Edges) -> GraphEstimate:
        return biclique_counts.cycles(edges, self.accuracy, self.limit, size=self.sample)


@public(CyclesCall)
def cycles(call: CyclesCall) -> GraphEstimate:
    """Count the 4-cycles of an undirected graph; in a bipartite graph, its butterflies.

    Returns
    -------
    GraphEstimate
        The `count`, in which a cycle may have chords.

    Examples
    --------
    >>> csspark.cycles([(1, 2), (2, 3), (3, 4), (4, 1)]).count.estimate
    1
    """
    return call.result()
