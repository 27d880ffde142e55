"""Association rules that have not been made yet: from itemsets in this process, or by a join."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pyarrow as pa

from csspark.baskets.dataset import Dataset
from csspark.baskets.listing import arrow_labels
from csspark.core import cost_model as cost
from csspark.core.log import meter
from csspark.errors import NeedsSparkError, OverrunError, WorkLimitError
from csspark.kernels.mining.rule_growth import Limits
from csspark.mining import ordering, pandas_lists
from csspark.mining.excerpt import Excerpt, Wanted, excerpt_of, excerpt_of_frame
from csspark.mining.labelling import labelled, labelled_in_batches, with_dictionary
from csspark.mining.results import Mining
from csspark.mining.rule_miner import HeldItemsets, RuleMiner
from csspark.mining.rule_options import RuleOptions
from csspark.mining.rules import (
    EXPECTED,
    LEAST,
    LOG_P_VALUE,
    MEASURES,
    MORE_MEASURES,
    P_VALUE,
    SIDES,
    RuleSearch,
)
from csspark.spelling import OPTION

_SHORTEST_RULE_BYTES = cost.RULE_BYTES + cost.RULE_ITEM_BYTES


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
            EXPECTED: self.sort_by == EXPECTED,
            P_VALUE: self.wanted.significant,
            LOG_P_VALUE: self.wanted.significant and self.measures,
        }
        return [*SIDES, *MEASURES, *filter(is_asked.get, is_asked)]

    @property
    def _ranked_columns(self) -> list[str]:
        """The columns, and the one that gives the order even if it was not asked for."""
        return list(dict.fromkeys([*self.columns, self.sort_by]))

    def under(self, **options: Any) -> "MinedRules":
        """The rules of the same itemsets with some options changed."""
        return replace(self, wanted=replace(self.wanted, **options))

    @abstractmethod
    def best(self, rows: int, sort_by: str) -> pa.Table:
        """The first rows by a measure, with all measures and with their items as text."""

    def first(self, rows: int) -> pa.Table:
        return self.best(rows, self.sort_by).select(self.columns)


@dataclass(frozen=True, kw_only=True)
class HeldRules(MinedRules):
    held: HeldItemsets
    max_rules: int = cost.MAX_RULES

    @cached_property
    def search(self) -> RuleSearch:
        with within_limits():
            return self.held.search(self.wanted, self.max_rules)

    def first_found(
        self, searches: Iterable[RuleSearch], limits: Limits, rows: int, sort_by: str
    ) -> pa.Table:
        """The searches share some `limits`, which rise to what a rule needs to join the best."""

        def raise_limits(last: dict[str, Any]) -> None:
            is_certain = sort_by == "confidence" and last[sort_by] == 1
            for name in [sort_by, *["count"] * is_certain]:
                limits.least[LEAST[name]] = max(limits.least[LEAST[name]], last[name])

        tables = (table for search in searches for table in search.tables())
        return ordering.first_of(tables, sort_by, rows, self.ranks, raise_limits)

    @property
    def ranks(self) -> Any:
        return self.held.vocabulary.text_ranks

    def best_coded(self, rows: int, sort_by: str) -> pa.Table:
        search = self.search.with_own_limits()
        with within_limits():
            return self.first_found([search], search.limits, rows, sort_by)

    @cached_property
    def top_rules(self) -> pa.Table | None:
        return None if self.wanted.top is None else self.best_coded(self.wanted.top, self.sort_by)

    def total(self, cap: float = math.inf) -> int:
        if self.top_rules is not None:
            return len(self.top_rules)
        with within_limits():
            return self.search.count(cap).rules

    def require_at_most(self, most: int, limit: str) -> None:
        """Refuse more rules than `most`, before any is made. `limit` says what it is for."""
        if min(self.wanted.top or math.inf, self.search.at_most()) <= most:
            return
        with within_limits():
            rules, fitting = self.search.count(most)
        if rules > most:
            threshold = "raise the threshold"
            if fitting <= self.held.sets.counts.max():
                threshold = f"{OPTION(min_count=fitting)}, which fits"
            raise self.too_many(rules, f"{most:,} {limit}", threshold)

    def too_many(self, rules: int, limit: str, threshold: str) -> WorkLimitError:
        top = f"Use {OPTION.top} for the best so many"
        top = top if self.wanted.top is None else f"Lower {OPTION.top}"
        return WorkLimitError(
            f"A count of {self.min_count:,} gives at least {rules:,} rules, and the limit is "
            f"{limit}. {top}, or {threshold}, or raise {OPTION.min_confidence}."
        )

    def require_memory(self, why: str) -> None:
        most = int(self.whole.limit.result_bytes / _SHORTEST_RULE_BYTES)
        try:
            self.require_at_most(most, f"{why} (raise it with {OPTION.driver_mb})")
        except WorkLimitError as refusal:
            raise NeedsSparkError(
                str(refusal), f"the rules do not fit {OPTION.driver_mb}"
            ) from None

    def _found(self) -> Iterator[pa.Table]:
        with within_limits(), meter.measuring(len(self.held.sets.counts), "itemsets"):
            yield from self.search.tables(on_done=meter.advance)

    def _all_coded(self) -> pa.Table:
        """All the rules: in order if they are to be sorted, and else as they are found."""
        if self.top_rules is not None:
            return self.top_rules
        allowed, tables = self.whole.limit.result_bytes, []
        for table in self._found():
            items = len(table["antecedent"].combine_chunks().flatten())
            allowed -= cost.RULE_BYTES * len(table) + cost.RULE_ITEM_BYTES * items
            if allowed < 0:
                raise WorkLimitError(
                    f"The rules do not fit {OPTION.driver_mb}. Raise that, the threshold or "
                    f"{OPTION.min_confidence}, or give {OPTION.top}."
                )
            tables.append(table.select(self._ranked_columns))
        table = pa.concat_tables(tables)
        if self.wanted.is_sorted:
            return ordering.in_order(table, self.sort_by, ranks=self.ranks)
        return table

    def best(self, rows: int, sort_by: str) -> pa.Table:
        if self.top_rules is None:
            table = self.best_coded(rows, sort_by)
        else:
            table = ordering.in_order(self.top_rules, sort_by, rows, self.ranks)
        return with_dictionary(table, self.held.vocabulary.texts)

    def excerpt(self, wanted: Wanted) -> Excerpt:
        coded = self._found() if self.top_rules is None else [self.top_rules]
        tables = (table.select(self._ranked_columns) for table in coded)
        return excerpt_of(labelled_in_batches(tables, self.held.vocabulary.texts), wanted)

    def tables(self) -> Iterator[pa.Table]:
        if self.is_on_spark and self.wanted.is_sorted and self.top_rules is None:
            from csspark.spark.arrow import streamed

            yield from streamed(self.frame())
            return
        coded = [self._all_coded()] if self.wanted.is_sorted else self._found()
        labels = arrow_labels(self.held.vocabulary.labels)
        yield from labelled_in_batches((table.select(self.columns) for table in coded), labels)

    def frame(self) -> Any:
        # Imported here, so that the embedded engine never loads PySpark.
        from csspark.mining import spark_rules

        cluster = self.whole.source.cluster
        assert cluster is not None
        spark, kind = cluster.baskets.blocks.sparkSession, cluster.baskets.item_type
        labels = pa.array(self.held.vocabulary.labels, kind)
        if self.top_rules is not None:
            return spark_rules.of_table(
                spark, labelled(self.top_rules.select(self.columns), labels)
            )
        found = spark_rules.in_tasks(spark, self.held, self.search, labels, self._ranked_columns)
        found = ordering.sorted_frame(found, self.sort_by) if self.wanted.is_sorted else found
        return found.select(*self.columns)

    def to_pandas(self) -> Any:
        """The most confident rules come first, unless another order is wanted."""
        self.require_memory("for pandas")
        table = self._all_coded().select(self.columns)
        order = None if self.wanted.is_sorted else pandas_lists.highest_first(table["confidence"])
        return pandas_lists.to_pandas(table, self.held.vocabulary.labels, order)


class JoinedRules(MinedRules):
    """Rules with one consequent, from itemsets on Spark that are too many for this process."""

    def _all_columns(self) -> Any:
        from csspark.mining import spark_rules
        from csspark.mining.spark_miner import itemset_frame_of

        itemsets = itemset_frame_of(self.miner.miners[0])
        levels = self.wanted.levels(self.whole) if self.wanted.significant else None
        found = spark_rules.by_join(itemsets, self.whole.transactions, self.wanted, levels)
        found = ordering.sorted_frame(found, self.sort_by) if self.wanted.is_sorted else found
        return found if self.wanted.top is None else found.limit(min(self.wanted.top, 2**31 - 1))

    def frame(self) -> Any:
        return self._all_columns().select(*self.columns)

    def total(self, cap: float = math.inf) -> int:
        return int(self.frame().count())

    def best(self, rows: int, sort_by: str) -> pa.Table:
        return ordering.with_text(ordering.first_of_frame(self._all_columns(), sort_by, rows))

    def excerpt(self, wanted: Wanted) -> Excerpt:
        return excerpt_of_frame(self._all_columns().select(*self._ranked_columns), wanted)

    def tables(self) -> Iterator[pa.Table]:
        from csspark.spark.arrow import streamed

        return streamed(self.frame())

    def to_pandas(self) -> Any:
        table = self.whole.collect_rows(self.frame(), len(self.miner.miners[0].point.by_length))
        order = None if self.wanted.is_sorted else pandas_lists.highest_first(table["confidence"])
        return pandas_lists.to_pandas(table, order=order)
