"""`related`, which gives each item its best partners."""

from typing import TYPE_CHECKING

from csspark.api.calls import OnBaskets, with_attrs
from csspark.api.public import public_frame
from csspark.baskets.input import BasketInput
from csspark.options.declaring import picked
from csspark.options.questions import PartnerKeywords
from csspark.options.tuning import MaxWork
from csspark.recommending.related import PartnerOptions, Related, find_related
from csspark.sources.dataset import Dataset

if TYPE_CHECKING:
    import pandas
    from pyspark.sql import DataFrame


class RelatedCall(OnBaskets, MaxWork, PartnerKeywords):
    def __post_init__(self) -> None:
        picked(PartnerOptions, self)
        super().__post_init__()

    def answer(self, baskets: BasketInput) -> Related:
        dataset = Dataset.of(baskets, self.limit).require_sets(2)
        return find_related(dataset, picked(PartnerOptions, self))


@public_frame(RelatedCall)
def related(call: RelatedCall) -> "pandas.DataFrame | DataFrame":
    """Give each item the partners that are bought with it most tellingly. It needs no threshold.

    A partner has a lift above 1. Ties go to the higher count, and then to the partner's text. All
    the counts are exact, and `recommend` takes the result in place of rules.

    Returns
    -------
    DataFrame
        `item`, `partner`, `rank` from 1, `count`, `item_count`, `partner_count`, `confidence`,
        `lift` and `llr`, which is the G statistic of the pair. The commonest item comes first. It
        is Spark's or pandas', and has `attrs`, as that of `mine`.

    Examples
    --------
    >>> baskets = [["tea", "milk"]] * 3 + [["tea"], ["rye"], ["rye"]]
    >>> csspark.related(baskets)[["item", "partner", "count", "confidence", "lift"]]
       item partner  count  confidence  lift
    0   tea    milk      3        0.75   1.5
    1  milk     tea      3        1.00   1.5
    """
    with call.opened() as baskets:
        found = call.answer(baskets)
        frame = found.frame() if baskets.is_from_spark else found.to_pandas()
    # `attrs` must be fit for JSON, which a Series or an array is not.
    item = call.item if isinstance(call.item, str | int | list | tuple) else found.wanted.item
    limits = {"top": call.top, "sort_by": call.sort_by, "item": item or None}
    return with_attrs(frame, found.whole, call.min_count, **limits)
