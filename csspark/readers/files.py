"""Finds the input files, looks at their first lines, and reads them as bytes, all through Spark."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa
from py4j.protocol import Py4JJavaError
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import Column, DataFrame, DataFrameReader, SparkSession
from pyspark.sql import functions as F

from csspark.errors import InputError
from csspark.readers.decoding import Block, Decoder, wide_encoding
from csspark.spark.error_translation import message_of, shown
from csspark.spark.session import core_count

HEAD_LINES = 1000
# Spark cannot split UTF-16 into lines, so one task holds each such file whole.
MAX_WHOLE_FILE_BYTES = 256 << 20
# (lines, bytes of each): the second is for files with very long lines.
_HEAD_SIZES = ((HEAD_LINES, 1 << 14), (24, 1 << 22))
_WHOLE_HEAD_BYTES = 1 << 22
_NOT_ASCII = bytes(range(128, 256))
_COMPRESSION = re.compile(r"\.(gz|bz2|zst|deflate|snappy|lz4)$", re.IGNORECASE)


def literal(path: str) -> str:
    """A path that Spark will not take for a glob."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def _extension(uri: str) -> str:
    extension = os.path.splitext(_COMPRESSION.sub("", uri))[1].lower()
    return extension if extension[1:].isalpha() else ""


def _listed(spark: SparkSession, name: str, path: str) -> list[str]:
    try:
        uris = spark.read.option("recursiveFileLookup", True).text(path).inputFiles()
    except AnalysisException:
        raise InputError(
            f"There is no file or folder {name}. Check the path, and the permissions of its folder."
        ) from None
    except (Py4JJavaError, PySparkException) as failure:
        raise InputError(
            f"Cannot list {name}: {message_of(failure)}. Check the path, your "
            "permissions, and that Spark has the connector for this filesystem."
        ) from None
    if not uris:
        raise InputError(
            f"{name} holds no file to read. Spark skips names that begin with '_' or '.'; "
            "rename any such file."
        )
    extensions = sorted({_extension(uri) for uri in uris} - {""})
    is_glob = path == name and re.search(r"[*?{\[]", name)
    if len(extensions) > 1 and not is_glob:
        raise InputError(
            f"{name} holds files of several kinds ({', '.join(extensions)}). Pick one kind with a "
            f"quoted glob, such as '{name.rstrip('/')}/*{extensions[0]}*'."
        )
    return uris


def _located(lines: DataFrame, data: Column) -> DataFrame:
    file, start = F.col("_metadata.file_path"), F.col("_metadata.file_block_start")
    return lines.select(file.alias("file"), start.alias("start"), data.alias("data"))


class Head(NamedTuple):
    """The first lines of the largest file, undecoded and cut to a bounded length."""

    file: str
    lines: list[bytes]

    @property
    def start(self) -> bytes:
        return b"\n".join(self.lines[:64])[:4096]


