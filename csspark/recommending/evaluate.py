"""Tries recommendations on baskets that they were not learnt from, against the best-sellers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.chunks import encode
from csspark.baskets.dataset import Dataset
from csspark.baskets.holdout import Holdout
from csspark.baskets.input import BasketInput
from csspark.baskets.listing import label_texts
from csspark.baskets.local import LocalBaskets
from csspark.baskets.marks import have_mark
from csspark.baskets.protocol import Baskets
from csspark.baskets.work_limit import WorkLimit
from csspark.core import cells
from csspark.core.arrays import Int64s
from csspark.core.formatting import pluralize
from csspark.core.intervals import estimate_gain, estimate_rate
from csspark.core.kinds import Rank
from csspark.core.log import progress, warned
from csspark.errors import InputError
from csspark.recommending.evaluation import Evaluation
from csspark.recommending.hidden_items import Trial, count_hits
from csspark.recommending.item_model import ItemModel
from csspark.recommending.offer_index import Filters
from csspark.recommending.results import check_fit
from csspark.recommending.rule_index import RuleIndex
from csspark.recommending.rule_ranking import RuleColumns
from csspark.spelling import OPTION

_WEIGHTS_SHOWN = 10


class Learnt(NamedTuple):
    kind: str
    found: RuleColumns | ItemModel
    dataset: Dataset | None = None  # the baskets that it was learnt from, if those are at hand
    notes: tuple[str, ...] = ()


def _sales_in(dataset: Dataset) -> tuple[pa.Array, Int64s]:
    order = np.argsort(keys := dataset.profile.keys)
    return label_texts(dataset.source.labels(keys[order])), dataset.profile.supports[order]


def _sales_behind(rules: RuleColumns) -> tuple[pa.Array, Int64s] | None:
    """Each item's count, which a whole table of `related` has. Other rules leave items out."""
    if not rules.is_related or (counts := rules.antecedent_counts()) is None:
        return None
    sales = np.zeros(len(rules.labels), np.int64)
    sales[rules.antecedents.flatten().to_numpy()] = counts
    return (rules.labels.cast(pa.large_string()), sales) if len(sales) and sales.all() else None


def _best_sellers(learnt: Learnt, held_out: Dataset) -> ItemModel:
    if isinstance(found := learnt.found, ItemModel):
        return ItemModel.of(found.catalogue, found.counts, found.transactions)
    sales = _sales_in(learnt.dataset) if learnt.dataset else _sales_behind(found)
    texts, counts = sales or _sales_in(held_out)
    return ItemModel.of_best_sellers(texts, counts, int(counts.max(initial=0)))


def _held_out_counts(given: pa.Array, then: pa.Array, held_out: Dataset) -> dict[str, Any]:
    """What the held-out baskets say of some rules. Their hidden items count too."""
    sets = pa.concat_arrays([given, cells.end_to_end(given, then).cast(given.type)])
    fired, held = held_out.supports_of(encode(sets)).reshape(2, -1)
    return {
        "held_out_antecedent_count": fired,
        "held_out_count": held,
        "held_out_confidence": pa.array(held / np.maximum(fired, 1), mask=fired == 0),
    }


def _by_weight(model: ItemModel, held_out: Dataset) -> pa.Table:
    *numbers, weights = model.strongest(_WEIGHTS_SHOWN)
    items, partners = map(model.labels.take, numbers)
    counts = _held_out_counts(cells.singletons(items), cells.singletons(partners), held_out)
    return pa.table({"item": items, "partner": partners, "weight": weights, **counts})


def _by_rule(rules: RuleColumns, held_out: Dataset) -> pa.Table:
    given, then = rules.sides()
    sides = {"antecedent": given, "consequent": then}
    if rules.is_related:
        sides = {"item": given.flatten(), "partner": then.flatten()}
    measures = {
        "count": pa.array(rules.counts.astype(np.int64), mask=rules.counts == 0),
        "confidence": rules.confidences,
        "lift": pa.array(rules.lifts, mask=rules.lifts == 0),
    }
    measures = {"rank": 1 / rules.confidences} if rules.is_ranked else measures
    return pa.table(sides | measures | _held_out_counts(given, then, held_out))


