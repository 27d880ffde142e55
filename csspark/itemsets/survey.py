"""The first look at the data, which estimating and sampling share."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from csspark.arrays import Int64s
from csspark.itemsets.search import Accuracy, Costs, Search
from csspark.itemsets.threshold import Threshold
from csspark.kernels.choice import KernelChoice
from csspark.limits import OCCURRENCE_STEPS, Lengths, WorkLimit
from csspark.messages import counted, log, progress
from csspark.scan import Draw, Scan, Tally
from csspark.source import Criterion, Predicate, Profile, Source

# The steps that a seed spends on each item before any join.
_ITEM_STEPS = 10


@dataclass
class Survey:
    """A question, and what the first pass says about it."""

    source: Source
    choice: KernelChoice
    limit: WorkLimit
    profile: Profile
    criterion: Criterion
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        source: Source,
        choice: KernelChoice,
        limit: WorkLimit,
        threshold: Threshold,
        predicate: "Predicate | None",
    ) -> "Survey":
        progress.info("Counting baskets and items")
        profile = source.profile()
        min_count = threshold.count(profile.lengths.transactions)
        criterion = Criterion(min_count, threshold.max_count, predicate)
        survey = cls(source, choice, limit, profile, criterion)
        if profile.null_rows or profile.null_items:
            rows, items = profile.null_rows, profile.null_items
            survey.note(f"Left out {counted(rows, 'null row')} and {counted(items, 'null item')}.")
        return survey

    def note(self, text: str) -> None:
        """Tell the user now, and keep it for the result."""
        log.warning(text)
        self.notes.append(text)

    @cached_property
    def vocabulary(self) -> Int64s | None:
        return self.profile.vocabulary(self.criterion.min_count)

    @property
    def prunes(self) -> bool:
        """Whether any item is dropped as too rare."""
        if self.vocabulary is None:
            return False
        return len(self.vocabulary) < len(self.profile.keys) or self.profile.unknown_support > 0

    @cached_property
    def pruned_lengths(self) -> Lengths:
        """The lengths without the rare items, or a close bound that saves a pass."""
        whole, k = self.profile.lengths, self.choice.k
        if self.vocabulary is None or not self.prunes:
            return whole
        if len(self.vocabulary) < k:
            return Lengths({})
        # Even if all dropped items came from the longest baskets, half the k-sets would be left.
        dropped = whole.occurrences(1) - self.profile.kept_items(self.criterion.min_count)
        if 2 * dropped * math.comb(whole.longest - 1, k - 1) <= whole.occurrences(k):
            return whole
        progress.info("Measuring the baskets without their rare items")
        return self.source.lengths(self.vocabulary)

    def lengths(self, *, pruned: bool) -> Lengths:
        return self.pruned_lengths if pruned else self.profile.lengths

    def ceiling(self, *, pruned: bool) -> int:
        """A number that f (if pruned) or z cannot exceed."""
        least = self.criterion.min_count if pruned else 1
        bound = self.lengths(pruned=pruned).occurrences(self.choice.k) // least
        items = self.vocabulary if pruned else self.profile.vocabulary(1)
        return bound if items is None else min(bound, math.comb(len(items), self.choice.k))

    def scan_costs(self, *, pruned: bool) -> Costs:
        """What a scan for f (if pruned) or z costs. Refuses one that is past the limit."""
        # With nothing to count there will be no scan, and so no limit to pass.
        lengths = self.lengths(pruned=pruned) if self.ceiling(pruned=pruned) else Lengths({})
        return Costs(
            least_q=self.limit.least_q(lengths, self.choice),
            fixed=lengths.join_steps(self.choice) + _ITEM_STEPS * lengths.occurrences(1),
            candidates=lengths.occurrences(self.choice.k),
            each=OCCURRENCE_STEPS,
        )

    def scan(self, draws: list[Draw]) -> Scan:
        k = self.choice.k
        rows = sum(self.lengths(pruned=draw.pruned).occurrences(k) / draw.q for draw in draws)
        prunes = any(draw.pruned for draw in draws)
        return Scan(self.choice, tuple(draws), self.vocabulary if prunes else None, rows)

    def scan_search(self, accuracy: Accuracy, *, frequent: bool, exact: bool = False) -> Search:
        costs, ceiling = self.scan_costs(pruned=frequent), self.ceiling(pruned=frequent)
        return Search(
            costs, ceiling, accuracy, frequent=frequent, exact=exact or self.choice.k == 1
        )

    def run_scans(self, searches: list[Search]) -> None:
        """Finish the searches. Each round of theirs shares one read of the data."""
        for search in searches:
            if search.ceiling == 0:
                search.record([Tally(0, 0)])
        while waiting := [search for search in searches if not search.rows]:
            progress.info(f"Counting {' and '.join(map(str, waiting))}")
            draws = [Draw(seed, each.q, each.frequent) for each in waiting for seed in each.seeds]
            tallies = iter(self.source.tally(self.scan(draws), self.criterion))
            for search in waiting:
                search.record([next(tallies) for _ in search.seeds])
