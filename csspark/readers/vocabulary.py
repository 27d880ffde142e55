"""Tables that give items their names or their families, or just list them, for the one reader."""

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
from csspark.readers.options import Listing, ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.sniff.shape import family_column, name_column

_MOST_NAMES = 5_000_000


class Vocabulary(NamedTuple):
    source: str
    items: pa.Array  # tidy and distinct
    names: pa.Array

    @classmethod
    def of(
        cls, source: str, items: pa.Array, names: pa.Array, listing: Listing, *, fold_case: bool
    ) -> "Vocabulary":
        """Pairs may repeat, and one with no item or no name is left out."""
        items, names = (cells.tidy(as_text(each), fold_case=fold_case) for each in (items, names))
        is_whole = cells.is_filled(items) & cells.is_filled(names)
        pairs = pa.table({"item": items, "name": names}).filter(is_whole)
        ends = pairs.group_by("item").aggregate([("name", "min"), ("name", "max")])
        if odd := ends.filter(pc.not_equal(ends["name_min"], ends["name_max"])).sort_by("item")[:1]:
            item, one, other = (odd[name][0].as_py() for name in ("item", "name_min", "name_max"))
            raise InputError(
                f"{source} gives the item {item!r:.40} two {listing}, {one!r:.40} and "
                f"{other!r:.40}. Keep one row for each item, with the item in the first column."
            )
        return cls(source, ends["item"].combine_chunks(), ends["name_min"].combine_chunks())


def _pairs_in(
    engine: Engine, path: str, given: ReadOptions, listing: Listing, encoding: str | None
) -> Reading[Baskets]:
    """A basket for each item, with the item as its key and the name as what it holds."""
    options = ReadOptions(
        listing=listing,
        keeps_keys=True,
        vocabulary_col=given.vocabulary_col,
        encoding=encoding,
        escape=given.escape,
    )
    with opened(engine, [path], options) as found:
        if isinstance(found, Files):
            found.check_sizes(MAX_VOCABULARY_BYTES, "a vocabulary. Keep just its items and names.")
        return parse(identified(found, [path], options), options)


def read_listing(engine: Engine, path: str, options: ReadOptions, listing: Listing) -> Vocabulary:
    try:
        reading = _pairs_in(engine, path, options, listing, None)
    except EncodingError:
        # --encoding is that of the baskets, and would garble a table of names in UTF-8.
        if options.encoding is None:
            raise
        reading = _pairs_in(engine, path, options, listing, options.encoding)
    if reading.baskets.count_baskets() > _MOST_NAMES:
        raise InputError(f"{path} names over {_MOST_NAMES:,} items, the limit for a vocabulary.")
    block = reading.baskets.collect()
    keys = pa.nulls(0) if block.records is None else block.records.column(0).combine_chunks()
    items = keys.take(np.repeat(np.arange(len(keys)), block.lengths))
    return Vocabulary.of(
        path, items, block.texts.take(block.codes), listing, fold_case=options.fold_case
    )


def listing_in_memory(given: Any, options: ReadOptions, listing: Listing) -> Vocabulary:
    """The names or the families that a Python user gave as a dict, a Series or a frame."""
    given, what = frames.as_arrow(given), "vocabulary" if listing == "names" else listing
    if isinstance(given, pa.Table) or (frames.is_pandas(given) and given.ndim == 2):
        is_arrow = isinstance(given, pa.Table)
        labels = list(map(str, given.column_names if is_arrow else given.columns))
        if listing == "names":
            second = name_column("The vocabulary", labels, options.vocabulary_col)
        else:
            second = family_column("The frame of families", labels)
        columns = [given.column(n) if is_arrow else given.iloc[:, n] for n in (0, second)]
    elif isinstance(given, Mapping):
        columns = [list(given), list(given.values())]
    elif frames.is_pandas(given):
        columns = [given.index, given]
    else:
        raise InputError(f"{what} must be a path, a dict, or a frame of items and their {listing}.")
    items, names = (each.combine_chunks() for each in frames.table_of("ab", columns).columns)
    return Vocabulary.of(f"the {what}", items, names, listing, fold_case=options.fold_case)


def vocabulary_in_memory(options: ReadOptions) -> Vocabulary | None:
    """None for a path, or for no vocabulary."""
    if options.vocabulary_path or isinstance(options.vocabulary, str | None):
        return None
    return listing_in_memory(options.vocabulary, options, "names")


def read_vocabulary(engine: Engine, options: ReadOptions) -> Vocabulary | None:
    if (path := options.vocabulary_path) is None:
        return vocabulary_in_memory(options)
    return read_listing(engine, path, options, "names")
