"""Holds a local file to the checksums that Hadoop has stored beside it, as Hadoop's reader does.

Beside `name` lies `.name.crc`. It has a mark, the size of a run of bytes, and then the CRC-32 of
each such run of the file. All numbers have four bytes, the highest first.
"""

import os
import zlib

import numpy as np

from csspark.errors import InputError

_MARK = b"crc\0"
_PIECE_BYTES = 1 << 22


def _sums_of(piece: bytes, run_bytes: int) -> bytes:
    whole_runs = len(piece) // run_bytes
    runs = np.frombuffer(piece, f"V{run_bytes}", whole_runs).tolist()
    if rest := piece[whole_runs * run_bytes :]:
        runs.append(rest)
    return np.fromiter(map(zlib.crc32, runs), ">u4", len(runs)).tobytes()


def verify(path: str) -> None:
    """Refuse a file that differs from its checksums. One that has none passes."""
    folder, name = os.path.split(path)
    sums_path = os.path.join(folder, f".{name}.crc")
    if not os.access(sums_path, os.R_OK):
        return
    with open(sums_path, "rb") as sums, open(path, "rb") as file:
        mark, run_bytes = sums.read(4), int.from_bytes(sums.read(4), "big", signed=True)
        if mark != _MARK or run_bytes <= 0:  # Hadoop passes over such a file too
            return
        piece_bytes, matches = max(1, _PIECE_BYTES // run_bytes) * run_bytes, True
        while matches and (piece := file.read(piece_bytes)):
            found = _sums_of(piece, run_bytes)
            matches = found == sums.read(len(found))
        if not matches or sums.read(1):
            raise InputError(
                f"Cannot read {path}: it does not match the checksums that Hadoop wrote for it, so "
                f"it may be damaged. Copy it again or, if you changed it on purpose, delete "
                f"{sums_path}."
            )
