"""UCI bag of words: the numbers of documents, words and entries, then `doc word count`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Notice, Parsed, Parts
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.errors import InputError
from csspark.masking import raw_text
from csspark.readers import parsing
from csspark.readers.decoding import BLOCK_LINES, Decoder, TextBlock
from csspark.readers.files import Engine, Files
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.parts import keyed_parts, records_of
from csspark.spark.error_translation import uri_to_path
from csspark.spelling import OPTION

MAX_VOCABULARY_BYTES = 64 << 20
_NUMBER = re.compile(r"[0-9]{1,15}")
_ENTRY = r"^[0-9]{1,15}\s+[0-9]{1,15}\s+[0-9]{1,15}$"
_ENTRIES = "entries"
_NUMBERED_WORD = rb'"?[0-9]+"?\s*[,;|\t]'
_TYPED_TABLES = b"PAR1", b"ARROW1", b"PK\x03\x04"


def _filled_lines(head: TextBlock) -> list[str]:
    return [line for line in cells.trimmed(head.lines).to_pylist() if line]


def recognises(head: TextBlock) -> bool:
    """Three lone numbers and then triples; or the three alone, in a file named docword."""
    lines = _filled_lines(head)
    if len(lines) < 3 or not all(map(_NUMBER.fullmatch, lines[:3])):
        return False
    triples = sum(bool(re.match(_ENTRY, line)) for line in lines[3:])
    # A few lines that are no triples mean a damaged file, and must not turn it into baskets.
    return "docword" in head.file.rsplit("/", 1)[-1].lower() or 0 < triples >= 0.9 * len(lines[3:])


@dataclass(frozen=True)
class _Parser:
    documents: int
    words: int
    names: pa.Array | None
    fold_case: bool
    key_names: list[str] | None  # for the record of each document's number, if that is kept

    def _entries(self, block: TextBlock) -> Iterator[Parsed]:
        lines = cells.trimmed(block.lines)
        indices = np.flatnonzero(cells.is_filled(lines))[3 if block.opens_file else 0 :]
        lines = lines.take(indices)
        is_entry = cells.mask(pc.match_substring_regex(lines, _ENTRY))
        if not is_entry.all():
            bad = int(is_entry.argmin())
            raise block.error(
                indices[bad],
                f"{raw_text(lines[bad].as_py())} is not `doc word count`. Mend the line, or pass "
                f"{OPTION(format='fimi')} if these are baskets.",
            )
        numbers = pc.ascii_split_whitespace(lines).flatten().cast(pa.int64()).to_numpy()
        documents, words, counts = numbers.reshape(-1, 3).T
        outside = (
            (documents < 1) | (documents > self.documents) | (words < 1) | (words > self.words)
        )
        if outside.any():
            raise block.error(
                indices[outside.argmax()],
                f"the header allows documents 1 to {self.documents:,} and words 1 to "
                f"{self.words:,}. Mend the file, or pass {OPTION(format='fimi')} if these are "
                "baskets.",
            )
        documents, words = documents[counts > 0], words[counts > 0]
        items = pa.array(words) if self.names is None else self.names.take(words - 1)
        lists = cells.as_items(cells.singletons(items), fold_case=self.fold_case)
        yield from keyed_parts(lists, [pa.array(documents)], self.key_names)
        yield Notice(_ENTRIES, len(indices))

    def __call__(self, blocks: Iterator[TextBlock]) -> Iterator[Parsed]:
        for block in blocks:
            yield from self._entries(block)
            # A document with no entry is an empty basket, so every document gets an empty part.
            for first in range(1, self.documents + 1, BLOCK_LINES) if block.opens_file else ():
                keys = pa.array(np.arange(first, min(first + BLOCK_LINES, self.documents + 1)))
                nothing = pa.repeat(pa.scalar([], cells.ROWS), len(keys))
                yield Parts(nothing, [keys], records_of([keys], self.key_names))


def _vocabulary_beside(file: Files) -> Files | None:
    """UCI pairs docword.NAME.txt with vocab.NAME.txt."""
    folder, name = uri_to_path(file.uris[0], scheme=True).rsplit("/", 1)
    if not name.startswith("docword"):
        return None
    wanted = "vocab" + name.removeprefix("docword").removesuffix(".gz")
    for candidate in (wanted, f"{wanted}.gz"):
        try:
            found = Files.find(file.engine, [f"{folder}/{candidate}"], globs=False)
        except InputError:
            continue
        return found.one(found.uris[0])
    return None


def takes_a_list(engine: Engine, options: ReadOptions) -> bool:
    """Whether the words come from a list of UCI's kind, or from none, and not from a table."""
    if (path := options.vocabulary_path) is None:
        return isinstance(options.vocabulary, str | None)
    head = Files.find(engine, [path]).head
    is_table = all(re.match(_NUMBERED_WORD, line) for line in head.lines[1:50] if line.strip())
    return len(head.lines) < 2 or not (is_table or head.start.startswith(_TYPED_TABLES))


