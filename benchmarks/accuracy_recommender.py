"""The model of `learn` against `related`, dense EASE and `implicit`, on the same hidden items."""

import warnings

import numpy as np
from implicit import als, nearest_neighbours
from scipy import linalg, sparse
from threadpoolctl import threadpool_limits

import csspark
from benchmarks import datasets
from benchmarks.accuracy_rules import AT, as_matrix
from benchmarks.harness import goal, show
from tests import oracle

NEEDS_DATA = True
LOGS = "groceries", "retail", "online_retail", "BreadBasket", "ml-1m", "french_bakery", "takeaway"
RIDGES = 30, 100, 300, 1000, 3000
EASE_ITEMS = 8000  # It inverts a matrix of the commonest items. Only retail has more.
BATCH = 2000


def ease(baskets):
    """A function from shown items to scores, for each setting."""
    kept = np.argsort(-baskets.sum(axis=0), kind="stable")[:EASE_ITEMS]
    gram = (baskets[:, kept].T @ baskets[:, kept]).astype(np.float32).toarray()
    for ridge in RIDGES:
        inverse = linalg.inv(gram + ridge * np.eye(len(kept), dtype=np.float32), overwrite_a=True)
        inverse /= -inverse.diagonal().copy()

        def scores(shown, weights=inverse):
            found = np.full(shown.shape, -np.inf, np.float32)
            found[:, kept] = shown[:, kept].astype(np.float32) @ weights
            return found

        yield f"λ = {ridge}", scores


def of_implicit(baskets):
    matrix = sparse.csr_matrix(baskets)
    for kind in ("Cosine", "TFIDF", "BM25"):
        for neighbours in (20, 200):
            model = getattr(nearest_neighbours, f"{kind}Recommender")(K=neighbours)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # It warns of its own matrix's format.
                model.fit(matrix, show_progress=False)
            yield (
                f"{kind}, {neighbours}",
                lambda shown, own=model: (shown @ own.similarity).toarray(),
            )
    for factors in (16, 64):
        with threadpool_limits(1, "blas"):
            model = als.AlternatingLeastSquares(factors, alpha=5, iterations=10, random_state=0)
            model.fit(matrix, show_progress=False)

        def scores(shown, own=model):
            rows = sparse.csr_matrix(shown)
            return own.recalculate_user(np.arange(rows.shape[0]), rows) @ own.item_factors.T

        yield f"ALS, {factors}", scores


def hit_rate(scores_of, shown, hidden):
    """Ties count for the peer. A hidden item of -1 is one that was never sold before."""
    hits = 0
    for first in range(0, len(hidden), BATCH):
        rows, own = shown[first : first + BATCH], hidden[first : first + BATCH]
        scores = scores_of(rows)
        scores[rows.nonzero()] = -np.inf
        bar = scores[np.arange(len(own)), own]
        is_scored = (own >= 0) & np.isfinite(bar) & (bar != 0)
        hits += np.count_nonzero(is_scored & ((scores > bar[:, None]).sum(axis=1) < AT))
    return hits / len(hidden)


def peers(old, tested):
    """For each peer, its best hit rate on the test items, and the setting that gave it."""
    texts, baskets = as_matrix(old)
    places = {text: place for place, text in enumerate(texts)}
    cells = [(n, places[item]) for n, b in enumerate(tested) for item in b[:-1] if item in places]
    rows, columns = np.array(cells, np.int32).T
    shown = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(tested), len(texts)))
    hidden = np.array([places.get(basket[-1], -1) for basket in tested])
    return [
        max((hit_rate(scores, shown, hidden), setting) for setting, scores in peer(baskets))
        for peer in (ease, of_implicit)
    ]


def run(data):
    rows, rates = [], []
    for name in LOGS:
        log = datasets.baskets(data, name)
        old, new = log[: 4 * len(log) // 5], log[4 * len(log) // 5 :]
        tested = [basket for basket in oracle.held_out(new, 1, 0)[1] if len(basket) > 1]
        model = csspark.learn(old)
        ours, related = (csspark.evaluate(new, rules=n) for n in (model, csspark.related(old)))
        offers = ([str(offer.item) for offer in model.for_cart(b[:-1], AT)] for b in tested)
        hits = sum(basket[-1] in own for basket, own in zip(tested, offers, strict=True))
        assert hits / len(tested) == ours.hit_rate.estimate
        own = ours.best_sellers_hit_rate, related.hit_rate, ours.hit_rate
        best = peers(old, tested)
        rates.append([*(each.estimate for each in own), *(rate for rate, _ in best)])
        verdict = goal(f"{name} within a point of related", rates[-1][2] >= rates[-1][1] - 0.01)
        cells = [f"{each.estimate:.1%}" for each in own] + [f"{n:.1%} ({how})" for n, how in best]
        rows.append((name, f"{len(tested):,}", *cells, verdict))
    _, related, ours, *others = means = np.mean(rates, axis=0)
    verdicts = (
        goal("3 over related", ours >= related + 0.03),
        goal("the peers", ours >= max(others)),
    )
    rows.append(("mean", "", *(f"{mean:.2%}" for mean in means), "; ".join(verdicts)))
    columns = ["log", "tested", "best-sellers", "related", "learn", "EASE", "implicit", "goal"]
    show(f"Hits at {AT} in the last fifth, after learning from the rest", columns, rows)
