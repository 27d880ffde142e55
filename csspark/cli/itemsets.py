"""csspark estimate and csspark sample."""

from csspark.api.itemsets import EstimateCall, SampleCall
from csspark.cli.command import command
from csspark.cli.context import Run
from csspark.cli.flags import JsonFile, Reported, RowFile
from csspark.cli.listing import list_itemsets


@command("orders.csv -k 4 --min-count 10", EstimateCall, JsonFile, Reported)
def estimate(run: Run, flags: EstimateCall) -> None:
    """Estimate how many k-itemsets are frequent, with a proven interval."""
    run.expect_files()
    run.answer_with(run.ask(flags, flags.answer))


@command("orders.csv -k 3 --size 20 --min-count 10", SampleCall, RowFile)
def sample(run: Run, flags: SampleCall) -> None:
    """Draw a consistent sample of k-itemsets, with their exact counts."""
    list_itemsets(run, flags, "lower --rate")
