"""Counts the k-cliques of an undirected graph."""

from dataclasses import asdict
from functools import cache
from typing import Any

from csspark.algorithms.scan import SampleSpec
from csspark.algorithms.work_limit import WorkLimit
from csspark.core.arrays import Int64s
from csspark.core.cost_model import BASE_STEPS, DEFAULT_DRIVER_MB, SamplingCost
from csspark.core.formatting import rounded
from csspark.core.hashing import MAX_K
from csspark.core.intervals import Accuracy
from csspark.core.log import progress
from csspark.core.results import MAX_LISTED
from csspark.core.threshold import SupportFilter
from csspark.errors import WorkLimitError, whole_number
from csspark.estimation.rate_search import RateSearch, finish, rate_for_size
from csspark.graphs.edges import Edges, refuse_hubs
from csspark.graphs.intake import take_graph
from csspark.graphs.oriented import LocalGraph, Oriented
from csspark.graphs.results import GraphEstimate
from csspark.kernels.polynomial_hash import first_indices
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sketches.parameters import SketchParams
from csspark.sketches.query import first_itemsets, query
from csspark.sketches.state import Tuning
from csspark.spark.error_translation import translate_spark_errors


class _CliqueSampler:
    is_exact = False

    def __init__(self, graph: Oriented, choice: KernelChoice, limit: WorkLimit) -> None:
        lengths = graph.lengths
        joins, steps = lengths.join_steps(choice), limit.steps(lengths.occurrences(1))
        if joins >= steps:
            raise WorkLimitError(
                f"Sampling {choice.k}-cliques from lists of up to {lengths.longest - 1:,} "
                f"neighbours takes {rounded(joins)} steps, and the limit is {rounded(steps)}. "
                "Lower k, or raise --max-work (max_work in Python)."
            )
        self.upper_bound = lengths.occurrences(choice.k)
        least_q = max(1, -(-graph.set_steps * self.upper_bound // (steps - joins)))
        self.cost = SamplingCost(joins, self.upper_bound, graph.set_steps, least_q)


def count_cliques(
    graph: Oriented, choice: KernelChoice, limit: WorkLimit, accuracy: Accuracy
) -> RateSearch:
    if choice.k == 3 and graph.triangles is not None:
        return RateSearch.exactly(graph.triangles, accuracy)
    search = RateSearch.of(_CliqueSampler(graph, choice, limit), accuracy, sought="cliques")
    return finish(graph.count, search)[0]


def _first_cliques(graph: Oriented, search: RateSearch, size: int) -> Int64s:
    """The `size` cliques of least priority, or as many as the work limit lets be sampled."""
    seed, first_q = search.rows[0].seed, search.total().estimate / size / 2
    at_rate = cache(lambda q: graph.cliques(SampleSpec(seed, q)))
    found = at_rate(rate_for_size(size, first_q, search.cost.least_q, lambda q: len(at_rate(q)))[0])
    chosen: Int64s = found[first_indices(found, seed, size)]
    return chosen


def _by_orientation(
    edges: Edges, choice: KernelChoice, limit: WorkLimit, accuracy: Accuracy, size: int
) -> dict[str, Any]:
    progress.info("Pointing each edge at its end of higher degree")
    with edges.oriented(choice, limit) as graph:
        search = count_cliques(graph, choice, limit, accuracy)
        listed = _first_cliques(graph, search, size).tolist() if size and search.total().low else []
    names = edges.names_of([key for clique in listed for key in clique]) if listed else {}
    sample = tuple(tuple(map(names.__getitem__, clique)) for clique in listed)
    where = "on the driver" if isinstance(graph, LocalGraph) else "by a join"
    found = {"count": search.total(), "sample": sample, "seeds": search.rows}
    return found | {"reason": f"Edges were checked {where}.", "notes": search.notes()}


def _in_one_pass(
    edges: Edges, params: SketchParams, tuning: Tuning, max_work: float | None, size: int
) -> dict[str, Any]:
    with edges.neighbours(directed=False) as lists:
        progress.info("Listing each vertex's neighbours")
        refuse_hubs(lists, tuning.choice, max_work, "Leave out --one-pass")
        progress.info("Sketching the stars")
        state = lists.sketch_stars(params, tuning)
    # A set is met once for each of its vertices that is linked to all the others.
    result = query(state, state.added, SupportFilter(params.k), ("stars", "cliques"))
    listed, _ = first_itemsets(state, SupportFilter(params.k), size)
    found = {"count": result.frequent, "sample": tuple(map(tuple, listed)), "seeds": result.seeds}
    reason = f"The sketch holds up to {params.capacity:,} stars under each seed."
    return found | {"reason": reason, "notes": result.notes}


@translate_spark_errors()
def cliques(
    edges: Any,
    *,
    k: int,
    one_pass: bool = False,
    alpha: float = 0.01,
    epsilon: float = 0.05,
    delta: float = 0.05,
    seed: int = 0,
    sample: int = 0,
    src_col: str | int = "src",
    dst_col: str | int = "dst",
    max_work: float | None = None,
    driver_mb: float = DEFAULT_DRIVER_MB,
    **reading: Any,
) -> GraphEstimate:
    """How many k-cliques an undirected graph has, with up to `sample` of them by name.

    `edges` is a path, a frame, a list or array of edges, a matrix or a networkx graph. A path takes
    the keywords of `read_edges`. `one_pass` is the paper's algorithm, which needs cliques to be a
    share `alpha` of the stars.
    """
    choice = KernelChoice(whole_number("k", k, 3, MAX_K))
    accuracy = Accuracy.of(epsilon, delta, seed)
    size = whole_number("sample", sample, 0, MAX_LISTED)
    limit = WorkLimit(max_work, driver_mb)
    simple, notes, summary = take_graph(edges, (src_col, dst_col), reading, limit)
    if one_pass:
        # Most sampled sets lack their list's own vertex, and cost a tenth of one that is counted.
        tuning = Tuning(choice, WorkLimit(max_work or 10 * BASE_STEPS))
        params = SketchParams.of(k, alpha, epsilon, delta, seed, None)
        found = _in_one_pass(simple, params, tuning, max_work, size)
    else:
        found = _by_orientation(simple, choice, limit, accuracy, size)
    found["notes"] = notes + found["notes"]
    name, strategy = f"{choice.k}-clique", "one-pass" if one_pass else "oriented"
    return GraphEstimate(
        subgraph=name, strategy=strategy, reading=summary, **found, **asdict(accuracy)
    )
