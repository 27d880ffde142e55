"""Runs a search over all pairs of items where it fits, and refuses one that would pass a limit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from csspark.baskets.dataset import Dataset
from csspark.baskets.packed import PackedBaskets, Ranking
from csspark.baskets.profile import LengthHistogram
from csspark.core import cost_model as cost
from csspark.core.arrays import Int64s
from csspark.core.formatting import pluralize, rounded
from csspark.core.log import progress, warned
from csspark.core.workers import Threads, Workers
from csspark.errors import NeedsSparkError, OverrunError, WorkLimitError
from csspark.kernels.mining.projection import Rows
from csspark.mining.counting.pfp import PfpGroups
from csspark.spelling import OPTION

if TYPE_CHECKING:
    from csspark.baskets.spark_source import SparkSource

Found = TypeVar("Found")
# Searches some groups of items, each with the baskets that have been indexed for it.
Search: TypeAlias = Callable[[Iterable[tuple[Rows, Int64s]]], Found]

# The longest baskets get a note if they are no more than this share, and have most of the pairs.
_FEW_BASKETS = 0.01
_NOTED_LENGTH = 100


def _longest_few(lengths: LengthHistogram) -> str:
    """A sentence on the few longest baskets if they have most of the pairs, and else nothing."""
    baskets = pairs = 0
    for length in sorted(lengths.baskets, reverse=True):
        baskets += lengths.baskets[length]
        pairs += lengths.baskets[length] * length * (length - 1) // 2
        if length < _NOTED_LENGTH or baskets > max(1, _FEW_BASKETS * lengths.transactions):
            break
        if 2 * pairs > lengths.occurrences(2):
            share = 100 * pairs // lengths.occurrences(2)
            return (
                f"{pluralize(baskets, 'basket')} of {length:,} items or more "
                f"{'makes' if baskets == 1 else 'make'} {share}% of the pairs that are counted."
            )
    return ""


def _in_spans(
    search: Search[Found], packed: PackedBaskets, spans: Iterable[tuple[int, int]]
) -> Found:
    return search(packed.rows(*span) for span in spans)


@dataclass(frozen=True)
class PairWork:
    """The pairs of the items in a `ranking`. With `whole_rows`, each is met from both its items."""

    dataset: Dataset
    ranking: Ranking
    min_count: int
    lengths: LengthHistogram  # without the rare items, where those matter
    whole_rows: bool
    notes: list[str]

    @classmethod
    def of(
        cls, dataset: Dataset, ranking: Ranking, min_count: int, *, whole_rows: bool = False
    ) -> "PairWork":
        """Refuses too many pairs."""
        lengths, price = dataset.profile.lengths, cost.PAIR_STEPS * (1 + whole_rows)
        if price * lengths.occurrences(2) > dataset.step_limit or _longest_few(lengths):
            lengths = dataset.source.lengths(ranking.frequent_items)
        few = _longest_few(lengths)
        if (steps := price * lengths.occurrences(2)) > dataset.step_limit:
            cause = few or f"The longest basket has {lengths.longest:,} items."
            rarer = "" if whole_rows else f"raise {OPTION.min_count} so that rare items drop out, "
            raise WorkLimitError(
                f"Counting the pairs takes {rounded(steps)} steps, and the limit is "
                f"{rounded(dataset.step_limit)}. {cause} Leave out the longest baskets with "
                f"{OPTION.max_basket}, {rarer}or raise {OPTION.max_work}."
            )
        advice = "They take that share of the work. If they are no real baskets, filter them out."
        notes = [warned(f"{few} {advice}")] if few else []
        return cls(dataset, ranking, min_count, lengths, whole_rows, notes)

    @property
    def workers(self) -> Workers | None:
        """Who searches the packed baskets; None if they have to be shuffled."""
        steps = cost.PAIR_STEPS * (1 + self.whole_rows) * self.lengths.occurrences(2)
        return self.dataset.packed_workers(steps, self.min_count)

    def in_packed(self, search: Search[Found], workers: Workers) -> list[Found]:
        """Each worker takes some groups of items."""
        packed, count = self.dataset.packed(self.ranking, self.min_count), workers.count
        progress.info("Counting the pairs")
        spans = packed.spans(count, self.dataset.limit.result_bytes / 4)
        shares: list[Iterable[tuple[int, int]]] = [spans[part::count] for part in range(count)]
        if isinstance(workers, Threads):  # They can take the next group as they come free.
            shares = [iter(spans)] * count
        return workers.map(partial(_in_spans, search, packed), shares)

    def groups(self) -> tuple["SparkSource", PfpGroups]:
        """The baskets on Spark, and how PFP's shuffle is to group their items."""
        if (cluster := self.dataset.source.cluster) is None:
            raise NeedsSparkError(
                "The baskets are too many for one process. Pass a Spark DataFrame.",
                "the baskets are too many for one process",
            )
        progress.info("Counting the pairs")
        try:
            return cluster, PfpGroups.of(
                self.ranking, self.lengths, cluster.cores, is_whole=self.whole_rows
            )
        except OverrunError:
            raise WorkLimitError(
                f"The baskets of one item are too many for one task. Raise {OPTION.driver_mb}, or "
                "drop the commonest items."
            ) from None

    def run(self, search: Search[Found]) -> list[Found]:
        """What each worker or task has found. The caller has bounded the size of it all."""
        if workers := self.workers:
            return self.in_packed(search, workers)
        cluster, groups = self.groups()
        # Imported here, so that the embedded engine never loads PySpark.
        from csspark.recommending.spark_pairs import found_by_pfp

        return found_by_pfp(cluster, groups, search)
