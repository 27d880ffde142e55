"""`learn`, which makes a recommender of a log."""

from csspark.api import options
from csspark.api.calls import OnBaskets
from csspark.api.offering import columns_of
from csspark.api.public import public
from csspark.api.recommender import Recommender
from csspark.baskets.dataset import Dataset
from csspark.baskets.input import BasketInput
from csspark.recommending.learning import learn_model


class LearnCall(OnBaskets):
    max_work: options.MaxWork = None

    def __post_init__(self) -> None:
        self.prepare(self.max_work)
        self.notes: list[str] = []

    def answer(self, baskets: BasketInput) -> Recommender:
        found = learn_model(Dataset.of(baskets, self.limit).require_sets(2))
        self.notes = [*found.whole.notes, *found.notes]
        return Recommender(found.index, columns_of(self.reading, baskets))


@public(LearnCall)
def learn(call: LearnCall) -> Recommender:
    """Learn which items to offer to a cart. There is no setting to choose.

    The model is a sparse ridge regression of each item on the others, and is the same on both
    engines. `evaluate` says how good it is.

    Returns
    -------
    Recommender
        `for_cart` serves one cart, `recommend` takes it for many, and `save` stores it.

    Examples
    --------
    >>> model = csspark.learn([["tea", "milk"], ["rye", "jam"], ["rye"]] * 50)
    >>> [offer.item for offer in model.for_cart(["jam"], top=1)]
    ['rye']
    """
    with call.opened() as baskets:
        return call.answer(baskets)
