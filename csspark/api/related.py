"""`related`, which gives each item its best partners."""

from typing import TYPE_CHECKING, Annotated

from csspark.api import options
from csspark.api.calls import OnBaskets, with_attrs
from csspark.api.public import public_frame
from csspark.baskets.dataset import Dataset
from csspark.baskets.input import BasketInput
from csspark.core.options import asks
from csspark.recommending.related import PartnerOptions, PartnerOrder, Related, find_related

if TYPE_CHECKING:
    import pandas
    from pyspark.sql import DataFrame


class RelatedCall(OnBaskets):
    top: Annotated[int, asks("The most partners for one item.")] = PartnerOptions.top
    sort_by: Annotated[PartnerOrder, asks("What makes a partner the best.")] = (
        PartnerOptions.sort_by
    )
    min_count: Annotated[int, asks("The least number of baskets with both items.")] = (
        PartnerOptions.min_count
    )
    item: Annotated[
        options.Items, asks("An item whose partners are wanted.", "ITEM", repeats=True)
    ] = ()
    max_work: options.MaxWork = None

    def __post_init__(self) -> None:
        self.prepare(self.max_work)
        self.wanted = PartnerOptions(
            top=self.top, sort_by=self.sort_by, min_count=self.min_count, item=self.item
        )

    def answer(self, baskets: BasketInput) -> Related:
        dataset = Dataset.of(baskets, self.limit).require_sets(2)
        return find_related(dataset, self.wanted)


@public_frame(RelatedCall)
def related(call: RelatedCall) -> "pandas.DataFrame | DataFrame":
    """Give each item the partners that are bought with it most tellingly. It needs no threshold.

    A partner has a lift above 1, and ranks by the evidence that the pair is commoner than long
    baskets would make it. Ties go to the higher count, and then to the partner's text. All the
    counts are exact, and `recommend` takes the result in place of rules.

    Returns
    -------
    DataFrame
        `item`, `partner`, `rank` from 1, `count`, `item_count`, `partner_count`, `confidence`,
        `lift`, `llr`, `evidence` and `significant`. The commonest item comes first. It is Spark's
        or pandas', and has `attrs`, as that of `mine`.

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
