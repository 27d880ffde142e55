"""csspark sketch: build, merge, query and compare."""

from dataclasses import asdict, replace
from functools import partial
from typing import Annotated

from csspark.api import options
from csspark.api.sketch import Sketch, SketchInput
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.flags import JsonFile, Replacing, Reported
from csspark.core.formatting import pluralize
from csspark.core.intervals import DEFAULT_ALPHA, DEFAULT_DELTA, DEFAULT_EPSILON
from csspark.core.log import log, mention_separators
from csspark.core.options import Option, asks
from csspark.core.results import in_order
from csspark.core.summary import Summary
from csspark.core.threshold import Threshold
from csspark.errors import NoBasketsError
from csspark.sampling.sketches.parameters import SketchParams
from csspark.storage.ledger import check_name
from csspark.storage.storable import merge_stored
from csspark.views.blocks import itemset_table
from csspark.views.sketch_summary import curve_table

_NOTED_BYTES = 500_000


def _folder(name: str) -> Option:
    return Option("A sketch's folder.", argument=name, is_path=True)


class NewSketch(SketchInput):
    k: options.K
    epsilon: options.Epsilon = DEFAULT_EPSILON
    delta: options.Delta = DEFAULT_DELTA
    seed: options.Seed = 0
    alpha: options.Alpha = DEFAULT_ALPHA

    def __post_init__(self) -> None:
        self.params = SketchParams.of(self.k, self.alpha, self.epsilon, self.delta, self.seed, None)
        super().__post_init__()

    def new_sketch(self) -> Sketch:
        return Sketch(
            k=self.k, alpha=self.alpha, epsilon=self.epsilon, delta=self.delta, seed=self.seed
        )

    def sketched(self, run: Run, batch: str | None) -> Sketch:
        """A new sketch of the input."""
        sketch = self.new_sketch()
        run.ask(self, partial(self.add, sketch=sketch, batch=batch))
        is_exact = sketch.transactions and not any(sketch.levels)
        if is_exact and not (self.allow_empty or sketch.query(min_count=1).frequent.high):
            raise NoBasketsError(
                f"No basket has {pluralize(sketch.k, 'item')}. {mention_separators()}"
            )
        return sketch


def note_size(run: Run) -> None:
    """A small log's sketch holds every one of its itemsets, and those are more than its items."""
    if (read := run.read_bytes) and (stored := run.stored_bytes) > max(_NOTED_BYTES, read):
        log.warning(
            f"The sketch takes {stored / 1e6:,.1f} MB, and its input only {read / 1e6:,.2f} MB. "
            "Keeping the log costs less, and `estimate` and `contrast` answer from it. A higher "
            "--alpha or --epsilon gives a smaller sketch."
        )


def describe(run: Run, sketch: Sketch) -> None:
    output = run.values["output"]
    fields = {name: getattr(sketch, name) for name in ("k", "transactions", "capacity", "levels")}
    rate = f"1 in {1 << max(sketch.levels):,}" if any(sketch.levels) else "all"
    baskets = pluralize(sketch.transactions, "basket")
    fields |= {"batches": list(map(asdict, sketch.batches)), "output": output}
    run.answer(fields, Summary(f"{output} holds {rate} of the {sketch.k}-itemsets of {baskets}."))


class BuildFlags(NewSketch):
    batch: options.BatchName = None

    def __post_init__(self) -> None:
        check_name(self.batch)
        super().__post_init__()


@command("monday.csv -k 3 --output monday", BuildFlags, Replacing)
def build(run: Run, flags: BuildFlags) -> None:
    """Read the input once, and store a sketch of its k-itemsets."""
    sketch = run.store(Sketch, lambda: flags.sketched(run, flags.batch))
    note_size(run)
    describe(run, sketch)


class MergeFlags(Replacing):
    sketches: Annotated[
        list[str], Option("The sketches' folders.", argument="sketches", repeats=True, is_path=True)
    ]


@command("monday tuesday --output both", MergeFlags)
def merge(run: Run, flags: MergeFlags) -> None:
    """Merge sketches into the sketch of all their baskets."""
    describe(run, run.store(Sketch, lambda: merge_stored(Sketch, flags.sketches)))


class QueryFlags(JsonFile, Reported):
    min_support: options.MinSupport = None
    min_count: options.MinCount = None
    max_count: options.MaxCount = None
    sketch: Annotated[str, _folder("sketch")]
    curve: Annotated[bool, asks("Give the estimate at every threshold.")] = False
    itemsets: Annotated[int | None, asks("List this many of the frequent sample.")] = None


@command("monday --min-support 1%", QueryFlags)
def query(run: Run, flags: QueryFlags) -> None:
    """Estimate the frequent itemsets at any threshold."""
    threshold = Threshold(flags.min_support, flags.min_count, flags.max_count)
    if flags.curve and threshold.min_support is None and threshold.min_count is None:
        threshold = replace(threshold, min_count=1)
    thresholds = asdict(threshold.require())
    run.expect_files()
    opened = Sketch.load(flags.sketch)
    result = opened.query(**thresholds)
    fields, summary = result.to_dict(), result.to_summary()
    blocks = list(summary.blocks)
    if flags.curve:
        points = opened.curve()
        fields["curve"] = list(map(asdict, points))
        blocks.append(curve_table(points, result.delta))
    if flags.itemsets is not None:
        rows = opened.itemsets(**thresholds, size=flags.itemsets)
        sample = in_order(rows.itertuples(index=False))
        fields["itemsets"] = list(map(asdict, sample))
        blocks.append(itemset_table(sample))
    run.write_report(result, opened)
    run.answer(fields, Summary(summary.sentence, blocks))


class CompareFlags(JsonFile):
    min_support: options.MinSupport = None
    min_count: options.MinCount = None
    before: Annotated[str, _folder("before")]
    after: Annotated[str, _folder("after")]
    size: Annotated[int, asks("How many itemsets to list that crossed the threshold.")] = 10


@command("monday tuesday --min-support 1%", CompareFlags)
def compare(run: Run, flags: CompareFlags) -> None:
    """Say how alike two logs' itemsets are, and which became or stopped being frequent."""
    run.expect_files()
    before, after = Sketch.load(flags.before), Sketch.load(flags.after)
    run.answer_with(
        before.compare(
            after, min_support=flags.min_support, min_count=flags.min_count, size=flags.size
        )
    )
