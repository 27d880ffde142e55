"""The options that say which itemsets and rules are wanted."""

from collections.abc import Iterable
from typing import Annotated, Literal, TypeAlias

from csspark.core.threshold import Predicate, Threshold
from csspark.options.declaring import Keywords, asks, in_python, picked
from csspark.options.tuning import DEFAULT_DELTA

# One item or several. In the library's own objects, a list of their texts.
Items: TypeAlias = str | int | Iterable[str | int] | None
SortBy = Literal["confidence", "lift", "count", "leverage", "expected"]
PartnerOrder = Literal["llr", "confidence", "lift", "count"]
Rank = Literal["confidence", "expected"]


class Size(Keywords):
    k: Annotated[int, asks("The number of items in an itemset.")]


class LeastCount(Keywords):
    min_support: Annotated[float | None, asks("The least share of baskets.", "SHARE")] = None
    min_count: Annotated[int | None, asks("The least number of baskets.")] = None

    @property
    def threshold(self) -> Threshold:
        return picked(Threshold, self)


class CountRange(LeastCount):
    max_count: Annotated[int | None, asks("The greatest number of baskets.")] = None


class Filtered(CountRange):
    predicate: Annotated[
        "Predicate | None",
        in_python(
            "Only the itemsets that pass it: a function of (items, count) or, on Spark, a Column "
            "or an SQL condition on those two columns."
        ),
    ] = None


class ItemsetKeywords(LeastCount):
    budget: Annotated[int | None, asks("The most itemsets that you want to get.")] = None
    max_length: Annotated[int | None, asks("The most items in an itemset.")] = None
    containing: Annotated[Items, asks("An item that every itemset has.", "ITEM", repeats=True)] = ()


class KindKeywords(Keywords):
    closed: Annotated[bool, asks("Only sets with no superset of the same count.")] = False
    maximal: Annotated[bool, asks("Only sets with no frequent superset.")] = False


class RuleKeywords(Keywords):
    min_confidence: Annotated[float | None, asks("The least confidence of a rule.", "SHARE")] = None
    min_lift: Annotated[float | None, asks("The least lift of a rule.")] = None
    consequent: Annotated[
        Items, asks("An item that a consequent may have.", "ITEM", repeats=True)
    ] = ()
    antecedent: Annotated[
        Items, asks("An item that every antecedent has.", "ITEM", repeats=True)
    ] = ()
    max_consequent: Annotated[int, asks("The most items in a consequent.")] = 1
    non_redundant: Annotated[
        bool, asks("Drop a rule if a part of its antecedent is as confident.")
    ] = False
    significant: Annotated[bool, asks("Keep only the rules that chance would not make.")] = False
    sort_by: Annotated[SortBy | None, asks("The order of the rules, the highest first.")] = None
    top: Annotated[int | None, asks("How many of the first rules to keep.")] = None


class PartnerKeywords(Keywords):
    top: Annotated[int, asks("The most partners for one item.")] = 10
    sort_by: Annotated[PartnerOrder, asks("What makes a partner the best.")] = "llr"
    min_count: Annotated[int, asks("The least number of baskets with both items.")] = 3
    item: Annotated[Items, asks("An item whose partners are wanted.", "ITEM", repeats=True)] = ()


class RankKeywords(Keywords):
    rank: Annotated[
        Rank | None,
        asks(
            "What ranks an item: the confidence of its best rule, or the confidence to be "
            "expected, with which best-sellers compete. Default: expected for a table of related, "
            "and confidence for rules."
        ),
    ] = None


DEFAULT_FINDINGS = 10


class ContrastKeywords(Keywords):
    outcome: Annotated[
        str | None,
        asks("Compare the rows that meet it with the rest, as in 'paid=no'.", "CONDITION"),
    ] = None
    top: Annotated[
        int | None, asks(f"The most findings in each direction; by default {DEFAULT_FINDINGS}.")
    ] = None
    max_length: Annotated[int, asks("The most conditions in a finding.")] = 3
    min_ratio: Annotated[float | None, asks("Only sets that are so many times as common.")] = None
    all: Annotated[bool, asks("List every set that qualifies, however they overlap.")] = False
    delta: Annotated[float, asks("The chance that any finding is false.", "SHARE")] = DEFAULT_DELTA
