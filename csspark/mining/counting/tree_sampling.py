"""Forecasts a sum over a search tree that is too large to walk, from a sample of each level.

A walk keeps about `beam` children of a level, each with a chance that follows a guess at its
subtree, and weighs it by one over that chance. So a walk is unbiased whatever the guesses are. Its
distribution may have a heavy tail, and so the interval around a forecast is only empirical.
All sums are kept as natural logarithms, since they outgrow floats.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.arrays import Floats, Int64s
from csspark.core.intervals import Estimate
from csspark.core.seeds import walk_draws
from csspark.core.workers import Threads

# From rows of `Level.cells`, the logarithm of what each node adds to the sum.
Measure: TypeAlias = Callable[[Int64s], Floats]

WALKS = 6
# The first stage only shows what a beam costs. Each later one is so many times wider, at most.
_FIRST_BEAM, _PILOT_BEAM = 25, 150
_GROWTHS, _LEAST_GROWTH = (12, 4, 4, 4, 0), 1.5
# The beam stops growing at this relative standard error, unless the sample shows a tail.
_SETTLED = 0.012
# Past this error the walks disagree so much that the next stage may take more work than usual.
_DOUBTFUL, _DOUBT_FACTOR = 0.15, 3
# The interval spans this many standard errors each way, and at least the share after it.
_ERRORS, _LEAST_ERROR = 4.0, 0.02
# Where one node holds a share s of a walk's sum, others like it may have been missed. The top of
# the interval then rises by 50 s, and at most to three times itself.
_TAIL_SLOPE, _MOST_TAIL, _LIGHT_TAIL = 50.0, 3.0, 1.25


class Level(NamedTuple):
    """The nodes that a walk has kept at one depth, and all their children."""

    nodes: Any  # in the tree's own form
    cells: Int64s  # for each node, what a `Measure` needs
    steps: Int64s  # for each node, what an exact search spends on it
    parents: Int64s  # of each child
    guesses: Sequence[Floats]  # several logarithms of guesses at each child's subtree
    work: int = 0  # the steps that making this level took


class Tree(Protocol):
    def root(self) -> Level: ...

    def expand(self, level: Level, children: Int64s, depth: int) -> Level:
        """The nodes of some children, which are at `depth`."""


class Walk(NamedTuple):
    cells: Int64s
    weights: Floats  # logarithms
    steps: float  # an estimate for the exact search
    work: int


def _chances(scores: Floats, beam: float) -> Floats:
    """Chances in proportion to exp(score) but at most 1, which add up to about the beam."""
    top = np.partition(scores, -int(beam))[-int(beam)]
    chances: Floats = np.exp(np.clip(scores - top, -600, 30))
    # At a scale of 1, `beam` chances are 1 already. The right scale is approached from below.
    likely, scale = chances[chances >= 1], 0.0
    unlikely = chances.sum(where=chances < 1)
    for _ in range(40):
        is_sure = likely * scale >= 1
        rest = unlikely + likely.sum(where=~is_sure)
        before, scale = scale, min(1.0, (beam - is_sure.sum()) / rest) if rest else 1.0
        if scale <= 1.02 * before:
            break
    return np.minimum(1, chances * max(scale, before))


def walk(tree: Tree, beam: int, seed: tuple[int, ...]) -> Walk:
    level, weights, draws = tree.root(), np.zeros(1), walk_draws(seed)
    cells, logs, steps, work = [level.cells], [weights], 0.0, 0
    while len(level.parents):
        deadline.check()
        inherited, chances = weights[level.parents], np.ones(len(level.parents))
        if len(chances) > 2 * beam:
            # Each guess gets the beam, so a subtree is missed only if all of them overlook it.
            chances = np.maximum.reduce([_chances(inherited + g, beam) for g in level.guesses])
        # Systematic sampling: one draw places a comb over the running sum of the chances.
        teeth = np.floor(np.cumsum(chances) + next(draws))
        kept = np.flatnonzero(np.diff(teeth, prepend=0))
        weights = inherited[kept] - np.log(chances[kept])
        level = tree.expand(level, kept, len(cells))
        cells.append(level.cells)
        logs.append(weights)
        steps += float(np.exp(np.minimum(weights, 600)) @ level.steps)
        work += level.work + cost.CHANCE_STEPS * len(chances) * len(level.guesses)
    return Walk(np.concatenate(cells), np.concatenate(logs), steps, work)


def whole(logarithm: float) -> int:
    """exp(logarithm) as a whole number of any size."""
    if logarithm == -math.inf:
        return 0
    shift = max(0, int(logarithm / math.log(2)) - 60)
    return round(math.exp(logarithm - shift * math.log(2))) << shift


class _Spread(NamedTuple):
    mean: float  # a logarithm, as is `least`
    least: float
    error: float  # the mean's relative standard error
    tail: float  # the factor for what the walks may have missed


@dataclass(frozen=True)
class TreeForecast:
    walks: Sequence[Walk]
    stages: int = 1  # how many sets of walks could have become the last one
    beam: int = 0

    def _spread(self, measure: Measure) -> _Spread:
        terms = [each.weights + measure(each.cells) for each in self.walks]
        peaks = np.array([each.max() for each in terms])
        if (top := peaks.max()) == -math.inf:
            return _Spread(top, top, 0.0, 1.0)
        sums = np.array([np.exp(each - top).sum() for each in terms])
        mean, error = sums.mean(), sums.std(ddof=1) / sums.mean() / math.sqrt(len(sums))
        tail = min(_MOST_TAIL, 1 + _TAIL_SLOPE * np.median(np.exp(peaks - top)) / mean)
        least = top + math.log(sums.min()) if sums.min() else -math.inf
        return _Spread(top + math.log(mean), least, float(error), float(tail))

    @property
    def is_whole_tree(self) -> bool:
        return not any(each.weights.any() for each in self.walks)

    @property
    def steps(self) -> float:
        """What the exact search would take."""
        return cost.TREE_STEPS_FACTOR * sum(each.steps for each in self.walks) / len(self.walks)

    def is_settled(self, measure: Measure) -> bool:
        spread = self._spread(measure)
        return spread.error <= _SETTLED and spread.tail <= _LIGHT_TAIL

    def is_doubtful(self, measure: Measure) -> bool:
        return self._spread(measure).error > _DOUBTFUL

    def total(self, measure: Measure) -> Estimate:
        """The forecast, with its empirical interval."""
        mean, least, error, tail = self._spread(measure)
        if self.is_whole_tree:
            return Estimate(whole(mean), whole(mean - 1e-9), whole(mean + 1e-9), exact=False)
        margin = math.log(1 + max(_LEAST_ERROR, _ERRORS * error))
        # One lucky walk can carry the mean far up, and the others then know better.
        low = min(mean - margin, least)
        return Estimate(whole(mean), whole(low), whole(mean + margin + math.log(tail)), exact=False)

    def lower_bound(self, measure: Measure, delta: float) -> int:
        """A number that the sum reaches with probability 1 − δ, for a measure chosen beforehand.

        By Markov's inequality a walk passes c times the sum with probability at most 1/c, so all r
        of them do with probability at most c^−r.
        """
        factor = math.log(delta / self.stages) / len(self.walks)
        return max(0, whole(self._spread(measure).least + factor) - 1)


def _walks(tree: Tree, beam: int, seeds: list[tuple[int, ...]], threads: Threads) -> list[Walk]:
    return threads.map(partial(walk, tree, beam), seeds)


def pilot(
    tree: Tree, seed: tuple[int, ...], threads: Threads, like: TreeForecast | None = None
) -> TreeForecast:
    """A rough forecast. It is narrower still if a tree `like` this one had a narrow beam."""
    beam = _PILOT_BEAM if like is None else min(_PILOT_BEAM, max(_FIRST_BEAM, like.beam // 6))
    return TreeForecast(_walks(tree, beam, [(*seed, n) for n in range(2)], threads), 1, beam)


def forecast(
    tree: Tree, measure: Measure, seed: tuple[int, ...], threads: Threads, enough: float = 0
) -> TreeForecast:
    """Widen the beam until the walks agree and show no tail, or until the work is enough.

    Only counted steps decide, so one seed gives one forecast. If the time runs out, the last stage
    that ended stands. It stays rough if an exact search takes under `enough` steps.
    """
    found, beam = None, _FIRST_BEAM
    for stage, most in enumerate(_GROWTHS):
        try:
            walks = _walks(tree, beam, [(*seed, stage, n) for n in range(WALKS)], threads)
        except deadline.OutOfTimeError:
            if found is None:
                raise
            break
        found = TreeForecast(walks, len(_GROWTHS), beam)
        allowance = _DOUBT_FACTOR if found.is_doubtful(measure) else 1
        allowed = allowance * cost.forecast_steps(found.steps)
        growth = min(most, allowed / max(1, sum(each.work for each in walks)))
        is_settled = found.is_whole_tree or (stage > 1 and found.is_settled(measure))
        if growth < _LEAST_GROWTH or is_settled or (stage and found.steps < enough):
            break
        beam = int(beam * growth)
    assert found is not None
    return found
