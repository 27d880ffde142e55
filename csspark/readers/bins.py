"""Cuts numeric attributes into bins: at the edges of --bin, or at those that --bins finds.

The edges of --bins are known only once all has been read. So parsers give each number a
provisional item that holds its rank, and those items are renamed afterwards.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.parts import Notice
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.core.arrays import Floats, Int64s
from csspark.core.formatting import pluralize
from csspark.errors import InputError
from csspark.readers.numbers import UNCLEAR_COMMA, as_floats, plain_numbers
from csspark.readers.quantiles import MOST_VALUES, Histogram, numbers_of, ranks_of, rounded_up

Edges: TypeAlias = tuple[float, ...]

# A provisional item joins a label, a rank and the number's text, which is left out if the rank has
# been rounded. The notices have a label after their name.
_JOINT = "\x1e"
_TEXT_CELLS, _UNCUT_CELLS, _ROUNDED = (f"{name}{_JOINT}" for name in ("text", "uncut", "rounded"))
# A column is numeric if this share of its values are numbers.
_NUMERIC_SHARE = 0.9


def _spelled(edge: float) -> str:
    return np.format_float_positional(edge + 0.0, trim="-")


def spelled_edges(label: str, edges: Sequence[float]) -> str:
    """Edges as --bin takes them."""
    return f"{label}={','.join(map(_spelled, edges))}"


def _bin_names(label: str, edges: Sequence[float]) -> pa.Array:
    texts = list(map(_spelled, edges))
    inner = (f"{label}=({low}, {high}]" for low, high in pairwise(texts))
    return pa.array([f"{label}<={texts[0]}", *inner, f"{label}>{texts[-1]}"])


def _groups(codes: Any) -> Iterator[tuple[int, Int64s]]:
    """Each distinct code, with the places at which it stands."""
    order = np.argsort(codes, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(codes) else ():
        yield int(codes[places[0]]), places


def _replaced(texts: pa.Array, changes: Sequence[tuple[Int64s, pa.Array]]) -> pa.Array:
    """Texts with others at some places."""
    sources, known = np.arange(len(texts)), len(texts)
    for places, _ in changes:
        sources[places], known = known + np.arange(len(places)), known + len(places)
    return pa.concat_arrays([texts, *(new.cast(texts.type) for _, new in changes)]).take(sources)


class Cells(NamedTuple):
    """The distinct values of a block's columns, each with its column and its count."""

    labels: Sequence[str]  # of all the columns
    columns: Int64s
    values: pa.Array
    counts: Int64s

    def _refuse_unclear(self, places: Int64s, is_unclear: Any) -> None:
        if is_unclear.any():
            place = int(places[is_unclear.argmax()])
            raise InputError(
                f"The column {self.labels[self.columns[place]]!r} cannot be cut into bins, as it "
                f"holds {self.values[place].as_py()!r:.40}, {UNCLEAR_COMMA}"
            )

    def _provisional(self, label: str, places: Int64s, numbers: Floats) -> tuple[pa.Array, int]:
        """The items of some numbers, and the level to which they were rounded to keep them few."""
        ranks, texts, level = ranks_of(numbers), self.values.take(places), 0
        if len(ranks) > MOST_VALUES and (level := Histogram.of(ranks, self.counts[places]).level):
            rounded = pc.dictionary_encode(rounded_up(ranks, level))
            items = pc.binary_join_element_wise(
                label, rounded.dictionary.cast("string"), "", _JOINT
            )
            return items.take(rounded.indices), level
        return pc.binary_join_element_wise(label, pa.array(ranks).cast("string"), texts, _JOINT), 0

    def binned(
        self, items: pa.Array, edges: Mapping[int, Edges], *, marks_others: bool
    ) -> tuple[pa.Array, list[Notice]]:
        """The values' items with bins in the columns that have edges, and notices.

        If it `marks_others`, the numbers in all other columns get provisional items.
        """
        numbers, others = map(as_floats, plain_numbers(self.values))
        changes, notices = [], []
        for column, places in _groups(self.columns):
            if not (marks_others or column in edges):
                continue
            label, is_number = self.labels[column], np.isfinite(numbers[places])
            name = _UNCUT_CELLS if column in edges else _TEXT_CELLS
            notices.append(Notice(name + label, self.counts[places[~is_number]].sum()))
            places = places[is_number]
            one: Any = numbers[places]
            other: Any = others[places]
            if column in edges:
                one, other = (np.searchsorted(edges[column], each) for each in (one, other))
                changes.append((places, _bin_names(label, edges[column]).take(one)))
            elif len(places):
                provisional, level = self._provisional(label, places, one)
                changes.append((places, provisional))
                notices.append(Notice(f"{_ROUNDED}{label}{_JOINT}{level}"))
            self._refuse_unclear(places, one != other)
        return _replaced(items, changes), notices