def _names(vocabulary: Files, words: int, encoding: str | None) -> pa.Array:
    vocabulary.check_sizes(MAX_VOCABULARY_BYTES, f"a vocabulary. Pass {OPTION(vocabulary='none')}.")
    raw = vocabulary.raw(whole=True).head(1).to_batches()
    blocks = [block for split in Decoder(encoding, whole_files=True).splits(raw) for block in split]
    names = cells.tidy(pa.concat_arrays([pa.array([], pa.string()), *(b.lines for b in blocks)]))
    names = names.filter(cells.is_filled(names))
    if len(names) != words or len(names.unique()) != words:
        raise InputError(
            f"{vocabulary} has {len(names):,} lines, {len(names.unique()):,} of them different, "
            f"but the data has {words:,} words. Name the right file with {OPTION.vocabulary}, or "
            f"pass {OPTION(vocabulary='none')} to keep the words' numbers."
        )
    return names


def _read_file(file: Files, options: ReadOptions) -> Reading[Baskets]:
    decoder = file.decoder(options.encoding)
    header = _filled_lines(file.head_text(decoder))[:3]
    if len(header) < 3 or not all(map(_NUMBER.fullmatch, header)):
        raise InputError(
            f"{file} does not begin with the numbers of documents, words and entries, one a line, "
            f"as a UCI bag of words does. Check the input and {OPTION.format}."
        )
    documents, words, entries = map(int, header)
    if documents > 1000 * (entries + 1000):
        raise InputError(
            f"{file} claims {documents:,} documents but only {entries:,} entries. Mend its header, "
            f"or pass {OPTION(format='fimi')} if these are baskets."
        )
    if (path := options.vocabulary_path) is not None:
        vocabulary: Files | None = Files.find(file.engine, [path])
    else:
        vocabulary = _vocabulary_beside(file) if options.vocabulary is None else None
    names = None if vocabulary is None else _names(vocabulary, words, options.encoding)
    key_names = ["document"] if options.keeps_keys else None
    parser = _Parser(documents, words, names, options.fold_case, key_names)
    naming = "numbers for words" if vocabulary is None else f"words from {vocabulary}"
    description = f"a UCI bag of words, with {naming}"
    reading = parsing.read_text(file, decoder, parser, description, keyed=True)
    notices = reading.notices
    if notices[_ENTRIES] != entries:
        raise InputError(
            f"{file} has {notices[_ENTRIES]:,} entries, but its header says {entries:,}. It may be "
            f"cut short: copy it again, or pass {OPTION(format='fimi')} if these are baskets."
        )
    return reading


def read(
    files: Files, _decoder: Decoder, _head: TextBlock, options: ReadOptions
) -> Reading[Baskets]:
    """Read the files one by one, since each numbers its own documents and words."""
    uris = [uri for uri in files.uris if not uri.rsplit("/", 1)[-1].startswith("vocab.")]
    return parsing.concat([_read_file(files.one(uri), options) for uri in uris or files.uris])
