"""Finds the column of a DataFrame that holds the baskets."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from csspark.errors import InputError
from csspark.names import listed, position_of


def column(name: str) -> Column:
    """The column with exactly this name, dots and backticks included."""
    return F.col("`" + name.replace("`", "``") + "`")


def basket_field(frame: DataFrame, items_col: str | int | None) -> T.StructField:
    """The named column, or else the one called `items`, or else the only array."""
    fields = frame.schema.fields
    if items_col is not None:
        return fields[position_of(items_col, frame.columns)]
    arrays = [field for field in fields if isinstance(field.dataType, T.ArrayType)]
    candidates = [field for field in arrays if field.name.casefold() == "items"] or arrays
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise InputError(
            f"Several columns hold arrays: {listed([field.name for field in candidates])}. Choose "
            "one with --items-col (items_col in Python)."
        )
    raise InputError(
        f"None of the columns {listed(frame.columns)} holds an array of items. Make one, as in "
        "df.groupBy('order').agg(collect_list('item'))."
    )


def select_baskets(frame: DataFrame, items_col: str | int | None = None) -> DataFrame:
    """Just the baskets, as a column `items` of arrays of text or of whole numbers."""
    field = basket_field(frame, items_col)
    kind = field.dataType.elementType if isinstance(field.dataType, T.ArrayType) else None
    if isinstance(kind, T.IntegralType):
        return frame.select(column(field.name).alias("items"))
    if isinstance(kind, T.StringType | T.VarcharType | T.CharType | T.NullType):
        return frame.select(column(field.name).cast("array<string>").alias("items"))
    mend = "Cast it to array<string> or array<long>" if kind else "Split it into an array"
    raise InputError(
        f"The column {field.name!r} is {field.dataType.simpleString()}, but a basket is an array "
        f"of text or of whole numbers. {mend} first."
    )
