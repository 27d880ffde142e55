"""Counts bicliques and 4-cycles. The vertices that one vertex points at are a basket."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

from csspark.baskets.dataset import Dataset
from csspark.baskets.work_limit import WorkLimit
from csspark.core.formatting import rounded
from csspark.core.intervals import Accuracy, Estimate
from csspark.core.log import progress
from csspark.core.threshold import SupportFilter
from csspark.errors import OverrunError, WorkLimitError
from csspark.graphs.biclique_sum import biclique_sum, forecast_instead
from csspark.graphs.edges import Edges, Neighbours, refuse_hubs
from csspark.graphs.results import Biclique, GraphEstimate
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sampling.estimate import estimate
from csspark.sampling.query import Query
from csspark.sampling.sample import sample
from csspark.spelling import OPTION


@contextmanager
def _query(lists: Neighbours, i: int, j: int, limit: WorkLimit) -> Iterator[Query]:
    """The sets of j vertices that are in the lists of i others."""
    with lists.baskets.held() as baskets:
        yield Query(Dataset.of(baskets, limit, may_pack=False), KernelChoice(j), SupportFilter(i))


def _listed(
    lists: Neighbours, i: int, j: int, size: int, seed: int, limit: WorkLimit
) -> tuple[Biclique, ...]:
    with _query(lists, i, j, limit) as query:
        rights = sample(query, seed, size=size).collect()
    lefts = lists.common([items for items, _ in rights], i)
    pairs = zip(lefts, rights, strict=True)
    return tuple(Biclique(left, tuple(items), count) for left, (items, count) in pairs)


def _plain(
    lists: Neighbours, i: int, j: int, accuracy: Accuracy, limit: WorkLimit
) -> dict[str, Any]:
    with _query(lists, i, j, limit) as query:
        dataset = query.dataset
        query = query.collect() if min(i, j) > 1 else query
        if forecast := forecast_instead(query, accuracy):
            reason = (
                "No route with a proof would end soon, so the search tree was sampled. For an "
                f"exact count, give {OPTION.max_work} {rounded(3 * forecast[1])}."
            )
            label = {"strategy": "forecast", "reason": reason, "interval": "empirical"}
            return {"count": forecast[0], "notes": dataset.notes, "seeds": (), **label}
        route = biclique_sum(query, accuracy)
    seeds = () if route.strategy == "exact" else route.answer.rows
    how = {"strategy": route.strategy, "reason": route.reason, "seeds": seeds}
    return {"count": route.answer.total(), "notes": dataset.notes + route.answer.notes(), **how}


def _at_least(
    lists: Neighbours, i: int, j: int, accuracy: Accuracy, limit: WorkLimit
) -> dict[str, Any]:
    with _query(lists, i, j, limit) as query:
        result = estimate(query, accuracy)
    shared = {name: getattr(result, name) for name in ("seeds", "strategy", "reason", "notes")}
    return {"count": result.frequent, "adjacencies": result.distinct, **shared}


def _halved(total: Estimate) -> Estimate:
    return Estimate(total.estimate // 2, total.low // 2, -(-total.high // 2), total.exact)


def _by_wedges(edges: Edges, limit: WorkLimit, *, directed: bool) -> dict[str, Any] | None:
    """The plain (2, 2)-bicliques, unless they are past the work limit.

    The wedges are never more than the pairs of neighbours, which any other exact route meets, and
    uneven weights keep the sampler near a rate of 1.
    """
    progress.info("Counting the wedges below each vertex")
    try:
        count = Estimate.exactly(edges.four_cycles(limit, directed=directed))
    except OverrunError:
        return None
    reason = "Each was counted from its vertex of highest degree."
    return {"count": count, "strategy": "exact", "reason": reason, "seeds": (), "notes": ()}


@contextmanager
def _naming_hubs(lists: Neighbours, j: int, max_work: float | None) -> Iterator[None]:
    """If no route can bear a count, its refusal names the hub that is to blame, if one is."""
    try:
        yield
    except WorkLimitError:
        refuse_hubs(lists, KernelChoice(j), max_work, "Remove its edges")
        raise


def bicliques(
    edges: Edges,
    sides: tuple[int, int],
    accuracy: Accuracy,
    limit: WorkLimit,
    *,
    directed: bool,
    plain: bool,
    size: int,
) -> GraphEstimate:
    """The (i+, j)-bicliques or, if `plain`, the (i, j)-bicliques, with `size` of them by name."""
    i, j = sides
    found = _by_wedges(edges, limit, directed=directed) if plain and i == j == 2 else None
    if found is None or size:
        with edges.neighbours(directed=directed) as lists, _naming_hubs(lists, j, limit.max_work):
            progress.info("Listing each vertex's neighbours")
            if found is None:
                found = (_plain if plain else _at_least)(lists, i, j, accuracy, limit)
                if plain and i == j and not directed:  # either side can be the left one
                    found["count"] = _halved(found["count"])
            if size and found["count"].low:
                found["sample"] = _listed(lists, i, j, size, accuracy.final_seeds[0], limit)
    name = f"({i}{'' if plain else '+'}, {j})-biclique"
    return GraphEstimate(subgraph=name, **found, **asdict(accuracy))


def cycles(edges: Edges, accuracy: Accuracy, limit: WorkLimit, *, size: int) -> GraphEstimate:
    """The 4-cycles, which are the plain (2, 2)-bicliques."""
    result = bicliques(edges, (2, 2), accuracy, limit, directed=False, plain=True, size=size)
    loops = {}
    for each in result.sample:
        if isinstance(each, Biclique):  # a cycle may be sampled by both of its diagonals
            (a, c), (b, d) = each.right, each.left
            loops[frozenset(map(frozenset, (each.left, each.right)))] = a, b, c, d
    return replace(result, subgraph="4-cycle", sample=tuple(loops.values()))
