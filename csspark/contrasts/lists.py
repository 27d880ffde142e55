"""The lists of sets that a contrast reports: how they are chosen, counted and confirmed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from csspark.contrasts.conditions import NO_SCALE, Conditions
from csspark.contrasts.criterion import Criterion
from csspark.contrasts.moving import EdgeMover
from csspark.contrasts.search import ContrastSearch
from csspark.contrasts.two_sides import TwoSides
from csspark.core.arrays import Int64s
from csspark.core.sums import Sums
from csspark.kernels.mining.two_sides import ALL_OTHER, ALL_WANTED, LEFT_OTHER, LEFT_WANTED, Goal

# A finding with more than this share of the rows gets up to so many sharper ones.
_BROAD_SHARE, _SHARPER = 0.2, 3


@dataclass(frozen=True)
class Listing:
    """Rows of conditions, padded with -1. An `inner` list has those that a sharper set adds."""

    sets: Int64s
    inner: dict[int, "Listing"] = field(default_factory=dict)  # by the place of its broad set

    def used(self) -> Int64s:
        return np.concatenate([self.sets[self.sets >= 0], *(n.used() for n in self.inner.values())])

    def renumbered(self, new: Callable[[Int64s], Int64s]) -> "Listing":
        inner = {place: own.renumbered(new) for place, own in self.inner.items()}
        return Listing(np.where(self.sets < 0, -1, new(self.sets)), inner)

    def length_of(self, place: int) -> int:
        return int((self.sets[place] >= 0).sum())

    def only(self, places: Int64s) -> "Listing":
        kept = enumerate(places.tolist()) if self.inner else ()
        return Listing(
            self.sets[places], {n: self.inner[old] for n, old in kept if old in self.inner}
        )


@dataclass(frozen=True)
class Counted:
    """A listing's counts. Those of some parts of the baskets add up."""

    totals: Int64s  # of the wanted side and of the other; for an inner list, within its broad set
    counts: Int64s  # as `TwoSides.measured` gives them
    inner: Sums["Counted"]

    def __add__(self, other: "Counted") -> "Counted":
        sums = self.totals + other.totals, self.counts + other.counts
        return Counted(*sums, self.inner + other.inner)

    @classmethod
    def of(cls, sides: TwoSides, listing: Listing, goal: Goal) -> "Counted":
        totals, sets = goal.totals[[ALL_WANTED, ALL_OTHER]], listing.sets
        counts, inner, first = [], {}, 0
        for place, own in sorted(listing.inner.items()):
            counts.append(sides.measured(sets[first:place], goal))
            inner[place] = cls.of(sides, own, sides.within(sides.bits_of(sets[place]), goal))
            first = place
        return cls(
            totals, np.concatenate([*counts, sides.measured(sets[first:], goal)]), Sums(inner)
        )


def short_list(
    search: ContrastSearch,
    conditions: Conditions,
    mover: EdgeMover,
    top: int,
    within: tuple[Goal, Criterion] | None = None,
) -> Listing:
    """Each set is the best among the baskets that those before it leave."""
    sides, inner = search.sides, dict[int, Listing]()
    goal, asked = within or (sides.new_goal(), search.criterion)
    sets = np.full((top, asked.max_length), -1)
    for place in range(top):
        is_left = goal.totals[[LEFT_WANTED, LEFT_OTHER]].all()
        if not (is_left and len(best := search.best(goal, asked, 1))):
            return Listing(sets[:place], inner)
        members = conditions.searched[best[best >= 0]].tolist()
        if (conditions.scales[members] == NO_SCALE).all():
            bits = sides.bits_of(best[0])
        else:
            bits = mover.bits_of(sides, members := mover.moved(sides, goal, asked, members))
        sets[place, : len(members)], inside = members, sides.within(bits, goal)
        is_broad = inside.totals[[ALL_WANTED, ALL_OTHER]].sum() > _BROAD_SHARE * sum(sides.totals)
        if within is None and is_broad:
            sharper = inside, asked.inside(len(members))
            inner[place] = short_list(search, conditions, mover, _SHARPER, sharper)
        goal = sides.without(bits, goal)
    return Listing(sets, inner)


def _holding(listing: Listing, counted: Counted, asked: Criterion, *, are_apart: bool) -> Listing:
    """If the sets `are_apart`, one that goes changes the counts of the next, so only one goes."""
    holds = asked.qualify(listing.sets, counted.counts, counted.totals, are_apart=are_apart)
    if are_apart and not holds.all():
        holds[holds.argmin() + 1 :] = True
    inner = {
        place: _holding(
            own, counted.inner.by_key[place], asked.inside(listing.length_of(place)), are_apart=True
        )
        for place, own in listing.inner.items()
    }
    return replace(listing, inner=inner if holds.all() else listing.inner).only(
        np.flatnonzero(holds)
    )


def confirmed(
    listings: list[Listing],
    count: Callable[[list[Listing]], Sequence[Counted]],
    asked: Criterion,
    *,
    are_apart: bool,
) -> tuple[list[Listing], Sequence[Counted]]:
    """Those of a sample's sets that qualify among all the baskets, and their counts."""
    while True:
        both = zip(listings, counted := count(listings), strict=True)
        kept = [_holding(*each, asked, are_apart=are_apart) for each in both]
        if [len(each.used()) for each in kept] == [len(each.used()) for each in listings]:
            return listings, counted
        listings = kept
