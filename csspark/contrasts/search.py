"""Searches two sides of some baskets for the sets of conditions that qualify, within a limit.

The best set is sought by ever wider beams, each of which starts with the last one's best as its
bound. The last has no limit on its width, and so is exact. If the steps run out before that, the
widest beam that was finished stands.
"""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from csspark.contrasts.two_sides import TwoSides
from csspark.core import deadline
from csspark.core.arrays import Floats, Int64s
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.workers import Allowance, Threads
from csspark.errors import OverrunError
from csspark.kernels.fisher import log_p_values
from csspark.kernels.mining import contrast as kernel
from csspark.kernels.mining.two_sides import ALL_WANTED, LEFT_OTHER, LEFT_WANTED, Goal

_FIRST_WIDTH, _WIDENING = 2, 4
_UNLIMITED = 2**62
# A round of the short list may take this share of the steps that are left.
_ROUND_SHARE = 0.4
_FOUND_ROOM = 1 << 12


class Criterion(NamedTuple):
    levels: Floats  # by length from 0, the logarithm of the greatest p-value that qualifies
    min_ratio: float

    @classmethod
    def of(cls, delta: float, conditions: int, max_length: int, min_ratio: float) -> "Criterion":
        """Each length gets an equal part of δ, which all its sets share."""
        sets = (max(1, math.comb(conditions, length)) for length in range(max_length + 1))
        return cls(np.array([math.log(delta / max_length) - math.log(n) for n in sets]), min_ratio)

    @property
    def max_length(self) -> int:
        return len(self.levels) - 1

    def least_wanted(self, wanted: int, others: int) -> int:
        """The fewest wanted baskets of a set that qualifies, as it would with no other basket."""
        count, log_p = 1, -math.log(others + 1)
        while count < wanted and log_p > self.levels[1:].max() + 1e-9:
            count += 1
            log_p += math.log(count / (others + count))
        return count

    def judged(self, sets: Int64s, counts: Int64s, totals: Int64s) -> tuple[Floats, Floats]:
        """The logarithm of each set's p-value, and that among the baskets that remained for it.

        That is 0 for a set that is not commoner on the wanted side there. `counts` is what
        `TwoSides.measured` gives, and `totals` are the two sides' baskets.
        """
        found = []
        rows, members = np.nonzero(sets >= 0)
        for first in (ALL_WANTED, LEFT_WANTED):
            both = counts[..., first : first + 2].astype(float)
            own, rest = both[:, -1], both[rows, members]
            each = log_p_values(own[rows, 0], own[rows].sum(1), rest[:, 0], rest.sum(1))
            worst = np.full(len(sets), -np.inf)
            np.maximum.at(worst, rows, each)
            is_commoner = own[:, 0] * float(totals[1]) > own[:, 1] * float(totals[0])
            found.append(np.where(is_commoner, worst, 0))
        return found[0], found[1]


class _Found(NamedTuple):
    sets: Int64s  # rows of conditions, padded with -1
    scores: Floats
    steps: int
    is_cut: bool


