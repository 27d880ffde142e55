"""MLlib takes items of any type. The miner takes text and whole numbers, so others go as text.

Two items have the same text only if MLlib takes them for equal, and no setting of the session, such
as its time zone, changes a text. The texts are never stored.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from csspark.core.columns import listed
from csspark.errors import InputError
from csspark.spark.columns import column

_TEXT = T.StringType, T.CharType, T.VarcharType
_BY_CAST = *_TEXT, T.NumericType, T.BooleanType, T.DateType, T.TimestampNTZType


def basket_column(frame: DataFrame, name: str) -> tuple[Column, T.ArrayType]:
    """The column with a name, never a position, in the miner's type; and its own type."""
    alike = [field for field in frame.schema if field.name.casefold() == name.casefold()]
    fields = [field for field in alike if field.name == name] or alike
    if len(fields) != 1:
        raise InputError(
            f"There is {'more than one' if fields else 'no'} column {name!r}. The columns are "
            f"{listed(frame.columns)}. Set itemsCol to one of those."
        )
    kind, known = fields[0].dataType, (*_BY_CAST, T.TimestampType, T.StructType)
    if not isinstance(kind, T.ArrayType) or not isinstance(kind.elementType, known):
        raise InputError(
            f"The column {name!r} is {kind.simpleString()}, but itemsCol must name an array "
            "of text, numbers, booleans, dates, timestamps or structs. Split or cast it first."
        )
    return for_the_miner(column(fields[0].name), kind), kind


def _entries_of(kind: T.MapType) -> T.ArrayType:
    return T.ArrayType(T.StructType().add("key", kind.keyType).add("value", kind.valueType))


def _plain_type(kind: T.DataType) -> T.DataType:
    """The type in which JSON holds a value exactly. MLlib takes a struct's fields by position."""
    if isinstance(kind, T.StructType):
        fields = (T.StructField(f"_{n}", _plain_type(each.dataType)) for n, each in enumerate(kind))
        return T.StructType(list(fields))
    if isinstance(kind, T.MapType):
        return _plain_type(_entries_of(kind))
    if isinstance(kind, T.ArrayType):
        return T.ArrayType(_plain_type(kind.elementType))
    return T.StringType() if isinstance(kind, (*_BY_CAST, T.TimestampType)) else kind


def _plain(value: Column, kind: T.DataType) -> Column:
    """A value in its `_plain_type`."""
    if isinstance(kind, T.StructType):
        fields = (_plain(value[f.name], f.dataType).alias(f"_{n}") for n, f in enumerate(kind))
        return F.when(value.isNotNull(), F.struct(*fields))
    if isinstance(kind, T.MapType):
        return _plain(F.map_entries(value), _entries_of(kind))
    if isinstance(kind, T.ArrayType):
        element = kind.elementType
        return F.transform(value, lambda each: _plain(each, element))
    if isinstance(kind, T.TimestampType):
        return F.unix_micros(value).cast("string")
    return value.cast("string") if isinstance(kind, _BY_CAST) else value


def _own(plain: Column, kind: T.DataType) -> Column:
    """The inverse of `_plain`."""
    if isinstance(kind, T.StructType):
        fields = (_own(plain[f"_{n}"], f.dataType).alias(f.name) for n, f in enumerate(kind))
        return F.when(plain.isNotNull(), F.struct(*fields))
    if isinstance(kind, T.MapType):
        return F.map_from_entries(_own(plain, _entries_of(kind)))
    if isinstance(kind, T.ArrayType):
        element = kind.elementType
        return F.transform(plain, lambda each: _own(each, element))
    if isinstance(kind, T.TimestampType):
        return F.timestamp_micros(plain.cast("long"))
    return plain.cast(kind)


def for_the_miner(items: Column, kind: T.ArrayType) -> Column:
    element = kind.elementType
    if isinstance(element, T.IntegralType):
        return items
    if isinstance(element, T.TimestampType):
        return F.transform(items, lambda item: F.unix_micros(item))
    if isinstance(element, T.StructType):
        options = {"ignoreNullFields": "false"}
        return F.transform(items, lambda item: F.to_json(_plain(item, element), options))
    return items.cast("array<string>")  # this also drops a collation, which MLlib ignores


def _own_item(item: Column, kind: T.DataType) -> Column:
    if isinstance(kind, T.StructType):
        item = F.from_json(item, _plain_type(kind))  # type: ignore[arg-type]
    return _own(item, kind)


def as_own(items: Column, kind: T.ArrayType) -> Column:
    """The miner's arrays in the user's type, and declared never to be null, as MLlib's are."""
    element = kind.elementType
    is_text = isinstance(element, _TEXT)
    own = F.transform(items, lambda item: _own_item(item, T.StringType() if is_text else element))
    if not (kind.containsNull or isinstance(element, T.StructType)):
        own = F.array_compact(own)
    own = F.coalesce(own, F.array())
    # A collation survives only a cast that comes last.
    return own.cast(kind) if is_text and element != T.StringType() else own


def ascending(items: Column, kind: T.ArrayType) -> Column:
    """The same for an itemset. The miner orders by text, which puts 10.0 before 2.5."""
    is_in_order = isinstance(kind.elementType, (*_TEXT, T.IntegralType, T.TimestampType))
    has_no_order = "map<" in kind.simpleString()
    return as_own(items, kind) if is_in_order or has_no_order else F.sort_array(as_own(items, kind))
