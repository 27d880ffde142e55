"""A stored sketch, table or model: Parquet and a JSON manifest, as docs/sketches.md has it."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from csspark.core import storage_faults
from csspark.core.version import __version__
from csspark.errors import CssparkError, InputError, StorageError
from csspark.spelling import OPTION
from csspark.storage import generations
from csspark.storage.filesystem import folder_at, probe

FORMAT_VERSION = 1
CHECKPOINT = "_checkpoint"
MODEL = "csspark recommender"  # the kind of a model, in its manifest

# A read starts again if a write has changed the folder under it.
_READ_ATTEMPTS = 20

# The fields of a manifest, and the table beside it.
Stored: TypeAlias = tuple[dict[str, Any], pa.Table]


def _digest(manifest: dict[str, Any]) -> str:
    others = {key: value for key, value in manifest.items() if key != "sha256"}
    compact = json.dumps(others, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(compact.encode()).hexdigest()


def holds_stored(path: str) -> bool:
    """Whether a path is a folder with a stored result, of any kind."""
    with suppress(OSError, CssparkError):  # Whoever reads it as something else names the fault.
        return generations.latest(folder_at(path).names()) > 0
    return False


class Store:
    """The folder of one stored result of some `kind`. What it writes records the `run`, if any."""

    def __init__(
        self, path: str, kind: str, spark: Any = None, *, run: dict[str, Any] | None = None
    ) -> None:
        self._path, self._kind, self._run = path, kind, run
        self._noun = "model" if kind == MODEL else "sketch"
        if not path:
            raise CssparkError(f"The path of a {self._noun} is empty. Name a folder.")
        with self._reaching("reach"):
            self._folder = folder_at(path, spark)

    @contextmanager
    def _reaching(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as failure:
            if not storage_faults.is_lasting(failure):
                raise storage_faults.passing(verb, self._path, failure) from None
            raise CssparkError(
                f"Cannot {verb} {self._path}: {storage_faults.cause_of(failure)}. Check that it is "
                "a folder, and your permissions."
            ) from None

    def generation(self) -> int:
        """How many times a result has been written here."""
        with self._reaching("read"):
            return generations.latest(self._folder.names())

    def _damaged(self, how: str) -> InputError:
        return InputError(
            f"The {self._noun} {self._path} is damaged: {how}. Restore it or build it again."
        )

    def _manifest(self, name: str) -> dict[str, Any]:
        try:
            manifest: dict[str, Any] = json.loads(self._folder.read(name))
            version, kind = int(manifest["format_version"]), manifest.get("format")
        except (ValueError, KeyError, TypeError):
            raise self._damaged(f"{name} is not a whole manifest") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"The {self._noun} {self._path} has format version {version}, which is newer than "
                f"the {FORMAT_VERSION} that this csspark reads. Upgrade csspark."
            )
        if manifest.get("sha256") != _digest(manifest):
            raise self._damaged(f"{name} does not match its checksum")
        if kind != self._kind:
            raise InputError(f"{self._path} holds a {kind!r}, and not a {self._kind!r}.")
        return manifest

    def _data(self, name: str) -> bytes:
        """A write gives the file its own name only after the commit, or stops before that."""
        for each in (name, generations.hidden(name), name):
            with suppress(FileNotFoundError):
                return self._folder.read(each)
        raise self._damaged(f"{name} is missing")

    def _version(self, names: list[str]) -> tuple[dict[str, Any], bytes]:
        if not (generation := generations.latest(names)):
            is_partial = any(map(generations.is_own, names))
            found = "is partial: it has no manifest" if is_partial else f"is no {self._noun}"
            raise InputError(f"{self._path} {found}. Check the path, or build it again.")
        manifest = self._manifest(generations.manifest_name(generation))
        content = self._data(name := manifest["data"]["file"])
        if hashlib.sha256(content).hexdigest() != manifest["data"]["sha256"]:
            raise self._damaged(f"{name} does not match its checksum")
        return manifest, content

    def _latest_version(self) -> tuple[dict[str, Any], bytes]:
        names = self._folder.names()
        for _ in range(_READ_ATTEMPTS):
            try:
                return self._version(names)
            except (OSError, InputError):
                before, names = names, self._folder.names()
                if set(names) == set(before):
                    raise
        raise StorageError(f"{self._path} is written faster than it can be read. Run it again.")

    def read_run(self) -> dict[str, Any] | None:
        """The record of the command that wrote the result, if a command did."""
        with self._reaching("read"):
            run: dict[str, Any] | None = self._latest_version()[0].get("run")
        return run

    def read(self) -> Stored:
        with self._reaching("read"):
            manifest, content = self._latest_version()
        # Read at one go, a column of lists may not pass 2 GB. No row group does.
        file = pq.ParquetFile(pa.BufferReader(content))
        groups = map(file.read_row_group, range(file.num_row_groups))
        return manifest, pa.concat_tables([pa.Table.from_batches([], file.schema_arrow), *groups])

    def check_writable(self, *, overwrite: bool) -> int:
        """Refuse now what `write` would refuse. Returns the generation that it would replace."""
        with self._reaching("write"):
            names = self._folder.names()
            foreign = [
                n
                for n in names
                if not (generations.is_own(n) or n == CHECKPOINT or n.startswith("."))
            ]
            if foreign and not generations.latest(names):
                raise CssparkError(
                    f"{self._path} holds other files, such as {foreign[0]!r}. Choose a new folder."
                )
            if generations.latest(names) and not overwrite:
                raise CssparkError(
                    f"{self._path} holds a {self._noun} already. Choose another folder, or pass "
                    f"{OPTION(overwrite=True)}."
                )
            try:
                probe(self._folder)
            except FileNotFoundError:  # a job that commits deletes every draft, this one too
                probe(self._folder)
        return generations.latest(names)

    def write(self, stored: Stored, *, replacing: int) -> int:
        """Commit a result as the next generation after `replacing`. Returns its data's bytes."""
        (details, table), sink = stored, pa.BufferOutputStream()
        with pq.ParquetWriter(sink, table.schema, compression="zstd", store_schema=False) as writer:
            for row_group in table.to_batches():
                writer.write_batch(row_group)
        content, file = sink.getvalue().to_pybytes(), generations.new_data_name(replacing + 1)
        data = {"file": file, "rows": len(table), "sha256": hashlib.sha256(content).hexdigest()}
        manifest = {"format": self._kind, "format_version": FORMAT_VERSION}
        manifest |= {"written_by": f"csspark {__version__}", **details, "data": data}
        manifest |= {"run": self._run} if self._run else {}
        text = json.dumps({**manifest, "sha256": _digest(manifest)}, indent=1) + "\n"
        with self._reaching("write"):
            try:
                generations.Commit(self._folder, replacing + 1, file, text.encode()).run(content)
            except generations.OvertakenError:
                raise StorageError(
                    f"Another job wrote {self._path} meanwhile, so this one did not. Run it again."
                ) from None
        return len(content)
