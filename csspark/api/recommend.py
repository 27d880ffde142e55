"""`recommend`, which applies a model or rules to baskets."""

from collections.abc import Mapping
from dataclasses import field, replace
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pyarrow as pa

from csspark.api.offering import Offering
from csspark.api.public import public_frame_by_rules
from csspark.api.recommender import Recommender
from csspark.baskets.input import NO_BASKETS
from csspark.baskets.local import LocalBaskets
from csspark.baskets.work_limit import WorkLimit
from csspark.core import cells, frames
from csspark.core.cost_model import LABEL_BYTES
from csspark.core.log import log, warned
from csspark.core.options import Keywords, Option, asks
from csspark.core.workers import Threads, own_cores
from csspark.errors import WorkLimitError, whole_number
from csspark.mining import pandas_lists
from csspark.readers import interface as readers
from csspark.recommending.offer_index import Filters, OfferIndex
from csspark.recommending.results import (
    ITEMS,
    RECOMMENDED,
    Recommendations,
    apart_from,
    notes_on,
)
from csspark.recommending.rule_index import RuleIndex
from csspark.recommending.rule_ranking import RuleColumns
from csspark.spark.detect import is_spark_frame
from csspark.spelling import OPTION

if TYPE_CHECKING:
    import pandas
    from pyspark.sql import DataFrame

_OF_A_RULE = ["count", "confidence", "lift"]
_RULES = Option(
    "What `learn`, `related` or `rules` wrote.",
    python_help="A Recommender, what `related` or `rules` returned, a frame of rules of mlxtend or "
    "MLlib, or the path of any of those.",
    argument="rules",
    is_path=True,
)


class _WithRules(Keywords):
    """As a base that is named last, it puts the rules before the data."""

    rules: Annotated[Any, _RULES] = field(kw_only=False)


class RecommendCall(Offering, _WithRules):
    top: Annotated[int, asks("The most items for one basket.")] = 5
    explain: Annotated[bool, asks("Give a row for each item, with the reason for it.")] = False

    def __post_init__(self) -> None:
        self.prepare(keeps_keys=True)
        self.top = whole_number("top", self.top, 1)

    def index_of(
        self, source: Recommender | RuleColumns, filters: Filters
    ) -> tuple[OfferIndex, list[str]]:
        """The index, and the notes on the filters."""
        if isinstance(source, Recommender):
            index = replace(source.index, explains=self.explain)
        else:
            index = RuleIndex.of(source, self.rank, explains=self.explain)
        return index.filtered(filters), list(map(warned, index.notes_on(filters)))


def _own_rows(data: Any, options: readers.ReadOptions, found: Recommendations, kept: Any) -> Any:
    """The user's frame or the keys of a dict as pandas, if there is a row for each basket."""
    import pandas as pd

    assert isinstance(found.baskets, LocalBaskets)
    block = found.baskets.block
    table = frames.as_arrow(data) if hasattr(type(data), "columns") else data
    is_by_key = (
        isinstance(data, Mapping) and block.records is None and options.shape != "attributes"
    )
    is_frame = (frames.is_pandas(table) or isinstance(table, pa.Table)) and not options.key_cols
    kept = np.ones(len(block.lengths), bool) if kept is None else kept
    if not (is_frame or is_by_key) or len(table) != len(kept):
        return None
    if is_by_key:
        keyed = pd.DataFrame({"key": list(compress(data, kept))})
        if not found.index.explains:
            lists = block.typed_lists(found.baskets.item_type)
            keyed[ITEMS] = pandas_lists.to_pandas(pa.table({ITEMS: lists}))[ITEMS]
        return keyed
    if isinstance(table, pa.Table):
        table = pandas_lists.to_pandas(table)
    return (table if table.ndim == 2 else table.to_frame(table.name or ITEMS))[kept]


def _beside(own: Any, found: Recommendations) -> Any:
    """The rows of a pandas frame with what is recommended. An explanation repeats them."""
    assert isinstance(found.baskets, LocalBaskets)
    index, block, threads = found.typed_index, found.baskets.block, Threads(own_cores())
    tables, owners, first = [], [], 0
    for piece in block.pieces_by_bytes(index.basket_bytes(found.top)):
        if not index.explains:
            rows = pa.table({RECOMMENDED: index.recommended(piece, found.top, threads)})
        else:
            baskets, rows = index.explained(piece, found.top, threads)
            owners.append(first + baskets)
        tables.append(_as_pandas(rows))
        first += len(piece.lengths)
    added = _end_to_end(tables)
    own = own.iloc[np.concatenate(owners)] if owners else own
    own = own.set_axis(apart_from(list(own.columns), list(added)), axis=1)
    return own.assign(**{name: each.array for name, each in added.items()})


