"""A DataFrame of edges, as the forms that the counts start from."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.core.columns import position_of
from csspark.core.cost_model import HUB_STEPS, MAX_MINED_LENGTH
from csspark.errors import InputError, WorkLimitError
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sources.protocol import is_spark_frame
from csspark.spark.columns import as_text


def select_edges(frame: Any, src_col: str | int, dst_col: str | int) -> DataFrame:
    """Just `src` and `dst`, as text, without self-loops or nulls. Repeats are still there."""
    if not is_spark_frame(frame) or frame.isStreaming:
        raise InputError(
            "The edges must be a Spark DataFrame that is no stream. Read files with "
            "csspark.read_edges(spark, path)."
        )
    src, dst = (
        frame.schema.fields[position_of(name, frame.columns)] for name in (src_col, dst_col)
    )
    edges: DataFrame = frame.select(as_text(src).alias("src"), as_text(dst).alias("dst"))
    return edges.where(F.col("src") != F.col("dst"))


def both_ways(edges: DataFrame) -> DataFrame:
    """Each edge and its reverse, from one read."""
    reverse = F.struct(F.col("dst").alias("src"), F.col("src").alias("dst"))
    ways = F.array(F.struct("src", "dst"), reverse)
    return edges.select(F.inline(ways))


@contextmanager
def cached(frame: DataFrame) -> Iterator[DataFrame]:
    """Keep a shuffled frame for the passes inside, where the host allows it."""
    with suppress(PySparkException):
        frame.persist()
    try:
        yield frame
    finally:
        with suppress(PySparkException):
            frame.unpersist()


def neighbour_lists(arcs: DataFrame) -> DataFrame:
    """`src`, and the distinct vertices that it points at as `items`."""
    return arcs.groupBy("src").agg(F.collect_set("dst").alias("items"))


def refuse_hubs(lists: DataFrame, choice: KernelChoice, max_work: float | None, hint: str) -> None:
    """Refuse a vertex whose neighbours are too many to sample, unless the user set the limit."""
    if max_work is not None:
        return
    (largest,) = lists.agg(F.max(F.struct(F.size("items"), "src"))).collect()[0]
    degree, vertex = largest or (0, None)
    if degree > MAX_MINED_LENGTH or choice.steps_for(degree) > HUB_STEPS:
        raise WorkLimitError(
            f"The vertex {vertex!r:.60} has {degree:,} neighbours, too many to sample sets of "
            f"{choice.k} from. {hint}, or set --max-work (max_work in Python) to go ahead."
        )


def names_of(edges: DataFrame, keys: list[int]) -> dict[int, str]:
    """The names of a few vertices, by key."""
    wanted = edges.sparkSession.createDataFrame([(key,) for key in set(keys)], "key long")
    names = edges.select(F.explode(F.array("src", "dst")).alias("name"))
    found = names.join(F.broadcast(wanted), F.xxhash64("name") == F.col("key")).distinct()
    return {row["key"]: row["name"] for row in found.collect()}