def _pooled(confidences: Any, weights: Any) -> float | None:
    return float(confidences @ weights / weights.sum()) if weights.sum() else None


def _confidence_before(found: RuleColumns | ItemModel, fired: Int64s) -> float | None:
    if isinstance(found, ItemModel) or found.is_ranked:
        return None
    weights = found.antecedent_counts()
    return _pooled(found.confidences, fired if weights is None else weights)


def _count_marked(block: BasketBlock) -> int:
    return int(have_mark(block).sum())


def _with_share(holdout: Holdout, baskets: Baskets, total: int) -> Holdout:
    if (marked := baskets.summed(_count_marked)) in (0, total):
        raise InputError(
            f"{'Each' if marked else 'None'} of the {pluralize(total, 'basket')} meets "
            f"{OPTION.later}, so none is left to {'learn from' if marked else 'test on'}. Check it."
        )
    return replace(holdout, share=marked / total)


@dataclass(frozen=True)
class Experiment:
    holdout: Holdout
    filters: Filters
    at: int
    rank: Rank | None
    delta: float
    limit: WorkLimit

    def _held_out(self, part: BasketInput) -> tuple[Dataset, LocalBaskets | None]:
        """The first pass sorts local baskets in place, which would lose their hidden items."""
        if not isinstance(local := part.baskets, LocalBaskets):
            return Dataset.of(part, self.limit), None
        copy = replace(local, block=replace(local.block, codes=local.block.codes.copy()))
        return Dataset.of(replace(part, baskets=copy), self.limit), local

    def run(self, given: BasketInput, learn: Callable[[BasketInput], Learnt]) -> Evaluation:
        """`learn` is given the baskets that are not held out."""
        baskets = given.encoded()
        holdout, total, items = self.holdout, baskets.count_baskets(), given.count_items()
        if holdout.by_mark:
            holdout, items = _with_share(holdout, baskets, total), items and items - 1
        given.counted(total, items)
        progress.info("Holding out baskets")
        whole = replace(given, is_part=True, notes=(), check_flags=None)
        training, testing = (replace(whole, baskets=each) for each in baskets.split(holdout))
        held_out, local = self._held_out(testing)
        if held_out.profile.lengths.longest < 2:
            raise InputError(
                f"{held_out.transactions:,} of {pluralize(total, 'basket')} were held out, and "
                "none has two items, so none can be tested. Check how the input was read, or give "
                "more baskets."
            )
        learnt = learn(training)
        found, notes = learnt.found, [*given.notes, *learnt.notes]
        index = found if isinstance(found, ItemModel) else RuleIndex.of(found, self.rank)
        if note := check_fit(index, testing.baskets, given):
            notes.append(warned(note))
        notes += map(warned, index.notes_on(self.filters))
        progress.info("Testing the recommendations")
        sellers = _best_sellers(learnt, held_out).filtered(self.filters)
        hits = count_hits(Trial(index.filtered(self.filters), sellers, self.at), held_out, local)
        is_model = isinstance(found, ItemModel)
        table = (_by_weight if is_model else _by_rule)(cast(Any, found), held_out)
        fired = table["held_out_antecedent_count"].to_numpy()
        wins, losses = hits.hits - hits.both, hits.best_sellers_hits - hits.both
        return Evaluation(
            hit_rate=estimate_rate(hits.hits, hits.tested, self.delta),
            best_sellers_hit_rate=estimate_rate(hits.best_sellers_hits, hits.tested, self.delta),
            gain=estimate_gain(wins, losses, hits.tested, self.delta),
            tested=hits.tested,
            served=hits.served / hits.tested,
            confidence_before=_confidence_before(found, fired),
            confidence_after=_pooled(table["held_out_confidence"].fill_null(0).to_numpy(), fired),
            never_fired=int((fired == 0).sum()),
            rules=len(table),
            learnt=learnt.kind,
            rank=index.rank,
            at=self.at,
            transactions=total,
            held_out=held_out.transactions,
            holdout=holdout.share,
            context=holdout.context,
            seed=self.holdout.seed,
            delta=self.delta,
            notes=tuple(notes),
            reading=given.summary,
            table=table,
        )
