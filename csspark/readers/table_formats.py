"""Finds Delta, Iceberg and Hudi tables, whose folders keep files that are no longer part of them.

Only a table's log says which files and rows count, so such a folder is never read as plain files.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from csspark.errors import InputError
from csspark.readers.globs import is_glob
from csspark.readers.table_schemas import FolderValues, values_in
from csspark.spark.error_translation import uri_to_path
from csspark.storage.filesystem import local_path

_DATA_FILES = (".parquet", ".orc", ".avro")
_PARTITIONS = re.compile(r"(?:/[^/=]+=[^/]*)*$")
_ICEBERG_METADATA = re.compile(r".*/metadata/[^/]*\.metadata\.json(?:\.gz)?")
# Each look at a folder is a request to an object store. The shallowest are looked at first.
_MOST_FOLDERS = 64


class Lister(Protocol):
    """The part of an engine that looks into folders."""

    def list_files(self, name: str, *, globs: bool) -> list[str] | None:
        """The URIs of the files in a file, folder or glob; None if there is no such path."""

    def exists(self, path: str) -> bool:
        """Whether there is such a file or folder, hidden or not, that the user may see."""


class TablePlace(NamedTuple):
    """A Delta table, or the part of it in a folder such as day=1."""

    root: str
    partition: FolderValues

    def require_partition_among(self, columns: Sequence[str]) -> None:
        for name in self.partition:
            if name not in columns:
                raise InputError(f"The Delta table {self.root} is not partitioned by {name!r}.")


def _ancestors(path: str) -> Iterator[str]:
    """The folders above a path that may be a table's root. A partition's folder is none."""
    while "/" in path.partition("://")[2] or ("://" not in path and path.count("/") > 1):
        path = _PARTITIONS.sub("", path.rpartition("/")[0])
        if path.rstrip("/") != "file:":
            yield path


def _format_at(engine: Lister, folder: str) -> str | None:
    if engine.exists(f"{folder}/_delta_log"):
        return "Delta"
    if engine.exists(f"{folder}/.hoodie"):
        return "Hudi"
    if engine.exists(metadata := f"{folder}/metadata"):
        files = engine.list_files(metadata, globs=False) or []
        return "Iceberg" if any(map(_ICEBERG_METADATA.fullmatch, files)) else None
    return None


def delta_place(engine: Lister, names: Sequence[str]) -> TablePlace | None:
    """The Delta table that the input names, if it is one."""
    if len(names) != 1 or not names[0] or is_glob(names[0]):
        return None
    path = names[0].rstrip("/")
    for root in dict.fromkeys([path, _PARTITIONS.sub("", path)]):
        if root and engine.exists(f"{root}/_delta_log"):
            return TablePlace(root, values_in(path[len(root) :].split("/")))
    return None


def _table_holding(engine: Lister, uris: Sequence[str]) -> tuple[str, str] | None:
    """The format and the folder of a table among whose files are some of these."""
    data = [uri for uri in uris if uri.endswith(_DATA_FILES) or _ICEBERG_METADATA.fullmatch(uri)]
    # One file of each folder is enough.
    firsts = {uri.rpartition("/")[0]: uri for uri in data}.values()
    folders = {folder for uri in firsts for folder in _ancestors(uri_to_path(uri, scheme=True))}
    for folder in sorted(folders, key=lambda each: (each.count("/"), each))[:_MOST_FOLDERS]:
        if kind := _format_at(engine, folder):
            return kind, local_path(folder)
    return None


def refuse_table_files(engine: Lister, uris: Sequence[str], *, in_stream: bool = False) -> None:
    """Refuse files that lie in a table's folder."""
    if (table := _table_holding(engine, uris)) is None:
        return
    kind, root = table
    if in_stream:
        mend = f"Follow it through its own source, as with --source {kind.lower()}."
    elif kind == "Delta":
        mend = f"Name the table by itself, as {root}, or one partition's folder in it."
    else:
        mend = (
            "Give the table's name in Spark's catalog, or pass the DataFrame of "
            f'spark.read.format("{kind.lower()}").load({root!r}).'
        )
    raise InputError(
        f"The input has files of the {kind} table {root}. Read as plain files, they would "
        f"count rows that have been deleted or replaced. {mend}"
    )
