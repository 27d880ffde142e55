"""`recommend`, which applies rules to baskets."""

from collections.abc import Mapping
from dataclasses import field
from typing import TYPE_CHECKING, Annotated, Any

import pyarrow as pa

from csspark.algorithms.rule_index import RuleIndex, most_rules
from csspark.algorithms.work_limit import WorkLimit
from csspark.api.calls import OnBaskets
from csspark.api.engines import Engines, advice_as_keywords, is_paths, names_of, why_spark
from csspark.api.public import public_frame_by_rules
from csspark.baskets.input import NO_BASKETS
from csspark.baskets.local import LocalBaskets
from csspark.baskets.protocol import Baskets
from csspark.core import frames
from csspark.core.cost_model import LABEL_BYTES
from csspark.core.log import log
from csspark.core.workers import Threads, own_cores
from csspark.errors import WorkLimitError, whole_number
from csspark.mining import pandas_lists
from csspark.options.declaring import Keywords, Option, asks, picked
from csspark.readers import interface as readers
from csspark.recommending.results import (
    ITEMS,
    RECOMMENDED,
    Recommendations,
    encoded_baskets,
    notes_on,
)
from csspark.spark.detect import is_spark_frame

if TYPE_CHECKING:
    import pandas
    from pyspark.sql import DataFrame

_RULES = Option(
    "What `rules --output` wrote.",
    python_help="A frame of rules, also one of mlxtend or MLlib, or the path of a file of rules.",
    argument="rules",
    is_path=True,
)


class WithRules(Keywords):
    rules: Annotated[Any, _RULES] = field(kw_only=False)


class RecommendCall(OnBaskets, WithRules):
    top: Annotated[int, asks("The most items for one basket.")] = 5

    def __post_init__(self) -> None:
        object.__setattr__(self, "top", whole_number("top", self.top, 1))
        super().__post_init__()

    @property
    def reading(self) -> readers.ReadOptions:
        return picked(readers.ReadOptions, self, keeps_keys=True)

    def index_in_files(self, engine: readers.Engine) -> RuleIndex:
        names, most = names_of(self.rules), most_rules(self.limit)
        return RuleIndex.of(readers.rules_in_files(engine, names, most, fold_case=self.fold_case))

    def index(self) -> RuleIndex:
        """The index of whatever rules a Python user passed."""
        if is_paths(self.rules):
            return Engines(self.limit, why_spark(names_of(self.rules))).run(self.index_in_files)
        most = most_rules(self.limit)
        return RuleIndex.of(readers.rules_in_frame(self.rules, most, fold_case=self.fold_case))


def _own_rows(data: Any, options: readers.ReadOptions, baskets: Baskets) -> Any:
    """The user's frame as pandas, if it has a row for each basket; else None."""
    table = frames.as_arrow(data) if hasattr(type(data), "columns") else data
    is_frame = frames.is_pandas(table) or isinstance(table, pa.Table)
    if not is_frame or options.key_cols or len(table) != baskets.count_baskets():
        return None
    if isinstance(table, pa.Table):
        return pandas_lists.to_pandas(table)
    return table if table.ndim == 2 else table.to_frame(table.name or ITEMS)


def _in_this_process(data: Any, options: readers.ReadOptions, found: Recommendations) -> Any:
    assert isinstance(found.baskets, LocalBaskets)
    if (own := _own_rows(data, options, found.baskets)) is not None:
        lists = found.typed_index.recommended(found.baskets.block, found.top, Threads(own_cores()))
        column = pandas_lists.to_pandas(pa.table({RECOMMENDED: lists}))[RECOMMENDED]
        return own.assign(**{RECOMMENDED: column.to_numpy()})
    table = pandas_lists.to_pandas(pa.concat_tables(found.tables()))
    is_by_key = isinstance(data, Mapping) and list(table.columns) == [ITEMS, RECOMMENDED]
    if is_by_key and len(data) == len(table) and options.shape != "attributes":
        table.insert(0, "key", list(data))
    return table


def _collected(found: Recommendations, limit: WorkLimit) -> Any:
    """The rows of files that had to be read on Spark."""
    allowed, tables = limit.result_bytes, []
    for table in found.tables():
        tables.append(table)
        items = sum(len(table[name].combine_chunks().flatten()) for name in (ITEMS, RECOMMENDED))
        if (allowed := allowed - LABEL_BYTES * (items + len(table))) < 0:
            raise WorkLimitError(
                "The result does not fit in driver_mb. Raise that, or pass a Spark DataFrame, "
                "whose results stay distributed."
            )
    return pandas_lists.to_pandas(pa.concat_tables(tables))


def _with_column(call: RecommendCall, index: RuleIndex) -> Any:
    """The user's DataFrame with one more column, if its baskets are arrays or vectors."""
    # Imported here, so that other data never loads PySpark.
    from csspark.recommending.on_spark import recommended

    with advice_as_keywords():
        if (found := readers.basket_texts(call.data, call.reading)) is None:
            return None
    texts, item_type = found
    index = index if item_type is None else index.with_item_type(item_type)
    return call.data.withColumn(RECOMMENDED, recommended(call.data, texts, index, call.top))


@public_frame_by_rules(RecommendCall)
def recommend(call: RecommendCall) -> "pandas.DataFrame | DataFrame":
    """Give each basket the best items that it lacks, by some association rules.

    An item is recommended if a rule has it in its consequent, and the basket holds that rule's
    antecedent. The best confidence comes first, then the best lift, and then the item's text.

    Returns
    -------
    DataFrame
        A list `recommended` for each basket. A frame with a basket in each row keeps its columns,
        and other data gives each basket's key and `items`. Spark's data gives a DataFrame of Spark,
        and other data gives pandas.

    Examples
    --------
    >>> rules = csspark.rules([["tea", "milk"], ["tea", "milk"], ["rye"]], min_count=2, top=9)
    >>> csspark.recommend(rules, [["tea"], ["rye"]])["recommended"].tolist()
    [['milk'], []]
    """
    index = call.index()
    if is_spark_frame(call.data) and (frame := _with_column(call, index)) is not None:
        return frame
    with call.opened() as given:
        baskets = encoded_baskets(given)
        notes_on(index, baskets)
        if not (given.is_from_files or len(baskets.head().lengths)):
            log.warning(NO_BASKETS)
        found = Recommendations(index, baskets, call.top, is_lazy=given.is_from_spark)
        if given.is_from_spark:
            return found.frame()
        if given.is_on_spark:
            return _collected(found, call.limit)
        return _in_this_process(call.data, call.reading, found)
