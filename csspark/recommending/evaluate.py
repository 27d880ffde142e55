"""Tries recommendations on baskets that they were not learnt from, against the best-sellers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.chunks import encode
from csspark.baskets.dataset import Dataset
from csspark.baskets.holdout import Holdout
from csspark.baskets.input import BasketInput
from csspark.baskets.local import LocalBaskets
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
from csspark.recommending.results import check_fit
from csspark.recommending.rule_index import RuleIndex
from csspark.recommending.rule_ranking import RuleColumns


class Learnt(NamedTuple):
    kind: str
    rules: RuleColumns
    dataset: Dataset | None = None  # the baskets that they were learnt from, if those are at hand
    notes: tuple[str, ...] = ()


def _best_sellers(dataset: Dataset, most: int) -> tuple[Int64s, Int64s]:
    """The ascending keys of the so many commonest items, and their places. Texts settle ties."""
    keys, supports = dataset.profile.keys, dataset.profile.supports
    is_kept = supports >= np.sort(supports)[-most:].min(initial=2**62)
    order = np.argsort(keys[is_kept])
    keys, supports = keys[is_kept][order], supports[is_kept][order]
    texts = pa.array(list(map(str, dataset.source.labels(keys).tolist())), pa.string())
    table = pa.table({"support": supports, "text": texts})
    by_place = pc.sort_indices(table, [("support", "descending"), ("text", "ascending")])
    return keys, np.argsort(by_place.to_numpy())


def _by_rule(rules: RuleColumns, held_out: Dataset) -> pa.Table:
    """Each rule beside what the held-out baskets say of it. Nothing is hidden from this count."""
    given, then = rules.sides()
    sets = pa.concat_arrays([given, cells.end_to_end(given, then).cast(given.type)])
    fired, held = held_out.supports_of(encode(sets)).reshape(2, -1)
    sides = {"antecedent": given, "consequent": then}
    if rules.is_related:
        sides = {"item": given.flatten(), "partner": then.flatten()}
    return pa.table(
        {
            **sides,
            "count": pa.array(rules.counts.astype(np.int64), mask=rules.counts == 0),
            "confidence": rules.confidences,
            "lift": pa.array(rules.lifts, mask=rules.lifts == 0),
            "held_out_antecedent_count": fired,
            "held_out_count": held,
            "held_out_confidence": pa.array(held / np.maximum(fired, 1), mask=fired == 0),
        }
    )


def _pooled(confidences: Any, weights: Any) -> float | None:
    return float(confidences @ weights / weights.sum()) if weights.sum() else None


@dataclass(frozen=True)
class Experiment:
    holdout: Holdout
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
        given.counted(total := baskets.count_baskets(), given.count_items())
        progress.info("Holding out baskets")
        whole = replace(given, is_part=True, notes=(), check_flags=None)
        training, testing = (replace(whole, baskets=each) for each in baskets.split(self.holdout))
        held_out, local = self._held_out(testing)
        if (longest := held_out.profile.lengths.longest) < 2:
            raise InputError(
                f"{held_out.transactions:,} of {pluralize(total, 'basket')} were held out, and "
                "none has two items, so none can be tested. Check how the input was read, or give "
                "more baskets."
            )
        learnt = learn(training)
        index, notes = RuleIndex.of(learnt.rules, self.rank), [*given.notes, *learnt.notes]
        if note := check_fit(index, testing.baskets, given):
            notes.append(warned(note))
        progress.info("Testing the recommendations")
        sellers = _best_sellers(learnt.dataset or held_out, self.at + longest)
        hits = count_hits(Trial(index, self.at, *sellers), held_out, local)
        table = _by_rule(learnt.rules, held_out)
        fired, weights = (
            table["held_out_antecedent_count"].to_numpy(),
            learnt.rules.antecedent_counts(),
        )
        wins, losses = hits.hits - hits.both, hits.best_sellers_hits - hits.both
        return Evaluation(
            hit_rate=estimate_rate(hits.hits, hits.tested, self.delta),
            best_sellers_hit_rate=estimate_rate(hits.best_sellers_hits, hits.tested, self.delta),
            gain=estimate_gain(wins, losses, hits.tested, self.delta),
            tested=hits.tested,
            served=hits.served / hits.tested,
            confidence_before=_pooled(
                learnt.rules.confidences, fired if weights is None else weights
            ),
            confidence_after=_pooled(table["held_out_confidence"].fill_null(0).to_numpy(), fired),
            never_fired=int((fired == 0).sum()),
            rules=len(table),
            learnt=learnt.kind,
            rank=index.rank,
            at=self.at,
            transactions=total,
            held_out=held_out.transactions,
            holdout=self.holdout.share,
            seed=self.holdout.seed,
            delta=self.delta,
            notes=tuple(notes),
            reading=given.summary,
            table=table,
        )
