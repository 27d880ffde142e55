"""The items of numeric attributes, and their bins.

The edges of bins of equal counts are known only once all has been read. So parsers give each number
a provisional item that holds its rank, and those items are renamed afterwards.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, pairwise, product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.core.arrays import Int64s
from csspark.core.formatting import pluralize
from csspark.core.quantiles import Histogram, numbers_of
from csspark.core.sums import Sums

Edges: TypeAlias = tuple[float, ...]

# A provisional item joins a label, a rank and the number's text, which is left out if the rank has
# been rounded. The notices have a label after their name.
JOINT = "\x1e"
TEXT_CELLS, UNCUT_CELLS, ROUNDED = (f"{name}{JOINT}" for name in ("text", "uncut", "rounded"))
# A column is numeric if this share of its values are numbers.
NUMERIC_SHARE = 0.9
_BIN_NAME = (
    r"^(?P<label>.+)(?:<=(?P<at_most>N)|>(?P<above>N)|=\((?P<low>N), (?P<high>N)\])$"
).replace("N", r"-?[0-9]+(?:\.[0-9]+)?")


def spelled_number(edge: float) -> str:
    if abs(edge) < 2**53 and edge == int(edge):
        return str(int(edge))
    return np.format_float_positional(edge + 0.0, trim="-")


def spelled_edges(label: str, edges: Sequence[float]) -> str:
    """Edges as --bin takes them."""
    return f"{label}={','.join(map(spelled_number, edges))}"


def bin_names(label: str, edges: Sequence[float]) -> pa.Array:
    texts = list(map(spelled_number, edges))
    inner = (f"{label}=({low}, {high}]" for low, high in pairwise(texts))
    return pa.array([f"{label}<={texts[0]}", *inner, f"{label}>{texts[-1]}"])


def _bins_among(items: pa.Array) -> dict[str, set[tuple[float, float]]]:
    """For each label, the two ends of each of its bins among some items."""
    bins: dict[str, set[tuple[float, float]]] = {}
    for found in pc.extract_regex(items, _BIN_NAME).drop_null().to_pylist():
        low, high = found["low"] or found["above"], found["high"] or found["at_most"]
        bins.setdefault(found["label"], set()).add((float(low or "-inf"), float(high or "inf")))
    return bins


def edges_to_match(items: pa.Array, wanted: pa.Array) -> list[str]:
    """The edges of the `wanted` items, in each column that the other items cut elsewhere."""
    own, found = _bins_among(items), []
    for label, bins in sorted(_bins_among(wanted).items()):
        pairs = product(own.get(label, ()), bins)
        if any(a != b and max(a[0], b[0]) < min(a[1], b[1]) for a, b in pairs):
            found.append(spelled_edges(label, sorted(filter(np.isfinite, set(chain(*bins))))))
    return found


def as_written(item: str) -> str:
    """A provisional item as `column=value`, and any other as it is."""
    return re.sub(f"{JOINT}-?[0-9]+{JOINT}", "=", item)


def groups(codes: Any) -> Iterator[tuple[int, Int64s]]:
    """Each distinct code, with the places at which it stands."""
    order = np.argsort(codes, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(codes) else ():
        yield int(codes[places[0]]), places


def replaced(texts: pa.Array, changes: Sequence[tuple[Int64s, pa.Array]]) -> pa.Array:
    """Texts with others at some places."""
    sources, known = np.arange(len(texts)), len(texts)
    for places, _ in changes:
        sources[places], known = known + np.arange(len(places)), known + len(places)
    return pa.concat_arrays([texts, *(new.cast(texts.type) for _, new in changes)]).take(sources)


def _provisional_in(block: BasketBlock) -> Iterator[tuple[str, Int64s, Int64s, pa.Array]]:
    """For each label, the places of its provisional items, their ranks and their values."""
    parts = pc.split_pattern(block.texts, JOINT, max_splits=2, reverse=True)
    marked = np.flatnonzero(cells.widths(parts) == 3)
    labels, ranks, values = (pc.list_element(parts.take(marked), n) for n in range(3))
    labels, ranks = pc.dictionary_encode(labels), ranks.cast(pa.int64()).to_numpy()
    for code, own in groups(labels.indices.to_numpy()):
        texts = values.take(own).cast(pa.string())
        yield labels.dictionary[code].as_py(), marked[own], ranks[own], texts


def _histograms(levels: Mapping[str, int], block: BasketBlock) -> Sums[Histogram]:
    counts = np.bincount(block.codes, minlength=len(block.keys))
    return Sums(
        {
            label: Histogram.of(ranks, counts[places], levels.get(label, 0))
            for label, places, ranks, _ in _provisional_in(block)
        }
    )


def _settled(edges: Mapping[str, Int64s], block: BasketBlock) -> BasketBlock:
    changes = []
    for label, places, ranks, values in _provisional_in(block):
        if label in edges:
            names = bin_names(label, numbers_of(edges[label]).tolist())
            changes.append((places, names.take(np.searchsorted(edges[label], ranks))))
        else:
            changes.append((places, pc.binary_join_element_wise(label, values, "=")))
    return block.renamed(replaced(block.texts, changes))


def _by_label(notices: Counter[str], name: str) -> dict[str, int]:
    return {key.removeprefix(name): n for key, n in notices.items() if key.startswith(name)}


def _remark_on_text(label: str, count: int) -> str:
    return (
        f"In {label!r}, {pluralize(count, 'cell')} held no number. Each such value is an item of "
        "its own, beside the bins."
    )


def remarks_on(notices: Counter[str]) -> tuple[str, ...]:
    """Sentences on the columns of --bin."""
    counts = sorted(_by_label(notices, UNCUT_CELLS).items())
    return tuple(_remark_on_text(label, count) for label, count in counts if count)


class Binning(NamedTuple):
    """The edges that cut the numeric columns into bins of about equal counts."""

    settle: "partial[BasketBlock]"  # gives the provisional items their final names
    edges: dict[str, Edges]
    remarks: tuple[str, ...]

    @staticmethod
    def is_pending(notices: Counter[str]) -> bool:
        """Whether the parsers have made any provisional item."""
        return bool(_by_label(notices, ROUNDED))

    @classmethod
    def of(cls, inputs: Sequence[Baskets], notices: Counter[str], bins: int, few: int) -> "Binning":
        """For the columns with more than a `few` numbers, by a pass over all the inputs."""
        rounded = (key.rpartition(JOINT) for key in _by_label(notices, ROUNDED))
        levels = dict(sorted((label, int(level)) for label, _, level in rounded))
        found = (baskets.summed(partial(_histograms, levels)) for baskets in inputs)
        texts, ranks = _by_label(notices, TEXT_CELLS), {}
        for label, own in sorted(sum(found, Sums[Histogram]({})).by_key.items()):
            numbers = int(own.counts.sum())
            is_numeric = numbers >= NUMERIC_SHARE * (numbers + texts.get(label, 0))
            # The text of a rounded number is gone, and so many values are of no use as items.
            if own.level or (is_numeric and len(own.ranks) > few):
                ranks[label] = own.edges(bins)
        remarks = tuple(_remark_on_text(label, texts[label]) for label in ranks if texts.get(label))
        edges = {label: tuple(numbers_of(own).tolist()) for label, own in ranks.items()}
        return cls(partial(_settled, ranks), edges, remarks)
