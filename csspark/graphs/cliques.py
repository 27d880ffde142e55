"""Counts the k-cliques of an undirected graph."""

from dataclasses import asdict
from functools import cache
from typing import Any

from csspark.baskets.work_limit import WorkLimit
from csspark.core.arrays import Int64s
from csspark.core.cost_model import BASE_STEPS
from csspark.core.hashing import MAX_Q
from csspark.core.intervals import Accuracy
from csspark.core.log import progress, warned
from csspark.core.threshold import SupportFilter
from csspark.graphs.clique_routes import CliqueCounter, CliqueSampler
from csspark.graphs.edges import Edges, refuse_hubs
from csspark.graphs.results import GraphEstimate
from csspark.kernels.polynomial_hash import first_indices
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sampling.rate_search import rate_for_size
from csspark.sampling.sampler import SampleSpec
from csspark.sampling.sketches.parameters import SketchParams
from csspark.sampling.sketches.query import first_itemsets, query
from csspark.sampling.sketches.state import Tuning
from csspark.spelling import OPTION


def _first_cliques(sampler: CliqueSampler, seed: int, total: float, size: int) -> Int64s:
    """The `size` cliques of least priority, or as many as the work limit lets be sampled."""
    at_rate = cache(lambda q: sampler.stars.cliques(SampleSpec(seed, q)))
    first_q = min(total // (2 * size), MAX_Q)
    found = at_rate(
        rate_for_size(size, first_q, sampler.cost.least_q, lambda q: len(at_rate(q)))[0]
    )
    chosen: Int64s = found[first_indices(found, seed, size)]
    return chosen


def _by_orientation(
    edges: Edges, k: int | None, limit: WorkLimit, accuracy: Accuracy, size: int
) -> dict[str, Any]:
    progress.info("Pointing each edge at its end of higher degree")
    with edges.oriented(limit) as graph:
        counter, listed = CliqueCounter(graph, k, limit, accuracy), []
        found = {"notes": (), **counter.count()}
        if size and found["count"].low and (sampler := counter.sampler):
            total = found["count"].estimate
            listed = _first_cliques(sampler, accuracy.final_seeds[0], total, size).tolist()
        elif size and found["count"].low:
            mend = f"Give {OPTION.k}" if k is None else f"Lower k, or raise {OPTION.max_work}"
            found["notes"] += (warned(f"No cliques could be sampled to show. {mend}."),)
    names = edges.names_of([key for clique in listed for key in clique]) if listed else {}
    return found | {"sample": tuple(tuple(map(names.__getitem__, clique)) for clique in listed)}


def _in_one_pass(
    edges: Edges, params: SketchParams, tuning: Tuning, max_work: float | None, size: int
) -> dict[str, Any]:
    with edges.neighbours(directed=False) as lists:
        progress.info("Listing each vertex's neighbours")
        refuse_hubs(lists, tuning.choice, max_work, f"Leave out {OPTION.one_pass}")
        progress.info("Sketching the stars")
        state = lists.sketch_stars(params, tuning)
    # A set is met once for each of its vertices that is linked to all the others.
    result = query(state, state.added, SupportFilter(params.k), ("stars", "cliques"))
    listed, _ = first_itemsets(state, SupportFilter(params.k), size)
    found = {"count": result.frequent, "sample": tuple(map(tuple, listed)), "seeds": result.seeds}
    reason = f"The sketch holds up to {params.capacity:,} stars under each seed."
    return found | {"strategy": "one-pass", "reason": reason, "notes": result.notes}


def cliques(
    edges: Edges,
    k: int | None,
    accuracy: Accuracy,
    limit: WorkLimit,
    *,
    size: int,
    alpha: float | None,
) -> GraphEstimate:
    """The cliques of k vertices or of every size, with `size` of them by name.

    An `alpha` asks for the paper's one pass, which needs cliques to be that share of the stars.
    """
    if alpha is not None and k:
        # Most sampled sets lack their list's own vertex, and cost a tenth of one that is counted.
        tuning = Tuning(KernelChoice(k), WorkLimit(limit.max_work or 10 * BASE_STEPS))
        params = SketchParams.of(k, alpha, accuracy.epsilon, accuracy.delta, accuracy.seed, None)
        found = _in_one_pass(edges, params, tuning, limit.max_work, size)
    else:
        found = _by_orientation(edges, k, limit, accuracy, size)
    return GraphEstimate(subgraph=f"{k}-clique" if k else "clique", **found, **asdict(accuracy))
