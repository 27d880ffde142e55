"""The table of --vocabulary, which gives items their names. The one reader reads it too."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.arrow_text import as_text
from csspark.baskets.protocol import Baskets
from csspark.core import cells, frames
from csspark.errors import InputError
from csspark.readers import parsing
from csspark.readers.files import Engine, Files
from csspark.readers.formats.bag_of_words import MAX_VOCABULARY_BYTES
from csspark.readers.inputs import identified, opened, parse
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading

_MOST_NAMES = 5_000_000
# Each item is read as the key of a transaction, and its name as that transaction's one item. A
# header is then just one more pair, which no item matches, so no guess can lose the first name.
_AS_PAIRS = ReadOptions(transaction_col=1, item_col=2, header=False, keeps_keys=True)


class Vocabulary(NamedTuple):
    source: str
    items: pa.Array  # tidy and distinct
    names: pa.Array
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: str, items: pa.Array, names: pa.Array, *, fold_case: bool) -> "Vocabulary":
        """Pairs may repeat, and one with no item or no name is left out."""
        items, names = (cells.tidy(as_text(each), fold_case=fold_case) for each in (items, names))
        is_whole = cells.is_filled(items) & cells.is_filled(names)
        pairs = pa.table({"item": items, "name": names}).filter(is_whole)
        ends = pairs.group_by("item").aggregate([("name", "min"), ("name", "max")])
        if odd := ends.filter(pc.not_equal(ends["name_min"], ends["name_max"])).sort_by("item")[:1]:
            item, one, other = (odd[name][0].as_py() for name in ("item", "name_min", "name_max"))
            raise InputError(
                f"{source} gives the item {item!r:.40} two names, {one!r:.40} and {other!r:.40}. "
                "Keep one row for each item, with the item first and its name second."
            )
        return cls(source, ends["item"].combine_chunks(), ends["name_min"].combine_chunks())


def _pairs_in(engine: Engine, path: str, encoding: str | None) -> Reading[Baskets]:
    with opened(engine, [path], _AS_PAIRS) as found:
        if isinstance(found, Files):
            found.check_sizes(
                MAX_VOCABULARY_BYTES, "a vocabulary. Keep just its first two columns."
            )
        options = replace(_AS_PAIRS, encoding=encoding)
        source = identified(found, [path], options)
        with suppress(InputError):
            return parse(source, options)
        return parse(source, replace(options, header=None))  # a title may stand above the header


def _decoded_pairs(engine: Engine, path: str, encoding: str | None) -> Reading[Baskets]:
    """--encoding is first of all the input's, so a table of names in UTF-8 stays that."""
    if encoding:
        with suppress(InputError):
            if not parsing.recoding_notes((reading := _pairs_in(engine, path, None)).notices):
                return reading
    return _pairs_in(engine, path, encoding)


def _from_file(engine: Engine, path: str, options: ReadOptions) -> Vocabulary:
    try:
        reading = _decoded_pairs(engine, path, options.encoding)
    except InputError as error:
        cause = getattr(error, "cause", error)
        raise InputError(
            f"--vocabulary {path} must be a table with items in its first column and their names "
            f"in its second. {cause}"
        ) from None
    if reading.baskets.count_baskets() > _MOST_NAMES:
        raise InputError(f"{path} names over {_MOST_NAMES:,} items, the limit for a vocabulary.")
    block = reading.baskets.gathered()
    keys = pa.nulls(0) if block.records is None else block.records.column(0).combine_chunks()
    items = keys.take(np.repeat(np.arange(len(keys)), block.lengths))
    found = Vocabulary.of(path, items, block.texts.take(block.codes), fold_case=options.fold_case)
    return found._replace(
        notes=tuple(f"{path}: {n}" for n in parsing.recoding_notes(reading.notices))
    )


def vocabulary_in_memory(options: ReadOptions) -> Vocabulary | None:
    """The names that a Python user gave as a dict, a Series or a frame; None for a path or none."""
    given: Any = options.vocabulary
    if options.vocabulary_path or isinstance(given, str | None):
        return None
    given = frames.as_arrow(given)
    columns = []
    if isinstance(given, pa.Table):
        columns = given.columns[:2]
    elif isinstance(given, Mapping):
        columns = [list(given), list(given.values())]
    elif frames.is_pandas(given):
        columns = [given.index, given] if given.ndim == 1 else [c for _, c in given.items()][:2]
    if len(columns) < 2:
        raise InputError("vocabulary must be a path, a dict, or a frame of items and their names.")
    items, names = (each.combine_chunks() for each in frames.table_of("ab", columns).columns)
    return Vocabulary.of("the vocabulary", items, names, fold_case=options.fold_case)


def read_vocabulary(engine: Engine, options: ReadOptions) -> Vocabulary | None:
    path = options.vocabulary_path
    return vocabulary_in_memory(options) if path is None else _from_file(engine, path, options)
