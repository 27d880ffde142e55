"""The cached rows that reading has left. The driver can use them without a pass through Python."""

import pickle
from dataclasses import dataclass
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.baskets import spark_stages as stages
from csspark.baskets.blocks import BasketBlock
from csspark.baskets.joining import joined
from csspark.baskets.tallies import Tallied, Tally, tally_block
from csspark.spark.arrow import collect_table


@dataclass(frozen=True)
class AsRead:
    """Each order lies in one block, or in the borders of several."""

    encoded: DataFrame
    block_bytes: int
    tally_bytes: float

    @classmethod
    def of(cls, encoded: DataFrame, summaries: list[stages.Summary]) -> "AsRead":
        block_bytes = sum(each.nbytes for each in summaries)
        return cls(encoded, block_bytes, sum(each.tally_bytes for each in summaries))

    def _collected(self, kind: int) -> tuple[list[pa.Buffer], BasketBlock]:
        """The values of one kind of row, and the orders at the borders."""
        rows = collect_table(self.encoded.where(F.col("kind").isin(kind, stages.BORDER)))
        borders = rows.filter(pc.equal(rows["kind"], stages.BORDER)).to_batches()
        values = zip(rows["kind"].to_pylist(), rows["data"], strict=True)
        wanted = [each.as_buffer() for own, each in values if own == kind]
        return wanted, joined(stages.blocks_in(borders))

    def tally(self) -> Tallied:
        """The caller has checked that the `tally_bytes` fit."""
        (tallies, borders), whole = self._collected(stages.TALLY), Tally(salt=1)
        for each in chain(map(pickle.loads, tallies), [tally_block(borders)]):
            whole.add(each)
        return whole.total()

    def blocks(self) -> list[pa.Buffer | bytes]:
        """Blocks of whole baskets, as bytes. The caller has checked that the `block_bytes` fit."""
        inner, borders = self._collected(stages.BLOCK)
        return [*inner, borders.to_bytes()]
