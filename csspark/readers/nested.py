"""Paths through records and arrays, as in `line_items.title`, on Arrow's types and arrays."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import takewhile
from operator import eq
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.core.arrays import offsets_of
from csspark.core.columns import is_among, listed
from csspark.errors import InputError
from csspark.readers import column_names as words
from csspark.readers.conditions import Condition

# The names of the fields that lead from a column to some values. An array takes no step.
Path: TypeAlias = tuple[str, ...]


def element(kind: pa.DataType) -> pa.DataType:
    """What is left of a type without the arrays around it."""
    return element(kind.value_type) if cells.is_list(kind) else kind


def holds_records(kind: pa.DataType) -> bool:
    return bool(pa.types.is_struct(element(kind)) or pa.types.is_map(element(kind)))


def _field_type(kind: pa.DataType, name: str) -> pa.DataType:
    if pa.types.is_null(record := element(kind)):
        return record
    if pa.types.is_map(record):
        return record.item_type
    return record.field(name).type if record.get_field_index(name) >= 0 else pa.null()


def types_along(kind: pa.DataType, path: Path) -> list[pa.DataType]:
    """The column's own type, and that after each step."""
    kinds = [kind]
    for name in path:
        kinds.append(_field_type(kinds[-1], name))
    return kinds


def array_steps(kind: pa.DataType, path: Path) -> Path | None:
    """The start of a path as far as its last array; None if it gives one value for each row."""
    depths = [depth for depth, each in enumerate(types_along(kind, path)) if cells.is_list(each)]
    return path[: depths[-1]] if depths else None


def all_paths(kind: pa.DataType) -> Iterator[Path]:
    """The path to each field that is no record itself. The keys of a map are not known."""
    if not pa.types.is_struct(record := element(kind)):
        yield ()
        return
    for field in record:
        yield from ((field.name, *rest) for rest in all_paths(field.type))


def spelled(column: str, path: Path) -> str:
    return ".".join((column, *path))


def first_step(text: str, names: Sequence[str]) -> tuple[str, str | None] | None:
    """The longest start of a dotted path that is one of some names, and the rest after its dot."""
    for end in (len(text), *(n for n in reversed(range(len(text))) if text[n] == ".")):
        if is_among(text[:end], names):
            return text[:end], text[end + 1 :] if end < len(text) else None
    return None


def path_in(kind: pa.DataType, column: str, text: str, *, is_open: bool = False) -> Path:
    """The fields that the text after a column's name and its dot stands for.

    If the type `is_open`, its records may have other fields too.
    """
    path: Path = ()
    rest: str | None = text
    fields = [spelled(column, each) for each in all_paths(kind) if each]
    while rest is not None and holds_records(kind):
        if pa.types.is_map(record := element(kind)):
            name, dot, after = (
                rest.partition(".") if holds_records(record.item_type) else (rest, "", "")
            )
            step = name, after if dot else None
        else:
            names = [field.name for field in record]
            step = first_step(rest, names) or ("", None)
            alike = [name for name in names if words.plain(name) == words.plain(step[0])]
            if not alike:
                break
            name = step[0] if step[0] in names else alike[0]
        path, kind, rest = (*path, name), _field_type(kind, name), step[1]
    if rest is None and not holds_records(kind):
        return path
    # With a null type, the first rows have no record to check the name by.
    if rest and (pa.types.is_null(element(kind)) or (is_open and holds_records(kind))):
        return (*path, *rest.split("."))
    mend = f"Its fields are {listed(fields)}. Give one of those." if fields else "Check the name."
    problem = "holds records itself" if rest is None else f"is no field of the column {column!r}"
    raise InputError(f"{spelled(column, (text,))!r} {problem}. {mend}")


def pruned(kind: pa.DataType, paths: Iterable[Path]) -> pa.DataType:
    """A type with only the fields on some paths. A map becomes a record of the keys on them."""
    paths = list(filter(None, paths))
    if cells.is_list(kind):
        return pa.list_(pruned(kind.value_type, paths))
    if not paths:
        return pa.string() if pa.types.is_null(kind) else kind
    below = {name: [path[1:] for path in paths if path[0] == name] for name, *_ in paths}
    return pa.struct((name, pruned(_field_type(kind, name), own)) for name, own in below.items())


def _field(records: pa.Array, name: str) -> pa.Array:
    """The values under a name in any letter case, which are all null if there is no such field."""
    if pa.types.is_map(kind := records.type):
        return pc.map_lookup(records, pa.scalar(name).cast(kind.key_type), "last")
    names = [field.name for field in kind] if pa.types.is_struct(kind) else []
    own = words.spelling_in(names, name)
    return pa.nulls(len(records)) if own is None else pc.struct_field(records, [names.index(own)])


def conformed(
    values: pa.Array, kind: pa.DataType, convert: Callable[[pa.Array, pa.DataType], pa.Array]
) -> pa.Array:
    """Values with just the fields of a type. `convert` gets each field's values and its type."""
    if pa.types.is_null(values.type):
        values = pa.nulls(len(values), kind)
    if cells.is_list(kind):
        return cells.with_cells(values, conformed(values.flatten(), kind.value_type, convert))
    if not pa.types.is_struct(kind) or not kind.num_fields:
        return convert(values, kind)
    fields = [conformed(_field(values, each.name), each.type, convert) for each in kind]
    nulls = values.is_null() if values.null_count else None
    return pa.StructArray.from_arrays(fields, [each.name for each in kind], mask=nulls)


def values_at(values: pa.Array, path: Path) -> pa.Array:
    """The end of a path that meets no array."""
    for name in path:
        values = _field(values, name)
    return values


def _shared_steps(one: Path, other: Path) -> int:
    return sum(1 for _ in takewhile(bool, map(eq, one, other)))


def lists_at(
    values: pa.Array, path: Path, conditions: Sequence[Condition] = (), *, fold_case: bool = False
) -> tuple[pa.Array, int]:
    """For each row, a list of all its values at the end of a path, and how many records failed.

    Each condition tests the records at the place where its own path leaves this one.
    """
    offsets, nulls, failed = np.arange(len(values) + 1), None, 0
    for depth in range(len(path) + 1):
        while cells.is_list(values.type):
            nulls = values.is_null() if nulls is None else nulls
            offsets, values = cells.own_offsets(values)[offsets], values.flatten()
        for each in conditions:
            if _shared_steps(each.path, path) == depth:
                is_met: Any = each.holds(values_at(values, each.path[depth:]), fold_case=fold_case)
                offsets, values = offsets_of(is_met)[offsets], values.filter(is_met)
                failed += int(np.count_nonzero(~is_met))
        values = values_at(values, path[depth : depth + 1])
    nulls = nulls if nulls is not None and nulls.true_count else None
    return pa.ListArray.from_arrays(offsets.astype(np.int32), values, mask=nulls), failed
