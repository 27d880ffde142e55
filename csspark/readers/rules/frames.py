"""The columns of some rules, from a frame or from files, checked for an index."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.python_lists import item_text, to_arrow
from csspark.core import cells, frames
from csspark.core.arrays import Floats
from csspark.errors import InputError, first_line
from csspark.mining.rules import SIDES
from csspark.readers.files import Engine
from csspark.readers.rules.files import PAIR, RANK, read_rules, rule_columns
from csspark.readers.rules.sides import are_printed, printed_items
from csspark.recommending.rule_index import require_fit
from csspark.recommending.rule_ranking import RuleColumns
from csspark.spark.detect import is_spark_frame
from csspark.spark.error_translation import translate_spark_errors

_SOURCE = "The frame of rules"
_PIECE_RULES = 1 << 16


def _like_the_first(values: Any) -> Any:
    """A column of pandas as Arrow, which takes it several times as fast if it is told the type."""
    if frames.is_pandas(values) and len(values) and isinstance(first := values.iloc[0], list):
        with suppress(pa.ArrowException, OverflowError):
            if first and type(first[0]) in (int, str):
                return pa.array(values.to_numpy(), pa.infer_type([first[:1]]))
    return values


def _unless_printed(values: Any) -> Any:
    """The column, or its lists if it holds printed ones, as pandas reads them back from a CSV."""
    first = next(
        iter(values.iloc[:1] if frames.is_pandas(values) else values[:1].to_pylist()), None
    )
    if not isinstance(first, str):
        return values
    texts = frames.table_of(["texts"], [values])[0].cast(pa.string()).combine_chunks()
    return printed_items(texts) if are_printed([texts], has_own_columns=False) else values


def _lists(values: Any, name: str, *, fold_case: bool) -> pa.Array:
    try:
        lists = to_arrow(_like_the_first(_unless_printed(values)))
    except InputError as error:
        raise InputError(f"The rules' column {name!r} must hold lists of items. {error}") from None
    if lists.null_count or lists.flatten().null_count:
        raise InputError(f"The rules' column {name!r} holds a null. Drop those rules.")
    if fold_case:
        return cells.as_items(lists, fold_case=True).cast(cells.ROWS)
    return lists if pa.types.is_integer(lists.type.value_type) else lists.cast(cells.ROWS)


def _singletons(values: Any, name: str, *, fold_case: bool) -> pa.Array:
    """A column of `related` as lists of one item."""
    try:
        items = frames.table_of([name], [values])[0].combine_chunks()
    except pa.ArrowException:  # pandas holds numbers beside texts
        items = pa.array(values.map(item_text))
    return _lists(cells.singletons(items), name, fold_case=fold_case)


def _rows(columns: dict[str, Any]) -> int:
    return len(next(iter(columns.values())))


def _counts(columns: dict[str, Any]) -> Floats:
    """Only some rankings need them, so a column that holds anything else is as good as none."""
    with suppress(InputError):
        return _measure(columns, "count")
    return np.zeros(_rows(columns))


def _measure(columns: dict[str, Any], name: str, earlier: int = 0) -> Floats:
    """A missing lift or count is 0. So many `earlier` rules came before these."""
    if name not in columns:
        return np.zeros(_rows(columns))
    try:
        values = frames.table_of([name], [columns[name]])[0].cast(pa.float64())
    except pa.ArrowException as failure:
        raise InputError(
            f"The rules' column {name!r} must hold numbers: {first_line(failure)}. Mend it."
        ) from None
    numbers: Floats = values.to_numpy()
    if name == "confidence" and len(odd := np.flatnonzero(~np.isfinite(numbers))):
        raise InputError(
            f"Rule {earlier + odd[0] + 1:,} has no number for its confidence, so it cannot be "
            "ranked. Give it one, or drop that rule."
        )
    return np.nan_to_num(numbers)


def _by_name(table: pa.Table) -> dict[str, Any]:
    return dict(zip(table.column_names, table.columns, strict=True))


def _columns_of(rules: Any, most: int) -> dict[str, Any]:
    if is_spark_frame(rules):
        from csspark.spark.arrow import collect_table
        from csspark.spark.columns import column

        positions = rule_columns(rules.columns, _SOURCE)
        chosen = rules.select(*(column(rules.columns[p]).alias(n) for n, p in positions.items()))
        with translate_spark_errors():
            return _by_name(collect_table(chosen.limit(min(most + 1, 2**31 - 1))))
    if frames.is_pandas(rules) and rules.ndim == 2:
        positions = rule_columns(list(rules.columns), _SOURCE)
        return {name: rules.iloc[:, place] for name, place in positions.items()}
    if isinstance(table := frames.as_arrow(rules), pa.Table):
        return {name: table[p] for name, p in rule_columns(table.column_names, _SOURCE).items()}
    raise InputError(
        f"The rules must be a frame or a path, not a {type(rules).__name__}. Pass what "
        "csspark.rules returned, and then the baskets."
    )


def _coded(columns: dict[str, Any], earlier: int, *, fold_case: bool) -> RuleColumns:
    is_related = PAIR[0] in columns
    if RANK in columns:
        if len(odd := np.flatnonzero((ranks := _measure(columns, RANK)) < 1)):
            raise InputError(f"Row {earlier + odd[0] + 1:,} needs a rank of 1 or more. Mend it.")
        columns = columns | {"confidence": pa.array(1 / ranks)}
    names, as_lists = (PAIR, _singletons) if is_related else (SIDES, _lists)
    given, offered = (as_lists(columns[name], name, fold_case=fold_case) for name in names)
    if given.type != offered.type:
        given, offered = given.cast(cells.ROWS), offered.cast(cells.ROWS)
    items = pc.dictionary_encode(pa.concat_arrays([given.flatten(), offered.flatten()]))
    middle = len(given.flatten())
    return RuleColumns(
        cells.with_cells(given, items.indices[:middle]),
        cells.with_cells(offered, items.indices[middle:]),
        items.dictionary,
        _measure(columns, "confidence", earlier),
        _measure(columns, "lift"),
        _counts(columns),
        is_related,
        RANK in columns,
    )


def _checked(pieces: Iterable[dict[str, Any]], most: int, *, fold_case: bool) -> RuleColumns:
    """Only one piece is held as text at a time."""
    parts, rules = [], 0
    for columns in pieces:
        require_fit(rules + _rows(columns), most)
        parts.append(_coded(columns, rules, fold_case=fold_case))
        rules += _rows(columns)
    return RuleColumns.joined(parts)


def rules_in_frame(rules: Any, most: int, *, fold_case: bool = False) -> RuleColumns:
    """From a frame of pandas, Polars, Arrow or Spark. More than `most` rules are refused."""
    columns = _columns_of(rules, most)
    require_fit(total := _rows(columns), most)
    pieces = (
        {n: getattr(own, "iloc", own)[first : first + _PIECE_RULES] for n, own in columns.items()}
        for first in range(0, max(1, total), _PIECE_RULES)
    )
    return _checked(pieces, most, fold_case=fold_case)


def rules_in_files(engine: Engine, names: list[str], most: int, *, fold_case: bool) -> RuleColumns:
    def checked(tables: Iterable[pa.Table]) -> RuleColumns:
        return _checked(map(_by_name, tables), most, fold_case=fold_case)

    return read_rules(engine, names, most + 1, checked)
