"""The columns of a folder of Parquet or ORC files: those of all its files, and of its folders."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias
from urllib.parse import unquote

import pyarrow as pa

from csspark.core import cells
from csspark.core.columns import listed
from csspark.errors import InputError
from csspark.readers import column_names as words

FolderValues: TypeAlias = Mapping[str, str | None]

_NULL = "__HIVE_DEFAULT_PARTITION__"
_PLAIN_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def values_in(folders: Iterable[str]) -> dict[str, str | None]:
    """The columns that some names like day=1 give."""
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    return {unquote(name): None if text == _NULL else unquote(text) for name, text in pairs}


def folder_values(roots: Sequence[str], path: str) -> FolderValues:
    """Those of a file's folders below the one that the user named. Each root ends in a slash."""
    inside = next((path[len(root) :] for root in roots if path.startswith(root)), "")
    return values_in(inside.split("/")[:-1])


def by_column(of_files: Iterable[FolderValues]) -> dict[str, set[str]]:
    """Each column's distinct texts, without its nulls."""
    texts: dict[str, set[str]] = defaultdict(set)
    for values in of_files:
        for name, text in values.items():
            texts[name] |= set() if text is None else {text}
    return texts


def are_numbers(texts: Iterable[str]) -> bool:
    """Whether texts come back unchanged from whole numbers, as 007 would not."""
    return all(map(_PLAIN_NUMBER.fullmatch, texts))


def _as_stored(kind: pa.DataType) -> pa.DataType:
    """A type without what only records how its writer held the values in memory."""
    if pa.types.is_dictionary(kind):
        return _as_stored(kind.value_type)
    if cells.is_list(kind):
        return pa.list_(_as_stored(kind.value_type))
    return {pa.string_view(): pa.string(), pa.binary_view(): pa.binary()}.get(kind, kind)


def _spelled_alike(source: str, schemas: list[pa.Schema]) -> list[pa.Schema]:
    """The schemas with each column under the name that the first file with it has."""
    known: dict[str, list[str]] = {}
    renamed = []
    for schema in schemas:
        own: dict[str, list[str]] = defaultdict(list)
        for name in schema.names:
            own[words.plain(name)].append(name)
        for plain, spellings in own.items():
            first = known.setdefault(plain, spellings)
            if sorted(first) != sorted(spellings) and len(first) + len(spellings) > 2:
                cause = f"one has the columns {listed(first)}, and another {listed(spellings)}"
                raise InputError.mismatched(source, cause)
        names = (words.spelling_in(known[words.plain(name)], name) for name in schema.names)
        renamed.append(pa.schema(map(pa.Field.with_name, schema, names)))
    return renamed


def common_schema(
    source: str, of_files: Iterable[pa.Schema], of_folders: Iterable[FolderValues]
) -> pa.Schema:
    """Every column, in a type that holds the values of all files."""
    schemas = [each.remove_metadata() for each in of_files]
    if any(not each.equals(schemas[0]) for each in schemas):
        schemas = [pa.schema(f.with_type(_as_stored(f.type)) for f in each) for each in schemas]
        schemas = _spelled_alike(source, schemas)
    try:
        schema = pa.unify_schemas([pa.schema([]), *schemas], promote_options="permissive")
    except (pa.ArrowInvalid, pa.ArrowTypeError) as failure:
        raise InputError.mismatched(source, failure) from None
    for name, texts in by_column(of_folders).items():
        if name not in schema.names:
            schema = schema.append(
                pa.field(name, pa.int64() if are_numbers(texts) else pa.string())
            )
    return schema
