"""The type and the help of each option that several calls have. A call lists its own."""

from collections.abc import Iterable
from typing import Annotated, TypeAlias

from csspark.core.kinds import Rank, RuleOrder
from csspark.core.options import asks, in_python, tunes
from csspark.core.threshold import Predicate
from csspark.kernels.sampling.choice import KernelName

Items: TypeAlias = str | int | Iterable[str | int] | None

# Which itemsets are wanted.
K = Annotated[int, asks("The number of items in an itemset.")]
MinSupport = Annotated[float | None, asks("The least share of baskets.", "SHARE")]
MinCount = Annotated[int | None, asks("The least number of baskets.")]
MaxCount = Annotated[int | None, asks("The greatest number of baskets.")]
Filter = Annotated[
    "Predicate | None",
    in_python(
        "Only the itemsets that pass it: a function of (items, count) or, on Spark, a Column or an "
        "SQL condition on those two columns."
    ),
]
Budget = Annotated[int | None, asks("The most itemsets that you want to get.")]
MaxLength = Annotated[int | None, asks("The most items in an itemset.")]
Containing = Annotated[Items, asks("An item that every itemset has.", "ITEM", repeats=True)]
Closed = Annotated[bool, asks("Only sets with no superset of the same count.")]
Maximal = Annotated[bool, asks("Only sets with no frequent superset.")]
Measures = Annotated[bool, asks("Add support, and more for rules.")]

# Which rules are wanted, and how they are applied.
MinConfidence = Annotated[float | None, asks("The least confidence of a rule.", "SHARE")]
MinLift = Annotated[float | None, asks("The least lift of a rule.")]
Consequent = Annotated[Items, asks("An item that a consequent may have.", "ITEM", repeats=True)]
Antecedent = Annotated[Items, asks("An item that every antecedent has.", "ITEM", repeats=True)]
MaxConsequent = Annotated[int, asks("The most items in a consequent.")]
NonRedundant = Annotated[bool, asks("Drop a rule if a part of its antecedent is as confident.")]
Significant = Annotated[
    bool | None,
    asks(
        "Keep only the rules that neither chance nor long baskets would make. It is the default "
        "for the top rules, unless they have a limit on confidence or lift."
    ),
]
SortBy = Annotated[
    RuleOrder | None,
    asks("The order of the rules, the highest first. Default for the top rules: expected."),
]
TopRules = Annotated[int | None, asks("How many of the first rules to keep.")]
RankBy = Annotated[
    Rank | None,
    asks(
        "What ranks an item: the confidence of its best rule, or the confidence to be expected, "
        "with which best-sellers compete. Default: expected, if the rules have counts and lifts."
    ),
]

# How accurate an estimate is.
Seed = Annotated[int, asks("The same seed gives the same result.")]
Epsilon = Annotated[float, asks("The relative error allowed.", "SHARE")]
Delta = Annotated[float, asks("The chance that an interval may miss.", "SHARE")]
Alpha = Annotated[float, asks("The least share of all itemsets to estimate well.", "SHARE")]
BatchName = Annotated[str | None, asks("A name for the input. Default: its content's.", "NAME")]

# The work and the memory that a call may take.
DriverMb = Annotated[float, tunes("The memory for baskets and results in this process.", "MB")]
MaxItemsets = Annotated[int, tunes("More itemsets are refused before the work.")]
MaxRules = Annotated[
    int, tunes("With several consequents, more rules are refused before the work.")
]
MaxWork = Annotated[float | None, tunes("The most steps that one seed may take.")]
Kernel = Annotated[KernelName, tunes("The scan's kernel. It never changes a sample.")]
MemoryMb = Annotated[float, tunes("The memory for that kernel.", "MB")]
Ell = Annotated[int | None, tunes("Items that the tradeoff kernel fixes in each half.")]
