"""Whether recommendations find hidden items."""

from collections import defaultdict

import numpy as np
from scipy import sparse, special

import csspark
from benchmarks import datasets
from benchmarks.harness import goal, show
from tests import oracle

NEEDS_DATA = True
AT = 5
FILES = {"groceries": "groceries.csv", "retail": "retail", "online_retail": "online_retail"}
LEAST_HITS = {"groceries": 0, "retail": 0.23, "online_retail": 0.17}


def as_matrix(log):
    """The ascending texts of a log's items, and a row of 0 and 1 for each basket."""
    sets = [set(map(str, basket)) for basket in log]
    texts, columns = np.unique([item for basket in sets for item in basket], return_inverse=True)
    rows = np.repeat(np.arange(len(sets)), list(map(len, sets)))
    return texts, sparse.csr_array((np.ones(len(rows)), (rows, columns)))


def scripted_scores(log, power):
    """Each item's share, and its ten partners' expected confidences, from a product of matrices.

    A basket of b items weighs b^−power, and the weights have a mean of 1.
    """
    texts, baskets = as_matrix(log)
    weights = np.maximum(baskets.sum(axis=1), 1) ** -power
    weighed = baskets.multiply((weights / weights.mean())[:, None]).tocsr()
    counts, sold, total = (baskets.T @ baskets).tocoo(), weighed.sum(axis=0), len(log)
    is_kept = (counts.data >= 3) & (counts.row != counts.col)
    items, partners = counts.row[is_kept], counts.col[is_kept]
    both = (baskets.T @ weighed).tocsr()[items, partners]
    own, other = sold[items], sold[partners]

    def entropy(*parts):
        return -sum(special.xlogy(part, part) for part in np.maximum(parts, 0))

    cells = entropy(both, own - both, other - both, total - own - other + both)
    llr = entropy(own, total - own) + entropy(other, total - other) - cells - entropy(total)
    expected, scores = (both + 20 * other / total) / (own + 20), defaultdict(dict)
    for pair in np.lexsort([partners, -both, -llr.round(7)]):
        best = scores[texts[items[pair]]]
        if len(best) < 10 and both[pair] * total > own[pair] * other[pair]:
            best[texts[partners[pair]]] = expected[pair]
    return dict(zip(texts, sold / total, strict=True)), scores


def scripted_hits(log, held, power):
    """The shares of hidden items that partners and best-sellers find. No csspark code is used."""
    shares, scores = scripted_scores(log, power)
    offered = {partner for best in scores.values() for partner in best}
    sellers = sorted(shares, key=lambda item: (-shares[item], item))
    competing, hits = [item for item in sellers if item in offered], []
    for *shown, hidden in (basket for basket in held if len(basket) > 1):
        offers = {item: shares[item] for item in competing[: AT + len(shown)]}
        for partner, score in (offer for item in shown for offer in scores[item].items()):
            offers[partner] = max(score, offers.get(partner, 0))
        ranked = sorted(offers, key=lambda item: (-offers[item], item))
        lists, shown = (ranked, sellers[: AT + len(shown)]), set(shown)
        hits.append([hidden in [n for n in each if n not in shown][:AT] for each in lists])
    return np.mean(hits, axis=0)


def hit_rates(data, name):
    log = datasets.baskets(data, FILES[name])
    old, new = log[: 4 * len(log) // 5], log[4 * len(log) // 5 :]
    table, held = csspark.related(old, sort_by="llr"), oracle.held_out(new, 1, 0)[1]
    tested = [basket for basket in held if len(basket) > 1]
    lists = csspark.recommend(table, [basket[:-1] for basket in tested])["recommended"]
    ours = np.mean([b[-1] in map(str, found) for b, found in zip(tested, lists, strict=True)])
    evaluated = csspark.evaluate(new, rules=table).hit_rate.estimate
    (script, sellers), *weighed = (scripted_hits(old, held, power) for power in (0.0, 0.5, 1.0))
    verdicts = [
        goal(f"{name} reaches its mark", ours >= max(sellers, LEAST_HITS[name])),
        # The script settles ties of the score by the text alone, which may move a few hits.
        goal("evaluate agrees", evaluated == ours and abs(ours - script) < 0.001),
    ]
    rates = sellers, ours, evaluated, script, *(each[0] for each in weighed)
    return name, f"{len(tested):,}", *(f"{rate:.1%}" for rate in rates), "; ".join(verdicts)


def run(data):
    columns = ["log", "tested", "best-sellers", "recommend", "evaluate", "script"]
    columns += ["script, 1/√b", "script, 1/b", "goal"]
    rows = [hit_rates(data, name) for name in FILES]
    show(f"Hits at {AT} in the last fifth, after `related` on the rest", columns, rows)