def _as_pandas(table: pa.Table) -> Any:
    """An explanation's counts stay whole numbers, although a best-seller has none."""
    frame = pandas_lists.to_pandas(table)
    return frame.astype({"count": "Int64"}) if table.column_names[-3:] == _OF_A_RULE else frame


def _end_to_end(parts: list[Any]) -> Any:
    """Some pandas frames as one. That with no rows gives its types only if it is alone."""
    import pandas as pd

    return pd.concat([each for each in parts if len(each)] or parts[:1], ignore_index=True)


def _in_this_process(call: RecommendCall, found: Recommendations, kept: Any) -> Any:
    if (own := _own_rows(call.data, call.reading, found, kept)) is None:
        return _end_to_end(list(map(_as_pandas, found.tables())))
    beside = _beside(own, found)
    return beside.reset_index(drop=True) if isinstance(call.data, Mapping) else beside


def _collected(found: Recommendations, limit: WorkLimit) -> Any:
    """The rows of files that had to be read on Spark."""
    allowed, parts = limit.result_bytes, []
    for table in found.tables():
        items = sum(cells.widths(each).sum() for each in table.columns if cells.is_list(each.type))
        if (allowed := allowed - LABEL_BYTES * (items + len(table))) < 0:
            raise WorkLimitError(
                f"The result does not fit {OPTION.driver_mb}. Raise that, or pass a Spark "
                "DataFrame, whose results stay distributed."
            )
        parts.append(_as_pandas(table))
    return _end_to_end(parts)


def _with_column(call: RecommendCall, index: OfferIndex) -> Any:
    """The user's DataFrame with more columns, if its baskets are arrays or vectors."""
    # Imported here, so that other data never loads PySpark.
    from csspark.recommending.on_spark import explained, recommended

    if (found := readers.basket_texts(call.data, call.reading)) is None:
        return None
    texts, item_type = found
    index = index if item_type is None else index.with_item_type(item_type)
    if call.explain:
        return explained(call.data, texts, index, call.top)
    beside = call.data.select("*", recommended(call.data, texts, index, call.top))
    return beside.toDF(*apart_from(call.data.columns, [RECOMMENDED]), RECOMMENDED)


def _applied(call: RecommendCall, index: OfferIndex) -> Any:
    if is_spark_frame(call.data) and (frame := _with_column(call, index)) is not None:
        return frame
    with call.opened() as given:
        baskets = given.encoded()
        found = Recommendations(index, baskets, call.top, is_lazy=given.is_from_spark)
        if given.summary is not None:
            given.summary.tell()
        notes_on(index, baskets, given)
        if not (given.is_from_files or len(baskets.head().lengths)):
            log.warning(NO_BASKETS)
        if given.is_from_spark:
            return found.frame()
        if given.is_on_spark:
            return _collected(found, call.limit)
        return _in_this_process(call, found, given.kept_rows)


@public_frame_by_rules(RecommendCall)
def recommend(call: RecommendCall) -> "pandas.DataFrame | DataFrame":
    """Give each basket the best items that it lacks, by a model, by related items or by rules.

    A model scores an item by all that the basket holds. A rule offers its consequent to a basket
    that holds its antecedent, and the best expected confidence comes first, by which a rule from
    few baskets counts for less and best-sellers compete. Rules without counts or lifts rank by
    their confidence. The filters apply before the cut to `top`.

    Returns
    -------
    DataFrame
        A list `recommended` for each basket. A frame with a basket in each row keeps its columns,
        and other data gives each basket's key and `items`. Spark's data gives a DataFrame of Spark,
        and other data gives pandas. With `explain`, each recommended item has a row instead: the
        key, `rank`, `item`, `score` and `because`, and a rule's `count`, `confidence` and `lift`.

    Examples
    --------
    >>> rules = csspark.rules([["tea", "milk"], ["tea", "milk"], ["rye"]], min_count=2, min_lift=1)
    >>> csspark.recommend(rules, [["tea"], ["rye"]])["recommended"].tolist()
    [['milk'], ['milk', 'tea']]
    """
    source = call.source_in(call.rules)
    index, _ = call.index_of(source, call.filters(call.reading))
    frame: pandas.DataFrame = call.as_learnt(source, partial(_applied, call, index))
    return frame
