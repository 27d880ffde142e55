"""Tells which rules could be chance, in a result that holds those too."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.chunks import encode
from csspark.core import cost_model as cost
from csspark.core.arrays import Int64s
from csspark.core.formatting import pluralize
from csspark.kernels.baskets import basket_sums
from csspark.mining.excerpt import Excerpt, Wanted, side_of
from csspark.mining.ordering import with_text
from csspark.mining.rule_results import MinedRules
from csspark.mining.rules import SIDES, SIGNIFICANT


def _identities(rules: pa.Table) -> Int64s:
    """A hash of each rule's two sides."""
    given, then = (encode(side_of(rules, name)) for name in SIDES)
    given_sums, then_sums = (basket_sums(s.offsets, s.items, s.keys) for s in (given, then))
    return 3 * given_sums + then_sums


def _with_marks(rules: pa.Table, marks: Any) -> pa.Table:
    return with_text(rules).append_column(SIGNIFICANT, [np.broadcast_to(marks, len(rules))])


def significant_first(rows: pa.Table) -> pa.Table:
    """Rows that are marked keep their order otherwise, and any others keep it altogether."""
    return rows.sort_by([(SIGNIFICANT, "descending")]) if SIGNIFICANT in rows.column_names else rows


@dataclass(frozen=True)
class MarkedRules:
    """Gives parts of a result with a column `significant`, and with their items as text."""

    rules: MinedRules

    @property
    def _most(self) -> int:
        return int(self.rules.whole.limit.result_bytes / cost.RULE_BYTES / 4)

    @cached_property
    def _significant(self) -> MinedRules:
        """Those among the first N rules are among the first N significant ones."""
        return self.rules.under(
            significant=True, top=min(self.rules.wanted.top or 2**62, self._most)
        )

    @cached_property
    def _known(self) -> Int64s:
        return _identities(self._significant.first(self._most))

    def _marked(self, rows: pa.Table) -> pa.Table:
        return _with_marks(rows, np.isin(_identities(rows), self._known))

    def _behind(self, significant: pa.Table, others: pa.Table) -> pa.Table:
        """Some significant rules, and then those of the others that they lack."""
        others = self._marked(others).filter(
            ~np.isin(_identities(others), _identities(significant))
        )
        first = _with_marks(significant, True).select(others.column_names)
        return pa.concat_tables([first, others])

    @cached_property
    def _top(self) -> pa.Table:
        return self._marked(self.rules.first(min(self.rules.wanted.top or 0, self._most)))

    def first(self, rows: int) -> pa.Table:
        """Under a limit on confidence or lift, the significant ones come first."""
        if self.rules.wanted.top is None:
            return self._behind(self._significant.first(rows), self.rules.first(rows))[:rows]
        return (significant_first(self._top) if self.rules.wanted.has_limits else self._top)[:rows]

    def excerpt(self, wanted: Wanted, total: int) -> Excerpt:
        """If not all of the so many rules fit, the significant ones have the first claim."""
        if total <= wanted.rows or self.rules.wanted.top is not None:
            part = self.rules.excerpt(wanted)
            return part._replace(table=self._marked(part.table))
        first = self._significant.excerpt(wanted).table
        if not (room := wanted.rows - len(first)):
            return Excerpt(self._behind(first, self.rules.first(1)[:0]), 0)
        others = self.rules.excerpt(Wanted(room, wanted.sides, wanted.measures))
        return others._replace(table=self._behind(first, others.table))

    def remark(self, total: int) -> str:
        """A sentence on how many of all the so many rules could be chance."""
        if self.rules.wanted.top is None:
            found = self._significant.total()
        else:
            found = pc.sum(self._top[SIGNIFICANT]).as_py() or 0
        if self._most <= (total if self.rules.wanted.top else found):
            return f"At least {found:,} of the {total:,} rules are significant."
        if total == 1:
            return "This rule is significant." if found else "This rule could be chance."
        if found in (0, total):
            return f"All {total:,} rules {'are significant' if found else 'could be chance'}."
        return (
            f"{found:,} of the {pluralize(total, 'rule')} {'is' if found == 1 else 'are'} "
            f"significant, and {total - found:,} could be chance."
        )
