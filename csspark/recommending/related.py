"""Finds each item's best partners, and refuses a search that would pass a limit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.dataset import Dataset
from csspark.baskets.listing import arrow_labels, label_texts
from csspark.baskets.packed import Ranking
from csspark.baskets.profile import MAX_KNOWN_ITEMS
from csspark.core import cost_model as cost
from csspark.core.arrays import Int64s, places_in_runs
from csspark.core.columns import listed
from csspark.core.formatting import pluralize
from csspark.core.log import warned
from csspark.errors import WorkLimitError, one_of, whole_number
from csspark.kernels.mining import partners as kernel
from csspark.kernels.mining.rule_growth import lift_of
from csspark.kernels.mining.support_histogram import MAX_CAP
from csspark.mining.counting.absent_items import absent_among, note_on_absent
from csspark.mining.counting.question import item_texts
from csspark.mining.rule_options import keys_of
from csspark.mining.rules import SIGNIFICANT
from csspark.mining.size_model import SizeModel
from csspark.recommending.affinity import are_significant, size_lifts
from csspark.recommending.pair_search import PairWork
from csspark.recommending.partners import PAIR_WIDTH, Partners, PartnerSearch
from csspark.spelling import OPTION

ITEM, PARTNER = "item", "partner"
_MEASURES = {
    "evidence": kernel.EVIDENCE,
    "llr": kernel.LLR,
    "lift": kernel.LIFT,
    "confidence": kernel.COUNT,
    "count": kernel.COUNT,
}


PartnerOrder = Literal["evidence", "llr", "confidence", "lift", "count"]


@dataclass(kw_only=True)
class PartnerOptions:
    """Which partners are wanted, once that has been checked."""

    top: int = 10
    sort_by: PartnerOrder = "evidence"
    min_count: int = 3
    item: Any = ()  # after the checks, a list of the items' texts

    def __post_init__(self) -> None:
        for name in ("top", "min_count"):
            setattr(self, name, whole_number(name, getattr(self, name), 1, MAX_CAP))
        one_of("sort_by", self.sort_by, PartnerOrder)
        self.item = item_texts(self.item)


@dataclass(frozen=True)
class Related:
    """The rows of the commonest item come first. `table` has indices into `labels` for items."""

    table: pa.Table
    labels: Any
    whole: Dataset
    wanted: PartnerOptions
    notes: list[str]

    # The rows are in this process, wherever the baskets are.
    is_on_spark = False

    @property
    def items(self) -> int:
        """How many items have a partner."""
        return int(pc.equal(self.table["rank"], 1).combine_chunks().true_count)

    @property
    def significant(self) -> int:
        """How many pairs are."""
        return int(self.table[SIGNIFICANT].combine_chunks().true_count)

    def labelled(self, labels: pa.Array, rows: pa.Table | None = None) -> pa.Table:
        table = self.table if rows is None else rows
        for place, name in enumerate((ITEM, PARTNER)):
            table = table.set_column(place, name, labels.take(table[name]))
        return table

    def as_text(self, rows: pa.Table | None = None) -> pa.Table:
        return self.labelled(label_texts(self.labels), rows)

    def tables(self) -> Iterator[pa.Table]:
        yield self.labelled(arrow_labels(self.labels))

    def frame(self) -> Any:
        # Imported here, so that the embedded engine never loads PySpark.
        from csspark.mining.spark_rules import of_table

        assert self.whole.source.cluster is not None
        baskets = self.whole.source.cluster.baskets
        labels = pa.array(self.labels, baskets.item_type)
        return of_table(baskets.blocks.sparkSession, self.labelled(labels))

    def to_pandas(self) -> Any:
        frame = self.table.to_pandas()
        return frame.assign(**{n: self.labels[frame[n].to_numpy()] for n in (ITEM, PARTNER)})


def _room(dataset: Dataset, ranking: Ranking, wanted: PartnerOptions, longest: int) -> Int64s:
    """By rank, the most partners that an item can get. Refuses more than fit this process."""
    possible = np.minimum(ranking.supports * (longest - 1) // wanted.min_count, len(ranking.ranks))
    room: Int64s = np.minimum(possible, wanted.top)
    if wanted.item:
        is_named = np.isin(ranking.frequent_items, keys_of(dataset.input.spelled(wanted.item)))
        room[ranking.ranks[~is_named]] = 0
    if room.sum() > (most := int(dataset.limit.result_bytes / cost.PARTNER_BYTES)):
        raise WorkLimitError(
            f"{pluralize(len(room), 'item')} could have {room.sum():,} partners, and "
            f"{OPTION.driver_mb} holds {most:,}. Lower {OPTION.top}, or raise {OPTION.min_count} "
            f"or {OPTION.driver_mb}."
        )
    return room


def _found(work: PairWork, search: PartnerSearch) -> Partners:
    if not search.room.any():
        return Partners(np.empty((0, PAIR_WIDTH), np.int64), np.empty(0))
    if workers := work.workers:
        fitting = int(work.dataset.limit.result_bytes / cost.HEAP_PARTNER_BYTES / search.room.sum())
        found = work.in_packed(search.among, workers.at_most(fitting))
        return search.merged(each.pairs for each in found)
    cluster, groups = work.groups()
    # Imported here, so that the embedded engine never loads PySpark.
    from csspark.recommending.spark_pairs import partners_by_pfp

    return partners_by_pfp(cluster, groups, search)


def _table(found: Partners, by: kernel.Criterion) -> pa.Table:
    items, partners, counts = found.pairs.T
    item_order = np.argsort(np.lexsort((by.text_order, -by.supports)))
    keys = [item_order[items], -found.scores, -counts, by.text_order[partners]]
    names = ["item", "score", "count", "text"]
    order = pc.sort_indices(pa.table(keys, names), [(n, "ascending") for n in names]).to_numpy()
    pairs = found.pairs[order]
    items, partners, counts = np.ascontiguousarray(pairs.T)
    table = counts.astype(float), by.supports[items].astype(float), by.supports[partners]
    return pa.table(
        {
            ITEM: items,
            PARTNER: partners,
            "rank": places_in_runs(items) + 1,
            "count": counts,
            "item_count": by.supports[items],
            "partner_count": by.supports[partners],
            "confidence": counts / by.supports[items],
            "lift": lift_of(*table, by.transactions),
            "llr": kernel.scores(pairs, by, kernel.LLR),
            "evidence": kernel.scores(pairs, by, kernel.EVIDENCE),
        }
    )


def _notes(dataset: Dataset, wanted: PartnerOptions, served: set[str]) -> Iterator[str]:
    """Why a named item has no partner, or why no item has."""
    named = dataset.input.spelled(wanted.item)
    if absent := absent_among(dataset, named):
        yield note_on_absent(dataset, absent)
    lacking = [text for text in named if text not in served and text not in absent]
    if lacking or not (named or served):
        subject = f"{listed(lacking)} {'has' if len(lacking) == 1 else 'have'} no"
        mend = f" Lower {OPTION.min_count}." if wanted.min_count > 1 else ""
        yield (
            f"{subject if lacking else 'No item has a'} partner with a lift above 1 in at least "
            f"{pluralize(wanted.min_count, 'basket')}.{mend}"
        )


def find_related(dataset: Dataset, wanted: PartnerOptions) -> Related:
    """Each item's best partners among those with a lift above 1, with exact counts."""
    if wanted.min_count <= (unknown := dataset.profile.unknown_support):
        raise WorkLimitError(
            f"Over {MAX_KNOWN_ITEMS:,} items are in {pluralize(wanted.min_count, 'basket')} or "
            f"more, which is the limit. Use {OPTION(min_count=unknown + 1)}."
        )
    ranking = Ranking.in_profile(dataset.profile, wanted.min_count)
    work = PairWork.of(dataset, ranking, wanted.min_count)
    room, notes = _room(dataset, ranking, wanted, max(1, work.lengths.longest)), [*work.notes]
    labels = dataset.source.labels(ranking.frequent_items)[ranking.places]
    texts = label_texts(labels)
    model = SizeModel.of(dataset, ranking.supports)
    criterion = kernel.Criterion(
        ranking.supports,
        pc.rank(texts).to_numpy().astype(np.int32),
        float(dataset.transactions),
        wanted.min_count,
        _MEASURES[wanted.sort_by],
        *size_lifts(model, ranking.supports, dataset.transactions),
    )
    held = dataset.with_all_packed() if room.any() else dataset
    found = _found(replace(work, dataset=held), PartnerSearch(criterion, room))
    table = _table(found, criterion)
    keys = ranking.frequent_items[ranking.places]
    table = table.append_column(SIGNIFICANT, [are_significant(held, model, keys, table)])
    if dataset.transactions and (wanted.item or not len(table)):
        served = set(texts.take(table[ITEM].unique()).to_pylist())
        notes += map(warned, _notes(dataset, wanted, served))
    return Related(table, labels, dataset, wanted, notes)
