"""`read_baskets`, `read_edges` and `generate`, which make DataFrames of Spark."""

from collections.abc import Callable, Sequence
from dataclasses import field, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from csspark.api import options
from csspark.api.engines import names_of
from csspark.api.public import public
from csspark.core.options import Keywords, asks, in_python
from csspark.core.read_options import EdgeKeywords, FileEnds, ReadKeywords, TextKeywords
from csspark.errors import number_between, whole_number
from csspark.readers import interface as readers
from csspark.storage.filesystem import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class WithSession(Keywords):
    spark: Annotated["SparkSession", in_python("The session.")] = field(kw_only=False)


class OnPaths(WithSession):
    paths: Annotated[
        Location | Sequence[Location], in_python("Files, folders, globs or catalog tables.")
    ] = field(kw_only=False)

    def frame(self, read: Callable[[readers.Engine, list[str]], "DataFrame"]) -> "DataFrame":
        """What `read` gives. Its `unpersist` releases the cache, and so does the same call."""
        from csspark.spark.caching import Cache

        names = names_of(self.paths)
        cache = Cache.replacing(self.spark, repr(replace(self, paths=names)))
        return cache.owned_by(read(readers.spark_engine(self.spark, cache), names))


class ReadBasketsCall(ReadKeywords, OnPaths):
    pass


@public(ReadBasketsCall)
def read_baskets(call: ReadBasketsCall) -> "DataFrame":
    """Read baskets as a DataFrame of Spark. Their form is worked out from the content.

    Input that needs parsing is read at once and cached, so that a fault in it is raised here.

    Returns
    -------
    pyspark.sql.DataFrame
        One column, `items`. Its `unpersist` releases the cached copy, and so does reading the same
        input again.

    Examples
    --------
    >>> csspark.read_baskets(spark, "examples/pantry.dat").count()
    600
    """
    return call.frame(
        partial(readers.read_lists, options=readers.ReadOptions(**call.values_of(ReadKeywords)))
    )


class ReadEdgesCall(FileEnds, EdgeKeywords, OnPaths):
    pass


@public(ReadEdgesCall)
def read_edges(call: ReadEdgesCall) -> "DataFrame":
    """Read a graph as a DataFrame of Spark. Its format is worked out from the content.

    Returns
    -------
    pyspark.sql.DataFrame
        `src` and `dst`, as text. It is cached as that of `read_baskets` is.

    Examples
    --------
    >>> csspark.read_edges(spark, "examples/pairings.csv").columns
    ['src', 'dst']
    """
    text, ends = readers.ReadOptions(**call.values_of(TextKeywords)), (call.src_col, call.dst_col)

    def read(engine: readers.Engine, names: list[str]) -> Any:
        edges = readers.read_graph(engine, names, call.format, ends, text)
        assert edges.summary is not None
        edges.summary.tell()
        return edges.baskets.native()

    return call.frame(read)


class PatternKeywords(Keywords):
    items: Annotated[int, asks("The number of ordinary items.")] = 10_000
    patterns: Annotated[int, asks("The number of planted itemsets.")] = 10
    pattern_length: Annotated[int, asks("The items in each of them.")] = 4

    def __post_init__(self) -> None:
        first = whole_number("items", self.items, 1, 10**9) + 1
        length = whole_number("pattern_length", self.pattern_length, 1, 1000)
        count = whole_number("patterns", self.patterns, 0, 1000)
        self.planted = [
            list(range(first + n * length, first + (n + 1) * length)) for n in range(count)
        ]


@public(PatternKeywords)
def planted_patterns(call: PatternKeywords) -> list[list[int]]:
    """List the itemsets that `generate` plants.

    Returns
    -------
    list of list of int
        The itemsets. They use the numbers after the ordinary items.

    Examples
    --------
    >>> csspark.planted_patterns(items=100, patterns=2, pattern_length=2)
    [[101, 102], [103, 104]]
    """
    return call.planted


class LogKeywords(PatternKeywords):
    transactions: Annotated[int, asks("The number of baskets.")]
    mean_length: Annotated[float, asks("The mean number of ordinary items in a basket.")] = 10
    pattern_support: Annotated[
        float, asks("The share of baskets with each planted itemset.", "SHARE")
    ] = 0.01
    seed: options.Seed = 0

    def generated(self, spark: "SparkSession") -> "DataFrame":
        # Imported here, so that the other commands never load PySpark.
        from csspark.baskets import synthetic

        model = synthetic.LogModel(
            whole_number("transactions", self.transactions, 0),
            self.items,
            number_between("mean_length", self.mean_length, 1, 100_000),
            self.planted,
            number_between("pattern_support", self.pattern_support, 0, 1),
            whole_number("seed", self.seed, 0),
        )
        return synthetic.generate(spark, model)


class GenerateCall(LogKeywords, WithSession):
    pass


@public(GenerateCall)
def generate(call: GenerateCall) -> "DataFrame":
    """Make a seeded log of baskets of any size, with planted patterns.

    Returns
    -------
    pyspark.sql.DataFrame
        `id`, and `items` as whole numbers.

    Examples
    --------
    >>> csspark.generate(spark, transactions=1000).count()
    1000
    """
    return call.generated(call.spark)
