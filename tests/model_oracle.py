"""The recommender by docs/method.md, in dense and plain code. It shares none with csspark."""

from collections import Counter

import numpy as np
import pyarrow.parquet as pq

from tests.oracle import key


def fitted(log):
    """({item: base}, {(item, partner): weight}) for a log of so few items that no pair is cut."""
    sets = [set(map(str, basket)) for basket in log]
    sales = Counter(item for basket in sets for item in basket)
    items = sorted((n for n in sales if sales[n] > 1), key=lambda n: (sales[n], key(n)))[::-1]
    rows = np.array([[item in basket for item in items] for basket in sets], float)
    sizes = rows.sum(axis=1)
    weights = np.array([round(1024 / b**0.5) * (b > 1) if b else 0 for b in range(99)], float)
    unit = max(1, sum(len(b) * weights[len(b)] for b in sets) / max(1, sum(map(len, sets))))
    sums = rows.T @ (rows * weights[sizes.astype(int), None]) / unit
    own, total = sums.diagonal(), max(1, weights[sizes.astype(int)].sum()) / unit
    covariances, found = sums - np.outer(own, own) / total, np.zeros(sums.shape)
    for row in 2 * list(range(len(items))):
        earlier, found[row] = found[row].copy(), 0
        rest = covariances[row] - covariances[row] @ found
        rest -= np.clip(rest, -1, 1)
        found[row] = 0.7 * rest / (covariances[row, row] + 0.02 * own[row] + 8) + 0.3 * earlier
        found[row, row] = 0
    shares = np.clip(own / total, 1e-9, 0.9)
    scales = shares**-0.1 * (1 - shares) ** -0.5
    bases, found = scales * (own - own @ found) / total, found * scales
    pairs = {(a, b): found[i, j] for i, a in enumerate(items) for j, b in enumerate(items)}
    return dict(zip(items, bases, strict=True)), pairs


class Stored:
    """A model's folder as any reader of Parquet sees it."""

    def __init__(self, folder, transactions):
        rows = pq.read_table(folder).to_pylist()
        self.items = [row["item"] for row in rows]
        self.bases = {row["item"]: row["base"] for row in rows}
        self.shares = {row["item"]: row["count"] / transactions for row in rows}
        self.weights = {
            (row["item"], self.items[partner]): weight
            for row in rows
            for partner, weight in zip(row["partners"], row["weights"], strict=True)
        }

    def offers(self, cart, top, **filters):
        """(item, score, because). The better seller wins a tie."""
        known, found = [item for item in self.items if item in cart], []
        for item in self.items:
            terms = {own: self.weights.get((own, item), 0) for own in known}
            score = self.bases[item] + sum(terms.values()) if known else self.shares[item]
            cause = max(terms, key=terms.get, default=None)
            found.append((item, score, cause if terms.get(cause, 0) > 0 else None))
        return filtered(sorted(found, key=lambda offer: -offer[1]), cart, top, **filters)


def filtered(offers, cart, top, exclude=(), only=None, families=None):
    """The first of some ranked offers that the filters allow."""

    def family(item):
        return ("of", families[item]) if item in (families or {}) else item

    taken, kept = set(map(family, cart)), []
    for offer in offers:
        is_allowed = offer[0] not in exclude and (only is None or offer[0] in only)
        if is_allowed and family(offer[0]) not in taken:
            taken.add(family(offer[0]))
            kept.append(offer)
    return kept[:top]
