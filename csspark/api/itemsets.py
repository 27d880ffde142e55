"""`estimate`, `sample` and `top_itemsets`: the itemsets of k items."""

from typing import TYPE_CHECKING, Annotated, Any

from csspark.api.calls import OnItemsets, with_attrs
from csspark.api.public import public, public_frame
from csspark.baskets.input import BasketInput
from csspark.core.hashing import MAX_Q
from csspark.core.log import log
from csspark.core.threshold import Threshold
from csspark.errors import CssparkError, number_between, one_of, whole_number
from csspark.estimation.query import Query
from csspark.estimation.results import ItemsetEstimate
from csspark.estimation.strategy import Strategy
from csspark.frequencies.top import frequent_itemsets
from csspark.itemsets import estimate as estimating
from csspark.itemsets import sample as sampling
from csspark.options.declaring import asks, in_python, picked
from csspark.options.questions import Filtered, LeastCount
from csspark.options.tuning import Estimating, Sampling, Scanning, Seeded
from csspark.sources.listing import Listing, itemset_frame

if TYPE_CHECKING:
    import pandas
    from pyspark.sql import DataFrame


class EstimateCall(Sampling, Estimating, Filtered, OnItemsets):
    strategy: Annotated[Strategy, asks("The route to the answer.")] = "auto"
    distinct: Annotated[bool | None, asks("Count z too. Default: if that is cheap.")] = None

    def __post_init__(self) -> None:
        one_of("strategy", self.strategy, Strategy)
        _ = self.threshold.require(), self.accuracy, self.choice
        super().__post_init__()

    def answer(self, baskets: BasketInput) -> ItemsetEstimate:
        query = self.query(baskets, self.threshold, self.predicate)
        return estimating.estimate(query, self.accuracy, self.strategy, distinct=self.distinct)


@public(EstimateCall)
def estimate(call: EstimateCall) -> ItemsetEstimate:
    """Estimate how many k-itemsets reach a threshold, with a proven interval.

    The interval holds the true number with probability 1 − `delta`. Its width is aimed at a share
    `epsilon` of that number and is not proven: a note says when it came out wider.

    Returns
    -------
    ItemsetEstimate
        The number as `frequent` and, where it was counted, that of all k-itemsets as `distinct`.

    Examples
    --------
    >>> baskets = [["tea", "milk"], ["tea", "milk", "rye"], ["rye"]]
    >>> csspark.estimate(baskets, k=2, min_count=2).frequent
    Estimate(estimate=1, low=1, high=1, exact=True)
    """
    with call.opened() as baskets:
        return call.answer(baskets)


class ListingCall(Seeded, OnItemsets):
    """A call that lists itemsets of k items."""

    def listed(self, query: Query) -> Any:
        """A Listing, or on Spark a DataFrame."""
        raise NotImplementedError

    def query_of(self, baskets: BasketInput) -> Query:
        return self.query(baskets, picked(Threshold, self), getattr(self, "predicate", None))

    def answer(self, baskets: BasketInput) -> Any:
        return self.listed(self.query_of(baskets))

    def frame(self, **limits: Any) -> Any:
        """The result as its Python user gets it."""
        with self.opened() as baskets:
            found = self.listed(query := self.query_of(baskets))
            if isinstance(found, Listing):
                found = found.to_pandas()
            elif not baskets.is_from_spark:
                table = query.dataset.collected(found, query.k)
                found = itemset_frame(table["items"].to_pylist(), table["count"].to_numpy())
        return with_attrs(found, query.dataset, query.criterion.min_count, k=query.k, **limits)


class SampleCall(Sampling, Filtered, ListingCall):
    rate: Annotated[float | None, asks("The share of itemsets to sample.", "SHARE")] = None
    size: Annotated[int | None, asks("The number of itemsets to sample.")] = None
    q: Annotated[int | None, in_python("Sample 1 in q itemsets, in place of a rate.")] = None
    strategy: Annotated[sampling.SampleStrategy, asks("The route; all give one sample.")] = "auto"

    def __post_init__(self) -> None:
        if sum(option is not None for option in (self.rate, self.size, self.q)) != 1:
            raise CssparkError("Give exactly one of --rate and --size (rate, size or q in Python).")
        one_of("strategy", self.strategy, sampling.SampleStrategy)
        _ = (
            self.modulus,
            self.whole_size,
            whole_number("seed", self.seed),
            self.threshold,
            self.choice,
        )
        super().__post_init__()

    @property
    def modulus(self) -> int:
        if self.rate is not None:
            return round(1 / number_between("rate", self.rate, 1 / MAX_Q, 1))
        return 1 if self.q is None else whole_number("q", self.q, 1, MAX_Q)

    @property
    def whole_size(self) -> int | None:
        return None if self.size is None else whole_number("size", self.size, 1, sampling.MAX_SIZE)

    def listed(self, query: Query) -> Any:
        q = self.modulus
        if self.rate is not None and abs(self.rate * q - 1) > 0.001:
            log.warning(f"A rate is 1/q for a whole q, so {self.rate:g} became 1/{q:,}.")
        return sampling.sample(
            query, int(self.seed), q=q, size=self.whole_size, strategy=self.strategy
        )


@public_frame(SampleCall)
def sample(call: SampleCall) -> "pandas.DataFrame | DataFrame":
    """Draw a consistent sample of the k-itemsets, with their exact counts.

    Give one of `rate`, `q` and `size`. A size gives exactly that many itemsets, or all if there are
    fewer, and holds every smaller sample of the same seed. Without a threshold, all itemsets count.

    Returns
    -------
    DataFrame
        `items`, in the order of their keys, and `count`. It is Spark's or pandas', and has `attrs`,
        as that of `mine`.

    Examples
    --------
    >>> baskets = [["tea", "milk"], ["tea", "milk", "rye"], ["rye"]]
    >>> len(csspark.sample(baskets, k=2, size=2))
    2
    """
    rate = {"q": call.modulus} if call.size is None else {"size": call.size}
    return call.frame(seed=call.seed, max_count=call.max_count, **rate)


class TopCall(Scanning, LeastCount, ListingCall):
    def __post_init__(self) -> None:
        _ = self.threshold.require(), self.choice
        super().__post_init__()

    def listed(self, query: Query) -> Any:
        return frequent_itemsets(query, self.seed)


@public_frame(TopCall)
def top_itemsets(call: TopCall) -> "pandas.DataFrame | DataFrame":
    """List every k-itemset at or above a threshold, with its exact count.

    A Count-Min filters the itemsets, and a second pass counts those that it lets through.

    Returns
    -------
    DataFrame
        `items` and `count`. It is Spark's or pandas', and has `attrs`, as that of `mine`.

    Examples
    --------
    >>> baskets = [["tea", "milk"], ["tea", "milk", "rye"], ["rye"]]
    >>> csspark.top_itemsets(baskets, k=2, min_count=2)["count"].tolist()
    [2]
    """
    return call.frame()
