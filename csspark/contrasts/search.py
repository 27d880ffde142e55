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

from csspark.contrasts.criterion import Criterion
from csspark.contrasts.two_sides import TwoSides
from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.arrays import Floats, Int64s
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.workers import Allowance, Threads
from csspark.errors import OverrunError
from csspark.kernels.mining import contrast as kernel
from csspark.kernels.mining.two_sides import ALL_OTHER, ALL_WANTED, LEFT_OTHER, LEFT_WANTED, Goal

_FIRST_WIDTH, _WIDENING = 2, 4
_UNLIMITED = 2**62
# A round of the short list may take this share of the steps that are left.
_ROUND_SHARE = 0.4
_FOUND_ROOM = 1 << 12


class _Found(NamedTuple):
    sets: Int64s  # rows of conditions, padded with -1
    scores: Floats
    steps: int
    is_cut: bool


def _bar(scores: Floats, count: float) -> float:
    """The score of the last of the so many best sets; 0 if there are fewer."""
    return float(np.sort(scores)[-int(count)]) if len(scores) >= count else 0.0


@dataclass
class ContrastSearch:
    sides: TwoSides
    criterion: Criterion
    text_order: Int64s  # the rank of each condition's text, which settles ties
    threads: Threads
    steps_left: float
    bitset_bytes: float  # for each thread
    gives_up: bool  # whether a beam stands once it has stopped gaining, far from the exact search
    item_counts: Int64s | None = field(default=None, init=False)  # (2, items), once it has begun
    is_complete: bool = True  # whether no set that qualifies can have been passed over
    _widest: int = field(default=_UNLIMITED, init=False)

    def _new_search(self, top: Int64s, longest: int) -> kernel.Search:
        """A search whose list at the depth 0 is given."""
        rows, size = self.sides.rows, len(top)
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
            gathered=np.zeros(items + 1, np.int64),
            slotted=np.empty(most_slots + 1, np.int32),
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
        count: float,
        first: int | None,
    ) -> tuple[_Found, kernel.Search]:
        """One thread's share of the roots; with no `first` one, the sets of one condition."""
        search = self._new_search(top, len(goal.levels) - 1)
        counter, (steps, room) = self.sides.new_counter(), allowed
        state, sets, scores, done = search.state, [], [], False
        state[kernel.DEPTH], search.cursors[0] = (-1, 0) if first is None else (0, first)
        while not (done or steps.is_overdrawn or room.is_overdrawn):
            deadline.check()
            before, stride = int(state[kernel.STEPS]), self.threads.count
            done = kernel.advance(self.sides.rows, goal, counter, search, stride, SLICE_STEPS)
            steps.spend(int(state[kernel.STEPS]) - before)
            own = search.scores[: state[kernel.FOUND]]
            kept = np.flatnonzero(own >= _bar(own, count))
            sets.append(search.found[kept])
            scores.append(own[kept])
            room.spend(len(kept))
            state[kernel.FOUND] = 0
        sets, scores = sets or [search.found[:0]], scores or [search.scores[:0]]
        totals = int(state[kernel.STEPS]), bool(state[kernel.IS_CUT])
        return _Found(np.concatenate(sets), np.concatenate(scores), *totals), search

    def _singles(self, goal: Goal, count: float) -> tuple[_Found, Int64s]:
        """The sets of one condition that qualify, and the list of the roots."""
        top = np.zeros((len(self.text_order), 4), np.int64)
        top[:, kernel.CONDITION] = np.arange(len(top))
        top[:, [kernel.WANTED, kernel.OTHER]] = goal.totals[[LEFT_WANTED, LEFT_OTHER]]
        allowed = Allowance(math.inf), Allowance(math.inf)
        found, search = self._part(goal, top, allowed, count, None)
        self.item_counts = search.tally if self.item_counts is None else self.item_counts
        return found, search.lists[0, : search.sizes[0]]

    def _longer(
        self, goal: Goal, roots: Int64s, count: float, steps: float, most: float = math.inf
    ) -> list[_Found]:
        """Raises OverrunError past so many "steps", or with more sets than "memory" holds."""
        allowed = Allowance(steps), Allowance(most)
        part = partial(self._part, goal, roots, allowed, count)
        parts = [found for found, _ in self.threads.map(part, range(self.threads.count))]
        for allowance, name in zip(allowed, ("steps", "memory"), strict=True):
            if allowance.is_overdrawn:
                raise OverrunError(name)
        return parts

    @staticmethod
    def _asking(goal: Goal, asked: Criterion, count: float) -> Goal:
        least = asked.least_wanted(*goal.totals[[ALL_WANTED, ALL_OTHER]].tolist())
        levels, ratio = asked.levels[: asked.max_length + 1].copy(), float(asked.min_ratio)
        goal = goal._replace(levels=levels, min_ratio=ratio, least=least, wants_one=count == 1)
        return goal._replace(to_beat=0.0, width=_UNLIMITED)

    def _in_order(self, parts: list[_Found]) -> _Found:
        """Each set once, the best first. Ties go to the shorter set, and then to the texts."""
        sets = np.concatenate([each.sets for each in parts])
        scores = np.concatenate([each.scores for each in parts])
        ranks = np.where(sets < 0, len(self.text_order), self.text_order[sets])
        sets = np.take_along_axis(sets, ranks.argsort(axis=1), axis=1)
        order = np.lexsort([*np.sort(ranks, axis=1).T[::-1], (sets >= 0).sum(axis=1), -scores])
        order = order[np.diff(sets[order], axis=0, prepend=-2).any(axis=1)]
        steps, is_cut = sum(each.steps for each in parts), any(each.is_cut for each in parts)
        return _Found(sets[order], scores[order], steps, is_cut)

    def _is_hopeless(self, roots: Int64s, width: int, steps: float, allowed: float) -> bool:
        """Whether the exact search is out of reach, by what a beam took for its roots' rows."""
        rows = roots[:, [kernel.WANTED, kernel.OTHER]].sum(axis=1)
        is_far = steps * rows.sum() / rows[:width].sum() > allowed
        return self.gives_up and steps > cost.CONTRAST_QUICK_STEPS and bool(is_far)

    def best(self, goal: Goal, asked: Criterion, count: int) -> Int64s:
        """Up to so many of the best sets that qualify."""
        best, roots = self._singles(goal := self._asking(goal, asked, count), count)
        best, width, allowed = self._in_order([best]), _FIRST_WIDTH, _ROUND_SHARE * self.steps_left
        is_cut, last_steps = len(roots) > 1, 0
        while is_cut and width <= self._widest:
            own = goal._replace(to_beat=_bar(best.scores, count), width=width)
            if width > _FIRST_WIDTH and 2 * last_steps > allowed:
                break
            try:
                parts = self._longer(own, roots, count, allowed if last_steps else math.inf)
            except OverrunError:
                self.steps_left, self._widest = self.steps_left - allowed, width // _WIDENING
                break
            before, best = (
                best.sets[:count],
                self._in_order([best._replace(steps=0, is_cut=False), *parts]),
            )
            last_steps, is_cut = best.steps + 1, best.is_cut
            allowed, self.steps_left = allowed - last_steps, self.steps_left - last_steps
            is_steady = width > _FIRST_WIDTH and np.array_equal(before, best.sets[:count])
            # At the full width, only the memory for bitsets can have cut it.
            if width >= len(roots) or (
                is_steady and self._is_hopeless(roots, width, last_steps, allowed)
            ):
                break
            width *= _WIDENING
        self.is_complete &= not is_cut
        return best.sets[:count]

    def every_set(self, most: float) -> Int64s:
        """All the sets that qualify. Raises OverrunError where that would take a limit."""
        goal = self._asking(self.sides.new_goal(), self.criterion, math.inf)
        singles, roots = self._singles(goal, math.inf)
        found = self._longer(goal, roots, math.inf, self.steps_left, most - len(singles.sets))
        if any(each.is_cut for each in found):
            raise OverrunError("memory")
        return self._in_order([singles, *found]).sets
