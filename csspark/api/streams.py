"""`sketch_stream`, which feeds a stream into a stored sketch."""

from collections.abc import Sequence
from dataclasses import field
from typing import TYPE_CHECKING, Annotated, Any, Literal

from csspark.api import options
from csspark.api.public import public
from csspark.baskets.work_limit import WorkLimit
from csspark.core.intervals import DEFAULT_ALPHA, DEFAULT_DELTA, DEFAULT_EPSILON
from csspark.core.options import Option, in_python, reads, runs
from csspark.core.read_options import ENCODING_HELP, ESCAPE_HELP, BasketKeywords
from csspark.errors import CssparkError
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice
from csspark.readers import interface as readers
from csspark.sampling.sketches.parameters import SketchParams
from csspark.sampling.sketches.state import Tuning
from csspark.storage.filesystem import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame
    from pyspark.sql.streaming.query import StreamingQuery

    from csspark.baskets.stream import Stream


class StreamKeywords(BasketKeywords):
    k: options.K
    epsilon: options.Epsilon = DEFAULT_EPSILON
    delta: options.Delta = DEFAULT_DELTA
    seed: options.Seed = 0
    alpha: options.Alpha = DEFAULT_ALPHA
    max_work: options.MaxWork = None
    checkpoint: Annotated[
        Location | None,
        runs("Spark's checkpoint. Default: a folder inside the sketch's.", "FOLDER"),
    ] = None
    interval: Annotated[
        float | None,
        runs("Seconds between micro-batches. Default: read what is there, and end.", "SECONDS"),
    ] = None
    memory_mb: Annotated[float, in_python("The memory for the sampling kernel.")] = (
        DEFAULT_MEMORY_MB
    )

    def __post_init__(self) -> None:
        self.params = SketchParams.of(self.k, self.alpha, self.epsilon, self.delta, self.seed, None)
        choice = KernelChoice(self.k, memory_mb=self.memory_mb)
        self.tuning = Tuning(choice, WorkLimit(self.max_work))

    def start(self, stream: "Stream", output: Location) -> "StreamingQuery":
        # Imported here, so that the batch commands never load PySpark.
        from csspark.sampling.sketches.streaming import start_stream

        return start_stream(
            stream,
            output,
            self.params,
            self.tuning,
            checkpoint=self.checkpoint,
            interval=self.interval,
        )


class SourceKeywords(StreamKeywords):
    """A stream that is opened by its name, as the command does it."""

    input: Annotated[
        str | None, Option("The folder or table to follow.", argument="input", is_path=True)
    ] = None
    source: Annotated[str, reads("Any streaming format of Spark's, or 'table'.", "NAME")] = "text"
    option: Annotated[
        Sequence[str], reads("An option of the source.", "KEY=VALUE", repeats=True)
    ] = ()
    schema: Annotated[str | None, reads("The source's columns, as SQL writes them.")] = None
    item_separator: Annotated[str, reads("What splits a basket that is text.")] = "space"
    encoding: Annotated[str | None, reads(ENCODING_HELP, "NAME")] = None
    escape: Annotated[str | None, reads(ESCAPE_HELP, "CHAR")] = None
    header: Annotated[bool | None, reads("Whether text files have a header.")] = None
    skip_lines: Annotated[int, reads("Lines to skip at the top of each text file.")] = 0
    quotes: Annotated[bool, reads('Whether " encloses an item in a text file.')] = True
    shape: Annotated[Literal["auto", "baskets"], reads("baskets ends all doubts.")] = "auto"
    fold_case: Annotated[bool, reads("Put items in lower case.")] = False

    def opened(self, spark: Any, *, is_separator_given: bool) -> "Stream":
        """Unless the user gave the separator, the text is checked against the default."""
        separator = self.item_separator if is_separator_given else None
        reading = readers.ReadOptions(
            **self.values_of(BasketKeywords),
            item_separator=separator,
            encoding=self.encoding,
            escape=self.escape,
            header=self.header,
            skip_lines=self.skip_lines,
            quotes=self.quotes,
            shape=self.shape,
            fold_case=self.fold_case,
        )
        return readers.open_stream(
            spark, self.source, self.input, list(self.option), self.schema, reading
        )


class StreamCall(StreamKeywords):
    stream: Annotated["DataFrame", in_python("A streaming DataFrame of baskets.")] = field(
        kw_only=False
    )
    output: Annotated[Location, in_python("The folder of the sketch, new or not.")] = field(
        kw_only=False
    )


@public(StreamCall)
def sketch_stream(call: StreamCall) -> "StreamingQuery":
    """Start adding a stream to a stored sketch, counting each micro-batch exactly once.

    Returns
    -------
    StreamingQuery
        With an `interval` it runs until it is stopped. Without, it ends once it has read all that
        is there.

    Examples
    --------
    >>> log = csspark.read_baskets(spark, "examples/pantry.dat")
    >>> log.write.parquet(f"{folder}/log")
    >>> stream = spark.readStream.schema(log.schema).parquet(f"{folder}/log")
    >>> csspark.sketch_stream(stream, f"{folder}/sketch", k=2).awaitTermination()
    >>> csspark.Sketch.load(f"{folder}/sketch").transactions
    600
    """
    if not call.stream.isStreaming:
        raise CssparkError("This DataFrame is no stream. Use Sketch.update for it.")
    reading = readers.ReadOptions(**call.values_of(BasketKeywords))
    return call.start(readers.stream_of(call.stream, reading), call.output)
