"""Itemsets with their counts, in this process."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.chunks import from_rows
from csspark.core import cells
from csspark.core.arrays import Int64s


def itemset_frame(items: list[list[Any]], counts: Int64s) -> Any:
    import pandas as pd

    return pd.DataFrame({"items": pd.Series(items, dtype=object), "count": counts})


def arrow_labels(labels: Any) -> pa.Array:
    """A numpy array of the user's items as Arrow. It keeps its type even if it is empty."""
    return pa.array(labels, pa.string() if labels.dtype == object else None)


def label_texts(labels: Any) -> pa.Array:
    """The same as text, as Python writes each item."""
    return pa.array(list(map(str, labels.tolist())), pa.string())


@dataclass(frozen=True)
class Listing:
    sets: Int64s  # (n, k) indices among the labels
    labels: Any  # a numpy array of the user's own items
    counts: Int64s

    def items(self) -> list[list[Any]]:
        lists: list[list[Any]] = self.labels[self.sets].tolist()
        return lists

    def collect(self) -> list[tuple[list[Any], int]]:
        """The rows, as a Spark DataFrame gives them."""
        return list(zip(self.items(), self.counts.tolist(), strict=True))

    def to_pandas(self) -> Any:
        return itemset_frame(self.items(), self.counts)

    def to_arrow(self) -> pa.Table:
        items = from_rows(self.sets, arrow_labels(self.labels))
        return pa.table({"items": items, "count": self.counts})

    def as_text_in_order(self) -> pa.Table:
        """The rows with their items as text: the commonest first, and then by those texts."""
        texts = pa.array(list(map(str, self.labels.tolist())), pa.string())
        ranks = pc.rank(texts).to_numpy()[self.sets]
        table = self.to_arrow().take(np.lexsort([*ranks.T[::-1], -self.counts]))
        return table.set_column(0, "items", table["items"].cast(cells.ROWS))
