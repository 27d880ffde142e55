"""`estimate`, `sample` and `top_itemsets`: the itemsets of k items."""

from typing import TYPE_CHECKING, Annotated, Any

from csspark.api import options
from csspark.api.calls import OnBaskets, with_attrs
from csspark.api.public import public, public_frame
from csspark.baskets.dataset import Dataset
from csspark.baskets.input import BasketInput
from csspark.baskets.listing import Listing, itemset_frame
from csspark.core.hashing import MAX_Q
from csspark.core.intervals import DEFAULT_DELTA, DEFAULT_EPSILON, Accuracy
from csspark.core.log import log
from csspark.core.options import asks, in_python
from csspark.core.threshold import Threshold
from csspark.errors import CssparkError, number_between, one_of, whole_number
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice
from csspark.sampling import estimate as estimating
from csspark.sampling import sample as sampling
from csspark.sampling.frequencies.top import frequent_itemsets
from csspark.sampling.query import Query
from csspark.sampling.results import ItemsetEstimate
from csspark.sampling.strategy import Strategy
from csspark.spelling import OPTION

if TYPE_CHECKING:
    import pandas
    from pyspark.sql import DataFrame


def _query(
    baskets: BasketInput, call: "EstimateCall | SampleCall | TopCall", predicate: Any = None
) -> Query:
    dataset = Dataset.of(baskets, call.limit, may_pack=False).require_sets(call.k)
    return Query(dataset, call.choice, call.threshold.filter(dataset.transactions, predicate))


class EstimateCall(OnBaskets):
    k: options.K
    min_support: options.MinSupport = None
    min_count: options.MinCount = None
    max_count: options.MaxCount = None
    predicate: options.Filter = None
    epsilon: options.Epsilon = DEFAULT_EPSILON
    delta: options.Delta = DEFAULT_DELTA
    seed: options.Seed = 0
    strategy: Annotated[Strategy, asks("The route to the answer.")] = "auto"
    distinct: Annotated[bool, asks("Give z and the share f/z too, as is the default.")] = True
    max_work: options.MaxWork = None
    kernel: options.Kernel = "auto"
    memory_mb: options.MemoryMb = DEFAULT_MEMORY_MB
    ell: options.Ell = None

    def __post_init__(self) -> None:
        self.prepare(self.max_work)
        one_of("strategy", self.strategy, Strategy)
        self.threshold = Threshold(self.min_support, self.min_count, self.max_count).require()
        self.accuracy = Accuracy.of(self.epsilon, self.delta, self.seed)
        self.choice = KernelChoice(self.k, self.kernel, self.memory_mb, self.ell)

    def answer(self, baskets: BasketInput) -> ItemsetEstimate:
        query = _query(baskets, self, self.predicate)
        distinct = self.distinct is not False
        return estimating.estimate(query, self.accuracy, self.strategy, distinct=distinct)


@public(EstimateCall)
def estimate(call: EstimateCall) -> ItemsetEstimate:
    """Estimate how many k-itemsets reach a threshold, with a proven interval.

    The interval holds the true number with probability 1 − `delta`. Its width is aimed at a share
    `epsilon` of that number and is not proven: a note says when it came out wider.

    Returns
    -------
    ItemsetEstimate
        The number as `frequent`, that of all k-itemsets as `distinct`, and their ratio as `alpha`.

    Examples
    --------
    >>> baskets = [["tea", "milk"], ["tea", "milk", "rye"], ["rye"]]
    >>> csspark.estimate(baskets, k=2, min_count=2).frequent
    Estimate(estimate=1, low=1, high=1, exact=True)
    """
    with call.opened() as baskets:
        return call.answer(baskets)


def _frame(call: "SampleCall | TopCall", **limits: Any) -> Any:
    """The itemsets of a call as its Python user gets them."""
    with call.opened() as baskets:
        query, found = call.answer(baskets)
        if isinstance(found, Listing):
            found = found.to_pandas()
        elif not baskets.is_from_spark:
            table = query.dataset.collect_rows(found, query.k)
            found = itemset_frame(table["items"].to_pylist(), table["count"].to_numpy())
    return with_attrs(found, query.dataset, query.criterion.min_count, k=query.k, **limits)


class SampleCall(OnBaskets):
    k: options.K
    min_support: options.MinSupport = None
    min_count: options.MinCount = None
    max_count: options.MaxCount = None
    predicate: options.Filter = None
    seed: options.Seed = 0
    rate: Annotated[float | None, asks("The share of itemsets to sample.", "SHARE")] = None
    size: Annotated[int | None, asks("The number of itemsets to sample.")] = None
    q: Annotated[int | None, in_python("Sample 1 in q itemsets, in place of a rate.")] = None
    strategy: Annotated[sampling.SampleStrategy, asks("The route; all give one sample.")] = "auto"
    max_work: options.MaxWork = None
    kernel: options.Kernel = "auto"
    memory_mb: options.MemoryMb = DEFAULT_MEMORY_MB
    ell: options.Ell = None

    def __post_init__(self) -> None:
        self.prepare(self.max_work)
        if sum(each is not None for each in (self.rate, self.size, self.q)) != 1:
            raise CssparkError(f"Give exactly one of {OPTION.rate} and {OPTION.size}.")
        one_of("strategy", self.strategy, sampling.SampleStrategy)
        self.modulus = 1 if self.q is None else whole_number("q", self.q, 1, MAX_Q)
        if self.rate is not None:
            self.modulus = round(1 / number_between("rate", self.rate, 1 / MAX_Q, 1))
        if self.size is not None:
            self.size = whole_number("size", self.size, 1, sampling.MAX_SIZE)
        self.seed = whole_number("seed", self.seed)
        self.threshold = Threshold(self.min_support, self.min_count, self.max_count)
        self.choice = KernelChoice(self.k, self.kernel, self.memory_mb, self.ell)

    def answer(self, baskets: BasketInput) -> tuple[Query, Any]:
        """The query, and its itemsets: a Listing, or on Spark a DataFrame."""
        query, q = _query(baskets, self, self.predicate), self.modulus
        if self.rate is not None and abs(self.rate * q - 1) > 0.001:
            log.warning(f"A rate is 1/q for a whole q, so {self.rate:g} became 1/{q:,}.")
        return query, sampling.sample(query, self.seed, q=q, size=self.size, strategy=self.strategy)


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
    return _frame(call, seed=call.seed, max_count=call.max_count, **rate)


class TopCall(OnBaskets):
    k: options.K
    min_support: options.MinSupport = None
    min_count: options.MinCount = None
    seed: options.Seed = 0
    max_work: options.MaxWork = None
    kernel: options.Kernel = "auto"
    memory_mb: options.MemoryMb = DEFAULT_MEMORY_MB

    def __post_init__(self) -> None:
        self.prepare(self.max_work)
        self.threshold = Threshold(self.min_support, self.min_count).require()
        self.choice = KernelChoice(self.k, self.kernel, self.memory_mb)

    def answer(self, baskets: BasketInput) -> tuple[Query, Any]:
        return (query := _query(baskets, self)), frequent_itemsets(query, self.seed)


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
    return _frame(call)