@dataclass(frozen=True)
class Files:
    spark: SparkSession
    names: tuple[str, ...]
    paths: tuple[str, ...]  # as Spark wants them
    uris: tuple[str, ...]

    @classmethod
    def find(cls, spark: SparkSession, names: Sequence[str], *, globs: bool = True) -> "Files":
        if not names or not all(names):
            raise InputError("No input was given. Name a file, a folder or a glob.")
        paths = [literal(name) if os.path.exists(name) or not globs else name for name in names]
        uris = [uri for pair in zip(names, paths, strict=True) for uri in _listed(spark, *pair)]
        ((commonest, times),) = Counter(uris).most_common(1)
        if times > 1:
            raise InputError(f"The input names {shown(commonest)} twice. Name each file once.")
        return cls(spark, tuple(names), tuple(paths), tuple(sorted(uris)))

    def one(self, uri: str) -> "Files":
        return Files(self.spark, (shown(uri),), (literal(shown(uri, scheme=True)),), (uri,))

    def __str__(self) -> str:
        if len(self.uris) == 1:
            return self.names[0]
        return f"{len(self.uris):,} files"

    @property
    def has_few_splits(self) -> bool:
        """Whether the files are compressed, so that Spark cannot split them, and few."""
        return len(self.uris) < core_count(self.spark) and bool(_COMPRESSION.search(self.uris[0]))

    def reader(self) -> DataFrameReader:
        return self.spark.read.option("recursiveFileLookup", True)

    def check_sizes(self, limit: int, why: str) -> None:
        listing = self.reader().format("binaryFile").load(list(self.paths))
        if large := listing.where(F.col("length") > limit).select("path").first():
            raise InputError(
                f"{shown(large['path'])} is over {limit >> 20} MB, the limit for {why}"
            )

    def raw(self, *, whole: bool = False) -> DataFrame:
        """file, the start of the split, and `data`: the bytes of a line or of the whole file."""
        lines = self.reader().text(list(self.paths), wholetext=whole)
        return _located(lines, F.col("value").cast("binary"))

    def unsplit_lines(self) -> DataFrame:
        """Like `raw`, but each file streams through one task. Blank lines are lost.

        Only the CSV reader does that, so it is told to split nothing and to keep each byte.
        """
        reader = self.reader().schema("value string")
        reader.options(
            multiLine=True, quote="", escape="", sep="\x01\x02\x03", encoding="ISO-8859-1"
        )
        line = F.regexp_replace(F.coalesce("value", F.lit("")), "\r$", "")
        return _located(reader.csv(list(self.paths)), F.encode(line, "ISO-8859-1"))

    def contents(self) -> DataFrame:
        return self.reader().format("binaryFile").load(list(self.paths)).select("path", "content")

    def table(self, file_format: str) -> DataFrame:
        """Parquet or ORC, with the columns of all files, and those that folders like day=1 give."""
        reader = self.spark.read.format(file_format).option("mergeSchema", True)
        with suppress(PySparkException, Py4JJavaError):
            table = reader.load(list(self.paths))
            if len(table.inputFiles()) == len(self.uris):
                return table
        return reader.option("recursiveFileLookup", True).load(list(self.paths))

    @cached_property
    def head(self) -> Head:
        firsts = self.raw().where(F.col("start") == 0)
        for count, size in _HEAD_SIZES:
            rows = firsts.select("file", F.substring("data", 1, size)).take(count)
            if all(len(line) < size for _, line in rows):
                break
        uri = rows[0][0] if rows else self.uris[0]
        lines = [bytes(line) for file, line in rows if file == uri]
        # A line that is still cut ends with a whole character.
        return Head(uri, [line if len(line) < size else line.rstrip(_NOT_ASCII) for line in lines])

    def decoder(self, encoding: str | None) -> Decoder:
        is_wide = b"\0" in "\n".encode(encoding) if encoding else wide_encoding(self.head.start)
        if is_wide:
            self.check_sizes(MAX_WHOLE_FILE_BYTES, "UTF-16. Convert it to UTF-8, or split it.")
        return Decoder(encoding, whole_files=bool(is_wide))

    def head_text(self, decoder: Decoder) -> Block:
        """The head, decoded."""
        uri, lines = self.head
        if decoder.whole_files:
            size = _WHOLE_HEAD_BYTES
            cut = self.one(uri).raw(whole=True).select(F.substring("data", 1, size)).first()
            content = bytes(cut[0]) if cut else b""
            encoding = decoder.encoding or wide_encoding(content) or "utf-8"
            texts = content.decode(encoding, "replace").splitlines()
            texts = texts[:-1] if len(content) == size and len(texts) > 1 else texts
            return Block(shown(uri), pa.array(texts[:HEAD_LINES], pa.string()), 1, opens_file=True)
        block = Block(shown(uri), pa.array(lines, pa.binary()), 1, opens_file=True)
        return decoder.decoded(block) if lines else block._replace(lines=pa.array([], pa.string()))