@dataclass
class ContrastSearch:
    sides: TwoSides
    criterion: Criterion
    text_order: Int64s  # the rank of each condition's text, which settles ties
    threads: Threads
    steps_left: float
    bitset_bytes: float  # for each thread
    is_complete: bool = True  # whether no set that qualifies can have been passed over
    _widest: int = field(default=_UNLIMITED, init=False)

    def _new_search(self, top: Int64s) -> kernel.Search:
        """A search whose list at the depth 0 is given."""
        rows, longest, size = self.sides.rows, self.criterion.max_length, len(top)
        items, words = len(rows.starts) - 1, self.sides.words
        most_slots = size + items if longest > 2 else 0
        search = kernel.Search(
            state=np.zeros(6, np.int64),
            best=np.zeros(1),
            lists=np.empty((longest, size, 4), np.int64),
            sizes=np.zeros(longest, np.int64),
            cursors=np.zeros(longest, np.int64),
            opened=np.zeros(longest, np.int64),
            path=np.zeros(longest, np.int64),
            unsorted=np.empty((size + 1, 4), np.int64),
            keys=np.empty(size + 1, np.int64),
            order=np.empty(size + 1, np.int32),
            tally=np.empty((2, items), np.int64),
            slots=np.full(items, -1, np.int32),
            rows=np.empty(64 * words, np.int32),
            shifts=np.empty(words, np.int64),
            spans=np.zeros((2, 2), np.int64),
            bits=np.empty(int(min((most_slots + 2) * words, self.bitset_bytes / 8)), np.int64),
            masks=np.empty((longest, words), np.int64),
            found=np.empty((size + _FOUND_ROOM, longest), np.int64),
            scores=np.empty(size + _FOUND_ROOM),
        )
        search.lists[0], search.sizes[0] = top, size
        return search

    def _part(
        self,
        goal: Goal,
        top: Int64s,
        allowed: tuple[Allowance, Allowance],
        first: int | None,
    ) -> tuple[_Found, kernel.Search]:
        """One thread's share of the roots; with no `first` one, the sets of one condition."""
        search, counter, (steps, room) = self._new_search(top), self.sides.new_counter(), allowed
        state, sets, scores, done = search.state, [], [], False
        state[kernel.DEPTH], search.cursors[0] = (-1, 0) if first is None else (0, first)
        while not (done or steps.is_overdrawn or room.is_overdrawn):
            deadline.check()
            before, stride = int(state[kernel.STEPS]), self.threads.count
            done = kernel.advance(self.sides.rows, goal, counter, search, stride, SLICE_STEPS)
            steps.spend(int(state[kernel.STEPS]) - before)
            own = search.scores[: state[kernel.FOUND]]
            kept = np.flatnonzero(own >= (own.max(initial=0) if goal.to_beat >= 0 else -1))
            sets.append(search.found[kept])
            scores.append(own[kept])
            room.spend(len(kept))
            state[kernel.FOUND] = 0
        sets, scores = sets or [search.found[:0]], scores or [search.scores[:0]]
        totals = int(state[kernel.STEPS]), bool(state[kernel.IS_CUT])
        return _Found(np.concatenate(sets), np.concatenate(scores), *totals), search

    def _singles(self, goal: Goal) -> tuple[_Found, Int64s]:
        """The sets of one condition that qualify, and the list of the roots."""
        top = np.zeros((len(self.text_order), 4), np.int64)
        top[:, kernel.CONDITION] = np.arange(len(top))
        top[:, [kernel.WANTED, kernel.OTHER]] = goal.totals[[LEFT_WANTED, LEFT_OTHER]]
        found, search = self._part(goal, top, (Allowance(math.inf), Allowance(math.inf)), None)
        return found, search.lists[0, : search.sizes[0]]

    def _longer(self, goal: Goal, roots: Int64s, steps: float, most: float) -> list[_Found]:
        """Raises OverrunError past so many "steps", or with more sets than "memory" holds."""
        allowed = Allowance(steps), Allowance(most)
        part = partial(self._part, goal, roots, allowed)
        parts = [found for found, _ in self.threads.map(part, range(self.threads.count))]
        for allowance, name in zip(allowed, ("steps", "memory"), strict=True):
            if allowance.is_overdrawn:
                raise OverrunError(name)
        return parts

    def _goal(self, to_beat: float) -> Goal:
        least = self.criterion.least_wanted(*self.sides.totals)
        levels, min_ratio = self.criterion
        goal = self.sides.new_goal()._replace(levels=levels, min_ratio=float(min_ratio))
        return goal._replace(least=least, to_beat=to_beat, width=_UNLIMITED)

    def _in_order(self, parts: list[_Found]) -> Int64s:
        """The best first. Ties go to the shorter set, and then to its conditions' texts."""
        sets = np.concatenate([each.sets for each in parts])
        scores = np.concatenate([each.scores for each in parts])
        ranks = np.where(sets < 0, len(self.text_order), self.text_order[sets])
        sets = np.take_along_axis(sets, ranks.argsort(axis=1), axis=1)
        order = np.lexsort([*np.sort(ranks, axis=1).T[::-1], (sets >= 0).sum(axis=1), -scores])
        best_first: Int64s = sets[order]
        return best_first

    def _best(self, goal: Goal) -> Int64s:
        """The best set that qualifies, as one row, or no row."""
        singles, roots = self._singles(goal)
        parts, width, allowed = [singles], _FIRST_WIDTH, _ROUND_SHARE * self.steps_left
        is_cut, last_steps = len(roots) > 1, 0
        while is_cut and width <= self._widest:
            to_beat = max(float(each.scores.max(initial=0)) for each in parts)
            own = goal._replace(to_beat=to_beat, width=width)
            if width > _FIRST_WIDTH and 2 * last_steps > allowed:
                break
            try:
                found = self._longer(own, roots, allowed if last_steps else math.inf, math.inf)
            except OverrunError:
                self.steps_left, self._widest = self.steps_left - allowed, width // _WIDENING
                break
            last_steps = sum(each.steps for each in found) + 1
            allowed, self.steps_left = allowed - last_steps, self.steps_left - last_steps
            parts, is_cut = parts + found, any(each.is_cut for each in found)
            if width >= len(roots):  # only the memory for bitsets can have cut it
                break
            width *= _WIDENING
        self.is_complete &= not is_cut
        return self._in_order(parts)[:1]

    def short_list(self, top: int) -> Int64s:
        """Up to so many sets. Each is the best among the baskets that those before it leave."""
        goal, sets = self._goal(0.0), np.empty((0, self.criterion.max_length), np.int64)
        while len(sets) < top and goal.totals.all() and len(best := self._best(goal)):
            self.sides.measured(best, goal)
            sets = np.concatenate([sets, best])
        return sets

    def every_set(self, most: float) -> Int64s:
        """All the sets that qualify. Raises OverrunError where that would take a limit."""
        singles, roots = self._singles(goal := self._goal(-1.0))
        found = self._longer(goal, roots, self.steps_left, most - len(singles.sets))
        if any(each.is_cut for each in found):
            raise OverrunError("memory")
        return self._in_order([singles, *found])