def _provisional_in(block: BasketBlock) -> Iterator[tuple[str, Int64s, Int64s, pa.Array]]:
    """For each label, the places of its provisional items, their ranks and their values."""
    parts = pc.extract_regex(
        block.texts, rf"(?s)^(?P<label>.*){_JOINT}(?P<rank>-?\d+){_JOINT}(?P<value>.*)$"
    )
    marked, parts = np.flatnonzero(cells.mask(parts.is_valid())), parts.drop_null()
    labels = pc.dictionary_encode(parts.field("label"))
    ranks = parts.field("rank").cast(pa.int64()).to_numpy()
    for code, own in _groups(labels.indices.to_numpy()):
        values = parts.field("value").take(own).cast(pa.string())
        yield labels.dictionary[code].as_py(), marked[own], ranks[own], values


@dataclass(frozen=True)
class _Histograms:
    by_label: dict[str, Histogram]

    def __add__(self, other: "_Histograms") -> "_Histograms":
        both = self.by_label.keys() & other.by_label.keys()
        sums = {label: self.by_label[label] + other.by_label[label] for label in both}
        return _Histograms(self.by_label | other.by_label | sums)


def _histograms(levels: Mapping[str, int], block: BasketBlock) -> _Histograms:
    counts = np.bincount(block.codes, minlength=len(block.keys))
    return _Histograms(
        {
            label: Histogram.of(ranks, counts[places], levels.get(label, 0))
            for label, places, ranks, _ in _provisional_in(block)
        }
    )


def _settled(edges: Mapping[str, Int64s], block: BasketBlock) -> BasketBlock:
    changes = []
    for label, places, ranks, values in _provisional_in(block):
        if label in edges:
            names = _bin_names(label, numbers_of(edges[label]).tolist())
            changes.append((places, names.take(np.searchsorted(edges[label], ranks))))
        else:
            changes.append((places, pc.binary_join_element_wise(label, values, "=")))
    return block.renamed(_replaced(block.texts, changes))


def _by_label(notices: Counter[str], name: str) -> dict[str, int]:
    return {key.removeprefix(name): n for key, n in notices.items() if key.startswith(name)}


def _note_on_text(label: str, count: int) -> str:
    return (
        f"In {label!r}, {pluralize(count, 'cell')} held no number. Each such value is an item of "
        "its own, beside the bins."
    )


def notes_on(notices: Counter[str]) -> tuple[str, ...]:
    """Notes on the columns of --bin."""
    counts = sorted(_by_label(notices, _UNCUT_CELLS).items())
    return tuple(_note_on_text(label, count) for label, count in counts if count)


class Binning(NamedTuple):
    """What --bins has found."""

    settle: "partial[BasketBlock]"  # gives the provisional items their final names
    edges: list[str]  # of each column that is cut, as --bin takes them
    notes: tuple[str, ...]

    @classmethod
    def of(cls, baskets: Baskets, notices: Counter[str], bins: int) -> "Binning":
        """It takes a pass over the baskets."""
        rounded = (key.rpartition(_JOINT) for key in _by_label(notices, _ROUNDED))
        levels = dict(sorted((label, int(level)) for label, _, level in rounded))
        histograms = baskets.summed(partial(_histograms, levels)).by_label
        texts, edges = _by_label(notices, _TEXT_CELLS), {}
        for label, own in sorted(histograms.items()):
            numbers = int(own.counts.sum())
            is_numeric = numbers >= _NUMERIC_SHARE * (numbers + texts.get(label, 0))
            # The text of a rounded number is gone, and so many values are of no use as items.
            if own.level or (is_numeric and len(own.ranks) > bins):
                edges[label] = own.edges(bins)
        notes = tuple(_note_on_text(label, texts[label]) for label in edges if texts.get(label))
        if not edges:
            notes = (f"--bins changed nothing, as no numeric column has over {bins} values.",)
        spelled = [spelled_edges(label, numbers_of(own).tolist()) for label, own in edges.items()]
        return cls(partial(_settled, edges), spelled, notes)
