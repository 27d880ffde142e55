"""Gives each basket the best items that it lacks, by some association rules."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from csspark.algorithms.blocks import BasketBlock
from csspark.algorithms.rule_index import RuleIndex
from csspark.algorithms.work_limit import WorkLimit
from csspark.core.cost_model import DEFAULT_DRIVER_MB, LABEL_BYTES
from csspark.core.log import warned
from csspark.core.workers import Threads, own_cores
from csspark.errors import WorkLimitError, whole_number
from csspark.mining import pandas_lists
from csspark.readers.engines.local_baskets import LocalBaskets
from csspark.readers.engines.protocol import Baskets
from csspark.readers.options import ReadOptions
from csspark.recommending.results import ITEMS, RECOMMENDED, Recommendations
from csspark.recommending.rule_input import index_of
from csspark.sources import frames
from csspark.sources.intake import advice_as_keywords, take
from csspark.sources.python_data import to_arrow
from csspark.sources.taken import Taken
from csspark.spark.detect import is_spark_frame

DEFAULT_TOP = 5


def encoded_baskets(taken: Taken) -> Baskets:
    if taken.is_on_spark or isinstance(taken.baskets, LocalBaskets):
        baskets: Baskets = taken.baskets
        return baskets
    lists = to_arrow(taken.baskets)
    kind = lists.type.value_type
    return LocalBaskets(BasketBlock.of(lists), kind if pa.types.is_integer(kind) else pa.string())


def notes_on(index: RuleIndex, baskets: Baskets) -> tuple[str, ...]:
    """Warn of rules that cannot be meant for these baskets."""
    if not len(index.texts):
        return (warned("There are no rules, so nothing is recommended."),)
    texts = baskets.head().texts
    if len(texts) and not pc.is_in(texts, index.texts).true_count:
        note = (
            "No rule names an item of the first baskets. The rules have "
            f"{index.texts[0].as_py()!r}, and the baskets {texts[0].as_py()!r}. Check that both "
            "were read with the same flags."
        )
        return (warned(note),)
    return ()


def _own_rows(data: Any, options: ReadOptions, baskets: Baskets) -> Any:
    """The user's frame as pandas, if it has a row for each basket; else None."""
    table = frames.as_arrow(data) if hasattr(type(data), "columns") else data
    is_frame = frames.is_pandas(table) or isinstance(table, pa.Table)
    if not is_frame or options.key_cols or len(table) != baskets.count_baskets():
        return None
    if isinstance(table, pa.Table):
        return pandas_lists.to_pandas(table)
    return table if table.ndim == 2 else table.to_frame(table.name or ITEMS)


def _in_this_process(data: Any, options: ReadOptions, found: Recommendations) -> Any:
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


def recommend(
    rules: Any,
    data: Any,
    *,
    top: int = DEFAULT_TOP,
    items_col: str | int | None = None,
    driver_mb: float = DEFAULT_DRIVER_MB,
    **reading: Any,
) -> Any:
    """Each basket with up to `top` items that it lacks, in a column `recommended`.

    An item is recommended if a rule has it in its consequent, and the basket holds that rule's
    antecedent. The best confidence comes first, then the best lift, then the text. `rules` is a
    frame, or the path of what `rules --output` wrote, and `data` is whatever `mine` takes. A frame
    with a basket in each row keeps its columns; other data gives each basket's key and `items`. A
    Spark DataFrame gives one, and other data gives pandas.
    """
    top, limit = whole_number("top", top, 1), WorkLimit(None, driver_mb)
    options = replace(ReadOptions.of(reading, items_col=items_col), keeps_keys=True)
    index = index_of(rules, limit, fold_case=options.fold_case)
    if is_spark_frame(data):
        # Imported here, so that other data never loads PySpark.
        from csspark.recommending.on_spark import with_recommendations

        with advice_as_keywords():
            if (frame := with_recommendations(data, options, index, top)) is not None:
                return frame
    taken = take(data, options, limit)
    try:
        baskets = encoded_baskets(taken)
        notes_on(index, baskets)
        taken.notes_for(len(baskets.head().lengths))
        found = Recommendations(index, baskets, top, is_lazy=taken.gives == "native")
        if taken.gives == "native":
            return found.frame()
        return (
            _collected(found, limit)
            if taken.is_on_spark
            else _in_this_process(data, options, found)
        )
    finally:
        taken.release()
