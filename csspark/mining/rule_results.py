"""Association rules that have not been made yet, from itemsets here or on Spark."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.baskets.dataset import Dataset
from csspark.baskets.listing import arrow_labels
from csspark.core import cost_model as cost
from csspark.core.log import meter
from csspark.core.workers import threads_for
from csspark.errors import NeedsSparkError, OverrunError, WorkLimitError
from csspark.kernels.mining.listing import Mined
from csspark.kernels.mining.rule_growth import Limits
from csspark.mining import listing, ordering, pandas_lists
from csspark.mining.excerpt import Excerpt, Wanted, excerpt_of, excerpt_of_frame
from csspark.mining.labelling import (
    Complete,
    Finish,
    coded,
    labelled,
    labelled_in_batches,
    unchanged,
    with_dictionary,
)
from csspark.mining.miner import Vocabulary
from csspark.mining.results import Mining
from csspark.mining.rule_miner import HeldItemsets, RuleMiner
from csspark.mining.rule_options import RuleOptions
from csspark.mining.rules import (
    ADJUSTED_LIFT,
    EXPECTED,
    LEAST,
    LOG_P_VALUE,
    MEASURES,
    MORE_MEASURES,
    P_VALUE,
    SIDES,
    RuleSearch,
    with_adjusted_lift,
)
from csspark.mining.significance import significant_among
from csspark.mining.size_model import SizeModel
from csspark.spelling import OPTION

_SHORTEST_RULE_BYTES = cost.RULE_BYTES + cost.RULE_ITEM_BYTES
_BATCH_SETS = 1 << 15


@contextmanager
def within_limits() -> Iterator[None]:
    """Turns a search for rules that has outrun a limit into a refusal."""
    try:
        yield
    except OverrunError as overrun:
        cause = "try more splits of their itemsets than the work limit allows"
        flag = OPTION.max_rules
        if str(overrun) == "memory":
            cause, flag = "need the counts of more itemsets than fit this process", OPTION.driver_mb
        raise WorkLimitError(
            f"These rules {cause}. Raise the threshold or {OPTION.min_confidence}, lower "
            f"{OPTION.max_consequent} or {OPTION.max_length}, or raise {flag}."
        ) from None


def _raise_limits(limits: Limits, sort_by: str, last: dict[str, Any]) -> None:
    """Raise the limits, in place, to what a rule needs to rank with the last of the best."""
    is_certain = sort_by == "confidence" and last[sort_by] == 1
    for name in [sort_by, *["count"] * is_certain]:
        limits.least[LEAST[name]] = max(limits.least[LEAST[name]], last[name])


@dataclass(frozen=True)
class MinedRules(Mining):
    miner: RuleMiner
    wanted: RuleOptions
    measures: bool = False
    advice: list[str] = field(default_factory=list)

    noun = "rule"

    @property
    def whole(self) -> Dataset:
        return self.miner.whole

    @property
    def min_count(self) -> int:
        return self.miner.min_count

    @property
    def notes(self) -> list[str]:
        return [*self.miner.notes, *self.advice]

    @property
    def sort_by(self) -> str:
        return self.wanted.sort_column

    @property
    def columns(self) -> list[str]:
        is_asked = {
            **dict.fromkeys(MORE_MEASURES, self.measures),
            ADJUSTED_LIFT: self.measures or self.wanted.significant,
            EXPECTED: self.sort_by == EXPECTED,
            P_VALUE: self.wanted.significant,
            LOG_P_VALUE: self.wanted.significant and self.measures,
        }
        return [*SIDES, *MEASURES, *filter(is_asked.get, is_asked)]

    @property
    def _ranked_columns(self) -> list[str]:
        """The columns, and the one that gives the order even if it was not asked for."""
        return list(dict.fromkeys([*self.columns, self.sort_by]))

    @property
    def vocabulary(self) -> Vocabulary:
        return self.miner.vocabulary

    @cached_property
    def _completed(self) -> Complete:
        """Gives rules, whose sides hold codes, the one measure that the search leaves out."""
        if not self.measures:
            return unchanged
        return partial(with_adjusted_lift, model=SizeModel.of(self.whole, self.vocabulary.supports))

    def under(self, **options: Any) -> "MinedRules":
        """The rules of the same itemsets with some options changed."""
        return replace(self, wanted=replace(self.wanted, **options)).settled()

    def settled(self) -> "MinedRules":
        """The result that serves these options. Significant rules are tested once, and held."""
        return ListedRules.of(self) if self.wanted.significant else self

    def too_many(self, rules: int, limit: str, threshold: str) -> WorkLimitError:
        top = f"Use {OPTION.top} for the best so many"
        top = top if self.wanted.top is None else f"Lower {OPTION.top}"
        return WorkLimitError(
            f"A count of {self.min_count:,} gives at least {rules:,} rules, and the limit is "
            f"{limit}. {top}, or {threshold}, or raise {OPTION.min_confidence}."
        )

    def require_at_most(self, most: int, limit: str) -> None:
        """Refuse more rules than `most`. `limit` says what it is for."""
        if (rules := self.total(most)) > most:
            raise self.too_many(rules, f"{most:,} {limit}", "raise the threshold")

    def _within_memory(self, tables: Iterable[pa.Table]) -> pa.Table:
        allowed, kept = self.whole.limit.result_bytes, []
        for table in tables:
            items = len(table["antecedent"].combine_chunks().flatten())
            allowed -= cost.RULE_BYTES * len(table) + cost.RULE_ITEM_BYTES * items
            if allowed < 0:
                raise WorkLimitError(
                    f"The rules do not fit {OPTION.driver_mb}. Raise that, the threshold or "
                    f"{OPTION.min_confidence}, or give {OPTION.top}."
                )
            kept.append(table)
        return pa.concat_tables(kept)

    def _spark_labels(self) -> tuple[Any, pa.Array]:
        """The session, and the items in the type that they have there."""
        cluster = self.whole.source.cluster
        assert cluster is not None
        return cluster.spark, pa.array(self.vocabulary.labels, cluster.baskets.item_type)

    @abstractmethod
    def coded(self) -> Iterator[pa.Table]:
        """All the rules within the limits, in any order and whatever `top` is. Sides hold codes."""

    def candidates(self) -> Iterator[pa.Table]:
        """The same for the test of sizes. They are few beside the rules that are tried."""
        return self.coded()

    def pass_over(self, last: dict[str, Any]) -> None:
        """Later `candidates` may leave out the rules that rank below one with these measures."""

    def best_coded(self, rows: int, sort_by: str) -> pa.Table:
        return ordering.first_of(self.coded(), sort_by, rows, self.vocabulary.text_ranks)

    def best(self, rows: int, sort_by: str) -> pa.Table:
        """The first rows by a measure, with all measures and with their items as text."""
        table = self._completed(self.best_coded(rows, sort_by))
        return with_dictionary(table, self.vocabulary.texts)

    def first(self, rows: int) -> pa.Table:
        return self.best(rows, self.sort_by).select(self.columns)

    def excerpt(self, wanted: Wanted) -> Excerpt:
        tables = (self._completed(table).select(self._ranked_columns) for table in self.coded())
        return excerpt_of(labelled_in_batches(tables, self.vocabulary.texts), wanted)

    def _labelled(self, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
        chosen = (table.select(self.columns) for table in tables)
        return labelled_in_batches(chosen, arrow_labels(self.vocabulary.labels))


@dataclass(frozen=True, kw_only=True)
class ListedRules(MinedRules):
    """The significant rules of some `source`, or its best ones. They are found once, and held."""

    source: MinedRules

    @classmethod
    def of(cls, source: MinedRules) -> "ListedRules":
        return cls(source.miner, source.wanted, source.measures, source.advice, source=source)

    def under(self, **options: Any) -> MinedRules:
        return self.source.under(**options)

    @property
    def _completed(self) -> Complete:
        return unchanged

    @cached_property
    def _table(self) -> pa.Table:
        source, top, ranks = self.source, self.wanted.top, self.vocabulary.text_ranks
        if top is not None and not self.wanted.significant:
            return source._completed(source.best_coded(top, self.sort_by))
        levels = self.wanted.levels(self.whole)
        is_eager = top is not None and top <= cost.FEW_SETS
        found = significant_among(
            source.candidates(), self.whole, self.vocabulary, levels, is_eager=is_eager
        )
        if top is not None and top * _SHORTEST_RULE_BYTES <= self.whole.limit.result_bytes:
            return ordering.first_of(found, self.sort_by, top, ranks, source.pass_over)
        return ordering.in_order(self._within_memory(found), self.sort_by, top, ranks)

    def coded(self) -> Iterator[pa.Table]:
        yield self._table

    def total(self, cap: float = math.inf) -> int:
        return len(self._table)

    def tables(self) -> Iterator[pa.Table]:
        return self._labelled([self._table])

    def frame(self) -> Any:
        # Imported here, so that the embedded engine never loads PySpark.
        from csspark.mining import spark_rules

        spark, labels = self._spark_labels()
        return spark_rules.of_table(spark, labelled(self._table.select(self.columns), labels))

    def to_pandas(self) -> Any:
        return pandas_lists.to_pandas(self._table.select(self.columns), self.vocabulary.labels)


@dataclass(frozen=True, kw_only=True)
class HeldRules(MinedRules):
    """The rules of itemsets that are in this process. They are made anew for each use."""

    held: HeldItemsets
    max_rules: int = cost.MAX_RULES

    @cached_property
    def search(self) -> RuleSearch:
        with within_limits():
            return self.held.search(self.wanted, self.max_rules)

    def settled(self) -> MinedRules:
        return super().settled() if self.wanted.top is None else ListedRules.of(self)

    def first_found(
        self, searches: Iterable[RuleSearch], limits: Limits, rows: int, sort_by: str
    ) -> pa.Table:
        """The searches share some `limits`, which rise to what a rule needs to join the best."""
        tables = (table for search in searches for table in search.tables())
        on_last = partial(_raise_limits, limits, sort_by)
        return ordering.first_of(tables, sort_by, rows, self.vocabulary.text_ranks, on_last)

    def pass_over(self, last: dict[str, Any]) -> None:
        _raise_limits(self.search.limits, self.sort_by, last)

    def itemset_batches(self) -> tuple[int, Iterator[Mined]]:
        """The number of the itemsets, and the itemsets a few at a time."""
        total, size = len(self.held.sets.counts), _BATCH_SETS
        spans = (np.arange(first, min(first + size, total)) for first in range(0, total, size))
        return total, (listing.chosen(self.held.sets, each) for each in spans)

    def candidates(self) -> Iterator[pa.Table]:
        search, (total, batches) = self.search, self.itemset_batches()

        def rules_of(sets: Mined) -> list[pa.Table]:
            tables = list(replace(search, sets=sets).tables())
            meter.advance(len(sets.counts))
            return tables

        yield from rules_of(listing.joined([]))
        with (
            within_limits(),
            meter.measuring(total, "itemsets"),
            threads_for(total).streamed(rules_of, batches) as found,
        ):
            yield from chain.from_iterable(found)

    def best_coded(self, rows: int, sort_by: str) -> pa.Table:
        search = self.search.with_own_limits()
        with within_limits():
            return self.first_found([search], search.limits, rows, sort_by)

    def total(self, cap: float = math.inf) -> int:
        with within_limits():
            return self.search.count(cap).rules

    def require_at_most(self, most: int, limit: str) -> None:
        """No rule is made for this, and a refusal names a threshold that fits."""
        if min(self.wanted.top or math.inf, self.search.at_most()) <= most:
            return
        with within_limits():
            rules, fitting = self.search.count(most)
        if rules > most:
            threshold = "raise the threshold"
            if fitting <= self.held.sets.counts.max():
                threshold = f"{OPTION(min_count=fitting)}, which fits"
            raise self.too_many(rules, f"{most:,} {limit}", threshold)

    def require_memory(self, why: str) -> None:
        most = int(self.whole.limit.result_bytes / _SHORTEST_RULE_BYTES)
        try:
            self.require_at_most(most, f"{why} (raise it with {OPTION.driver_mb})")
        except WorkLimitError as refusal:
            raise NeedsSparkError(
                str(refusal), f"the rules do not fit {OPTION.driver_mb}"
            ) from None

    def coded(self) -> Iterator[pa.Table]:
        with within_limits(), meter.measuring(len(self.held.sets.counts), "itemsets"):
            yield from self.search.tables(on_done=meter.advance)

    def _all_coded(self) -> pa.Table:
        """All the rules: in order if they are to be sorted, and else as they are found."""
        tables = (self._completed(table).select(self._ranked_columns) for table in self.coded())
        table = self._within_memory(tables)
        if self.wanted.is_sorted:
            return ordering.in_order(table, self.sort_by, ranks=self.vocabulary.text_ranks)
        return table

    def tables(self) -> Iterator[pa.Table]:
        if not self.wanted.is_sorted:
            return self._labelled(map(self._completed, self.coded()))
        if not self.is_on_spark:
            return self._labelled([self._all_coded()])
        from csspark.spark.arrow import streamed

        return streamed(self.frame())

    def frame(self) -> Any:
        from csspark.mining import spark_rules

        spark, labels = self._spark_labels()
        finish = Finish(self._ranked_columns, labels, self._completed)
        found = spark_rules.in_tasks(spark, self.held, self.search, finish)
        found = ordering.sorted_frame(found, self.sort_by) if self.wanted.is_sorted else found
        return found.select(*self.columns)

    def to_pandas(self) -> Any:
        """The most confident rules come first, unless another order is wanted."""
        self.require_memory("for pandas")
        table = self._all_coded().select(self.columns)
        order = None if self.wanted.is_sorted else pandas_lists.highest_first(table["confidence"])
        return pandas_lists.to_pandas(table, self.vocabulary.labels, order)


class JoinedRules(MinedRules):
    """Rules with one consequent, from itemsets on Spark that are too many for this process."""

    def _joined(self) -> Any:
        from csspark.mining import spark_rules
        from csspark.mining.spark_miner import itemset_frame_of

        itemsets = itemset_frame_of(self.miner.miners[0])
        levels = self.wanted.levels(self.whole) if self.wanted.significant else None
        return spark_rules.by_join(itemsets, self.whole.transactions, self.wanted, levels)

    def _wanted_rows(self) -> Any:
        found = self._joined()
        found = ordering.sorted_frame(found, self.sort_by) if self.wanted.is_sorted else found
        return found if self.wanted.top is None else found.limit(min(self.wanted.top, 2**31 - 1))

    def _with_columns(self, names: list[str]) -> Any:
        from csspark.mining import spark_rules

        if not self.measures:
            return self._wanted_rows().select(*names)
        finish = Finish(names, self._spark_labels()[1], self._completed)
        return spark_rules.finished(self._wanted_rows(), finish)

    def coded(self) -> Iterator[pa.Table]:
        from csspark.spark.arrow import streamed

        return map(partial(coded, labels=self._spark_labels()[1]), streamed(self._joined()))

    def best_coded(self, rows: int, sort_by: str) -> pa.Table:
        first = ordering.first_of_frame(self._wanted_rows(), sort_by, rows)
        return coded(first, self._spark_labels()[1])

    def frame(self) -> Any:
        return self._with_columns(self.columns)

    def total(self, cap: float = math.inf) -> int:
        return int(self._wanted_rows().count())

    def excerpt(self, wanted: Wanted) -> Excerpt:
        return excerpt_of_frame(self._with_columns(self._ranked_columns), wanted)

    def tables(self) -> Iterator[pa.Table]:
        from csspark.spark.arrow import streamed

        return streamed(self.frame())

    def to_pandas(self) -> Any:
        table = self.whole.collect_rows(self.frame(), len(self.miner.miners[0].point.by_length))
        order = None if self.wanted.is_sorted else pandas_lists.highest_first(table["confidence"])
        return pandas_lists.to_pandas(table, order=order)
