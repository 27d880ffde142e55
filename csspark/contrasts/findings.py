"""Makes findings of some sets and their counts."""

from dataclasses import replace
from typing import Any

import numpy as np

from csspark.contrasts.conditions import Conditions
from csspark.contrasts.criterion import Criterion
from csspark.contrasts.lists import Counted, Listing
from csspark.contrasts.results import Finding
from csspark.core.arrays import Int64s
from csspark.kernels.mining.two_sides import ALL_OTHER, ALL_WANTED, LEFT_WANTED


def _numbers(
    sets: Int64s, counted: Counted, totals: Int64s, side: int, asked: Criterion
) -> list[Any]:
    """The columns of the fields that follow `direction`. `totals` have the wanted side first."""
    whole = counted.counts[:, -1]
    both = np.roll(whole[:, [ALL_WANTED, ALL_OTHER]], side, axis=1)
    shares, sizes = both / np.roll(totals, side), both.sum(axis=1)
    ratios = np.ma.divide(shares[:, 0], shares[:, 1])  # A division by 0 gives None.
    p_values = np.exp(asked.judged(sets, counted.counts, counted.totals)[0])
    covered = np.cumsum(whole[:, LEFT_WANTED]) / totals[0]
    columns = *both.T, *shares.T, ratios, p_values, covered, sizes, both[:, 0] / sizes
    return [each.tolist() for each in columns]


def _items(conditions: Conditions, added: Int64s, broad: Int64s | None = None) -> tuple[str, ...]:
    """A threshold of the broad set goes if a tighter one is added."""
    own, earlier = added[added >= 0].tolist(), [] if broad is None else broad[broad >= 0].tolist()
    kept = [n for n in earlier if not any(conditions.implies(each, n) for each in own)]
    return tuple(
        text for part in (kept, own) for text in sorted(conditions.texts[n].as_py() for n in part)
    )


def findings_of(
    listing: Listing, counted: Counted, side: int, conditions: Conditions, asked: Criterion
) -> list[Finding]:
    """The wanted `side` is 0 for the targets, and 1 for the others."""
    ways: list[Any] = [("more", "less")[side]] * len(listing.sets)
    items = (_items(conditions, each) for each in listing.sets)
    found = list(
        map(Finding, items, ways, *_numbers(listing.sets, counted, counted.totals, side, asked))
    )
    for place, inner in listing.inner.items():
        broad, own = found[place], counted.inner.by_key[place]
        items = (_items(conditions, each, listing.sets[place]) for each in inner.sets)
        numbers = _numbers(inner.sets, own, counted.totals, side, asked)
        sharper = map(Finding, items, ways[:1] * len(inner.sets), *numbers)
        found[place] = replace(
            broad, sharper=tuple(replace(n, covered=broad.covered) for n in sharper)
        )
    return found
