"""`contrast` by docs/contrast.md, trying every set. It shares no code with csspark.

Rows are the bits of Python's integers, and a condition is the rows that meet it.
"""

import datetime as dt
import math
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

from tests.oracle import fisher, g_statistic


class Conditions(NamedTuple):
    rows: dict  # by text
    searched: list
    scales: dict  # for each threshold, all that test its column with its sign


def _bits(flags):
    return sum(1 << place for place, flag in enumerate(flags) if flag)


def of_baskets(baskets):
    baskets = [set(map(str, basket)) for basket in baskets]
    rows = {item: _bits(item in basket for basket in baskets) for item in set().union(*baskets)}
    return Conditions(rows, sorted(rows), {})


def of_table(table, edges):
    """The search has the `edges`. Such a column has every whole number or day of its range."""
    rows, unsearched, scales = {}, set(), {}
    for name in table[0]:
        cells = [row[name] for row in table]
        for value in set(cells):
            text = f"{name} missing" if value is None else f"{name}={value}"
            rows[text] = _bits(cell == value for cell in cells)
        values = sorted(set(cells) - {None}) if name in edges else [None]
        tests = {"<=": lambda a, b: a <= b, ">": lambda a, b: a > b}
        if isinstance(values[0], dt.date):
            values, tests = values[::-1], {">=": lambda a, b: a >= b, "<": lambda a, b: a < b}
        for sign, test in tests.items():
            scale = [f"{name}{sign}{edge}" for edge in values[:-1]]
            for text, edge in zip(scale, values, strict=False):
                rows[text] = _bits(cell is not None and test(cell, edge) for cell in cells)
                scales[text] = scale
                if (str(edge) if isinstance(edge, dt.date) else edge) not in edges[name]:
                    unsearched.add(text)
    return Conditions(rows, sorted(rows.keys() - unsearched), scales)


class _Side(NamedTuple):
    conditions: Conditions
    wanted: int
    levels: dict  # by the number of conditions
    min_ratio: Fraction

    def rows(self, items, among):
        for item in items:
            among &= self.conditions.rows[item]
        return among

    def counts(self, items, among):
        """The wanted rows that meet them, and all that do."""
        rows = self.rows(items, among)
        return (rows & self.wanted).bit_count(), rows.bit_count()

    def p_value(self, items, among):
        own = self.counts(items, among)
        return max(fisher(*own, *self.counts(set(items) - {item}, among)) for item in items)

    def is_commoner(self, items, among, than, ratio=1):
        (count, size), (wanted, total) = self.counts(items, among), self.counts((), than)
        own, other = count * (total - wanted), (size - count) * wanted
        return own > other and own >= ratio * other

    def qualifies(self, items, among, left):
        return (
            self.is_commoner(items, among, among, self.min_ratio)
            and self.is_commoner(items, left, among)
            and all(self.p_value(items, rows) <= self.levels[len(items)] for rows in (among, left))
        )

    def score(self, items, left):
        return g_statistic(*self.counts(items, left), *self.counts((), left))

    def ranked(self, among, left):
        """The sets that qualify, the best first."""
        every = (s for k in self.levels for s in combinations(self.conditions.searched, k))
        sets = [items for items in every if self.qualifies(items, among, left)]
        return sorted(sets, key=lambda items: (-self.score(items, left), len(items), items))

    def moved(self, items, among, left):
        waiting = places = [n for n, item in enumerate(items) if item in self.conditions.scales]
        while waiting:
            place, *waiting = waiting
            scale = self.conditions.scales[items[place]]
            others = [(*items[:place], each, *items[place + 1 :]) for each in scale]
            scores = {n: self.is_commoner(n, left, left) and self.score(n, left) for n in others}
            best = max(others, key=lambda n: (scores[n], n == items, -len(n[place])))
            if best != items and self.qualifies(best, among, left):
                items, waiting = best, [n for n in places if n != place]
        return tuple(sorted(items))

    def short_list(self, among, left, top):
        """Each set with the rows that were left for it."""
        found = []
        while len(found) < top and (sets := self.ranked(among, left)):
            found.append((self.moved(sets[0], among, left), left))
            left &= ~self.rows(found[-1][0], left)
        return found


def _implied(conditions, broad, added):
    own, other = conditions.rows[added], conditions.rows[broad]
    return added in conditions.scales.get(broad, ()) and own & other == own


def contrast(
    conditions,
    are_targets,
    *,
    both_ways,
    are_logs=False,
    top=10,
    max_length=3,
    delta=0.05,
    min_ratio=1,
):
    """Each finding as (items, direction, count, other count, p, covered, sharper ones).

    With no `top`, it gives all the sets.
    """
    every, targets, findings = (1 << len(are_targets)) - 1, _bits(are_targets), []
    are_apart = bool(top) and not are_logs
    part = Fraction(delta) / (1 + both_ways) / (max_length + 2 * are_apart)

    def levels(earlier, most):
        lengths = range(1, most + 1)
        return {k: part / max(1, math.comb(len(conditions.rows), earlier + k)) for k in lengths}

    for direction, wanted in [("more", targets), ("less", every & ~targets)][: 1 + both_ways]:
        side, held = _Side(conditions, wanted, levels(0, max_length), Fraction(min_ratio)), 0

        def finding(named, tested, among, covered, sharper=(), side=side, direction=direction):
            rows, p = side.rows(tested, among), float(side.p_value(tested, among))
            counts = (rows & targets).bit_count(), (rows & ~targets).bit_count()
            return named, direction, *counts, p, covered, sharper

        if are_apart:
            sets = side.short_list(every, every, top)
        else:
            sets = [(items, None) for items in side.ranked(every, every)[:top]]
        for items, left in sets:
            rows, sharper = side.rows(items, every), []
            held |= rows & wanted
            covered = held.bit_count() / wanted.bit_count()
            if are_apart and 5 * rows.bit_count() > len(are_targets):
                inner = side._replace(levels=levels(len(items), 2), min_ratio=1)
                for added, _ in inner.short_list(rows, rows & left, 3):
                    kept = [n for n in items if not any(_implied(conditions, n, m) for m in added)]
                    sharper.append(finding((*kept, *added), added, rows, covered))
            findings.append(finding(items, items, every, covered, tuple(sharper)))
    return findings


def between(one, other, *, both_ways=True, **question):
    """For two lists of baskets, which are two logs unless an outcome has parted them."""
    sides = [True] * len(one) + [False] * len(other)
    return contrast(
        of_baskets([*one, *other]), sides, both_ways=both_ways, are_logs=both_ways, **question
    )
