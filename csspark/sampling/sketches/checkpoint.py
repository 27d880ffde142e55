"""What a stream's checkpoint says: which stream it is, and what each micro-batch takes."""

import hashlib
import json
import re
from typing import Any

from csspark.storage.filesystem import folder_at

# The offset of a file source. The second version of Spark's log puts the source's name before it.
_FILE_OFFSET = re.compile(r'(?:([^{]+):)?\{"logOffset":(\d+)\}')


class Checkpoint:
    def __init__(self, path: str, spark: Any) -> None:
        self._folder = folder_at(path, spark)
        self._commits = folder_at(f"{path.rstrip('/')}/commits", spark)

    def stream_id(self) -> str | None:
        """The id that Spark gave the stream; None before its first start."""
        if "metadata" not in self._folder.names():
            return None
        return str(json.loads(self._folder.read("metadata"))["id"])

    def last_committed(self) -> int:
        """The number of the last micro-batch that Spark will not deliver again, or -1."""
        return max(map(int, filter(str.isdecimal, self._commits.names())), default=-1)

    def plan_checksum(self, micro_batch: int) -> str | None:
        """Identifies the offsets and the time at which Spark planned a micro-batch, if it has."""
        lines = self._lines(f"offsets/{micro_batch}")
        return hashlib.sha256("\n".join(lines).encode()).hexdigest() if lines else None

    def _lines(self, log: str) -> list[str]:
        """The lines of one of Spark's logs after that of its version; none if it is missing."""
        return self._folder.read(log).decode().split("\n")[1:] if self._folder.holds(log) else []

    def _offsets(self, micro_batch: int) -> dict[str, int]:
        """For each file source, the number of the last of its logs that a micro-batch takes."""
        found = map(_FILE_OFFSET.fullmatch, self._lines(f"offsets/{micro_batch}")[1:])
        return {each[1] or str(n): int(each[2]) for n, each in enumerate(found) if each}

    def _files(self, source: str, number: int) -> tuple[str, list[str]]:
        """The name of a source's log, and its new files. A compacted log has the old ones too."""
        log = f"sources/{source}/{number}"
        log = log if self._folder.holds(log) else f"{log}.compact"
        entries = map(json.loads, self._lines(log))
        return log, [entry["path"] for entry in entries if entry["batchId"] == number]

    def _logs(self, micro_batch: int) -> dict[str, list[str]]:
        """The logs of file sources that a micro-batch takes, in order, each with its new files."""
        before = self._offsets(micro_batch - 1)
        return dict(
            self._files(source, number)
            for source, last in self._offsets(micro_batch).items()
            for number in range(before.get(source, -1) + 1, last + 1)
        )

    def files_of(self, micro_batch: int) -> list[str]:
        """The URIs of the files that a micro-batch takes from file sources."""
        return [file for files in self._logs(micro_batch).values() for file in files]

    def forget(self, micro_batch: int) -> None:
        """Take out a micro-batch that was refused, so that the next run chooses anew.

        A restart would otherwise replay the same input, whatever the user has mended.
        """
        logs = self._logs(micro_batch)
        # The newest log goes first, so that a crash here leaves a checkpoint with no gap.
        for log in (f"offsets/{micro_batch}", *reversed(logs)):
            folder, _, name = log.rpartition("/")
            self._folder.delete(f"{folder}/.{name}.crc")
            self._folder.delete(log)
