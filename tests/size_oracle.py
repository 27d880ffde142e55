"""What basket sizes make of an itemset, by docs/method.md. It imports nothing of csspark."""

import math
from collections import defaultdict
from statistics import fmean

import numpy as np
from scipy import special


def stratum_of(size):
    longest = min(size, 20)
    while longest < size:
        longest += longest // 10
    return longest


class Sizes:
    """A logistic regression on strata and items, with Newton's steps on all at once."""

    def __init__(self, log):
        self.strata = defaultdict(list)
        for basket in filter(None, (frozenset(map(str, each)) for each in log)):
            self.strata[stratum_of(len(basket))].append(basket)
        items = sorted({item for own in self.strata.values() for each in own for item in each})
        held = [self.count(s, {item}) for s in self.strata for item in items]
        held = np.reshape(held, (len(self.strata), len(items)))
        totals = np.array(list(map(len, self.strata.values())))[:, None]

        logits = np.zeros(sum(held.shape))
        for _ in range(40):
            fitted = special.expit(logits[: len(held), None] + logits[len(held) :])
            lacking, slopes = held - totals * fitted, totals * fitted * (1 - fitted)
            hessian = np.block(
                [[np.diag(slopes.sum(1)), slopes], [slopes.T, np.diag(slopes.sum(0))]]
            )
            errors = np.concatenate([lacking.sum(1), lacking.sum(0)])
            step = np.linalg.solve(hessian + 1e-9 * np.eye(len(errors)), errors)
            logits += step / max(1, abs(step).max(initial=0))
        self.model = {
            (s, item): fitted[row, column]
            for row, s in enumerate(self.strata)
            for column, item in enumerate(items)
        }

    def count(self, stratum, items):
        return sum(items <= basket for basket in self.strata[stratum])

    def given(self, stratum, rate, rates_of_held):
        sizes = list(map(len, self.strata[stratum]))
        if max(sizes) <= len(rates_of_held):
            return 0
        places = max(fmean(sizes) - len(rates_of_held), 1)
        share = places / max(fmean(sizes) - sum(rates_of_held), places)
        return rate * share / (rate * share + 1 - rate)

    def expected(self, items):
        """The model's number of baskets with some items, which are taken in this order."""
        total = 0
        for s, own in self.strata.items():
            rates = [self.model[s, str(item)] for item in items]
            total += len(own) * math.prod(self.given(s, r, rates[:n]) for n, r in enumerate(rates))
        return total

    def confidence(self, given, then):
        return self.expected([*given, *then]) / self.expected(given)

    def evidence(self, item, partner, count, item_count):
        mean = item_count * self.confidence([item], [partner])
        cells = (count, mean), (item_count - count, item_count - mean)
        return math.copysign(2 * sum(special.rel_entr(*each) for each in cells), count - mean)

    def _tail(self, items, item):
        rest, count, trials, mean, variance = items - {item}, 0, 0, 0, 0
        for s, own in self.strata.items():
            shares = {each: self.count(s, {each}) / len(own) for each in items}
            rates = {each: min(shares[each], max(0.5, self.model[s, each])) for each in items}
            chance, held = self.given(s, rates[item], [rates[n] for n in rest]), self.count(s, rest)
            is_own = math.isclose(rates[item], shares[item], rel_tol=1e-6)
            left = (len(own) - held + 1) / len(own) if is_own else 1
            count, trials, mean = count + self.count(s, items), trials + held, mean + held * chance
            variance += held * chance * (1 - chance) * left
        if count <= mean:
            return 1
        chance = (1 - math.sqrt(max(0, 1 - 4 * variance / trials))) / 2
        hits = trials * chance + count - mean
        return special.betainc(hits, trials - hits + 1, chance)

    def p_value(self, items):
        items = frozenset(map(str, items))
        return max(self._tail(items, item) for item in items)
