"""The table of --vocabulary, which gives items their names. The one reader reads it too."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.arrow_text import as_text
from csspark.baskets.protocol import Baskets
from csspark.core import cells, frames
from csspark.errors import EncodingError, InputError
from csspark.readers.files import Engine, Files
from csspark.readers.formats.bag_of_words import MAX_VOCABULARY_BYTES
from csspark.readers.inputs import identified, opened, parse
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.sniff.shape import name_column

_MOST_NAMES = 5_000_000


class Vocabulary(NamedTuple):
    source: str
    items: pa.Array  # tidy and distinct
    names: pa.Array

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
                "Keep one row for each item, with the item in the first column."
            )
        return cls(source, ends["item"].combine_chunks(), ends["name_min"].combine_chunks())


def _pairs_in(
    engine: Engine, path: str, given: ReadOptions, encoding: str | None
) -> Reading[Baskets]:
    """A basket for each item, with the item as its key and the name as what it holds."""
    options = ReadOptions(
        is_vocabulary=True,
        keeps_keys=True,
        vocabulary_col=given.vocabulary_col,
        encoding=encoding,
        escape=given.escape,
    )
    with opened(engine, [path], options) as found:
        if isinstance(found, Files):
            found.check_sizes(MAX_VOCABULARY_BYTES, "a vocabulary. Keep just its items and names.")
        return parse(identified(found, [path], options), options)


def _from_file(engine: Engine, path: str, options: ReadOptions) -> Vocabulary:
    try:
        reading = _pairs_in(engine, path, options, None)
    except EncodingError:
        # --encoding is that of the baskets, and would garble a table of names in UTF-8.
        if options.encoding is None:
            raise
        reading = _pairs_in(engine, path, options, options.encoding)
    if reading.baskets.count_baskets() > _MOST_NAMES:
        raise InputError(f"{path} names over {_MOST_NAMES:,} items, the limit for a vocabulary.")
    block = reading.baskets.collect()
    keys = pa.nulls(0) if block.records is None else block.records.column(0).combine_chunks()
    items = keys.take(np.repeat(np.arange(len(keys)), block.lengths))
    return Vocabulary.of(path, items, block.texts.take(block.codes), fold_case=options.fold_case)


def vocabulary_in_memory(options: ReadOptions) -> Vocabulary | None:
    """The names that a Python user gave as a dict, a Series or a frame; None for a path or none."""
    given: Any = options.vocabulary
    if options.vocabulary_path or isinstance(given, str | None):
        return None
    given = frames.as_arrow(given)
    if isinstance(given, pa.Table) or (frames.is_pandas(given) and given.ndim == 2):
        is_arrow = isinstance(given, pa.Table)
        labels = list(map(str, given.column_names if is_arrow else given.columns))
        places = 0, name_column("The vocabulary", labels, options.vocabulary_col)
        columns = [given.column(n) if is_arrow else given.iloc[:, n] for n in places]
    elif isinstance(given, Mapping):
        columns = [list(given), list(given.values())]
    elif frames.is_pandas(given):
        columns = [given.index, given]
    else:
        raise InputError("vocabulary must be a path, a dict, or a frame of items and their names.")
    items, names = (each.combine_chunks() for each in frames.table_of("ab", columns).columns)
    return Vocabulary.of("the vocabulary", items, names, fold_case=options.fold_case)


def read_vocabulary(engine: Engine, options: ReadOptions) -> Vocabulary | None:
    path = options.vocabulary_path
    return vocabulary_in_memory(options) if path is None else _from_file(engine, path, options)
