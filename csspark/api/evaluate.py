"""`evaluate`, which says how good recommendations are."""

from functools import partial
from typing import Annotated, Any

import pyarrow as pa

from csspark.api import options
from csspark.api.mining import RulesCall
from csspark.api.offering import Offering
from csspark.api.public import public
from csspark.api.recommender import Recommender
from csspark.baskets.dataset import Dataset
from csspark.baskets.holdout import Holdout
from csspark.baskets.input import BasketInput
from csspark.core.cost_model import MAX_MINED, MAX_RULES
from csspark.core.intervals import DEFAULT_DELTA
from csspark.core.options import asks, declared
from csspark.errors import CssparkError, number_between, whole_number
from csspark.mining.rule_results import HeldRules, MinedRules
from csspark.mining.rules import MEASURES, SIDES
from csspark.readers import interface as readers
from csspark.recommending.evaluate import Experiment, Learnt
from csspark.recommending.evaluation import Evaluation
from csspark.recommending.item_model import ItemModel
from csspark.recommending.learning import learn_model
from csspark.recommending.offer_index import Filters
from csspark.recommending.related import PartnerOptions, find_related
from csspark.recommending.rule_index import most_rules, require_fit
from csspark.recommending.rule_ranking import RuleColumns
from csspark.spelling import OPTION

_DEFAULT_HOLDOUT = 0.2
# With any of these options, `rules` is learnt in place of the model.
_OF_RULES = [
    each
    for each in declared(RulesCall)
    if each.name in RulesCall.__annotations__.keys() - {"delta", "measures"}
]


def _is_given(value: Any, default: Any) -> bool:
    is_plain = isinstance(value, int | float | tuple)
    return value is not None and not (is_plain and value == default)


def _as_made(source: Recommender | RuleColumns) -> ItemModel | RuleColumns:
    if not isinstance(source, Recommender):
        return source
    if source.is_filtered or not isinstance(source.index, ItemModel):
        raise CssparkError(
            "Give `evaluate` the model or the rules that this Recommender was made of, with the "
            "filters as its own arguments, so that the best-sellers get those too."
        )
    return source.index


class EvaluateCall(Offering):
    rules: Annotated[
        Any,
        asks(
            "What `learn`, `related` or `rules` wrote from other baskets, or a table of item, "
            "partner and rank. All of the input is then held out.",
            "RULES",
            python_help="What `recommend` takes as its rules, learnt from other baskets. All of "
            "the data is then held out.",
            is_path=True,
        ),
    ] = None
    at: Annotated[int, asks("How many recommended items may hold the hidden one.")] = 5
    holdout: Annotated[
        float | None, asks("The share of the baskets to test on; by default a fifth.", "SHARE")
    ] = None
    later: Annotated[
        str | None,
        asks("Test on the baskets that meet it, as in 'date>=2026-03-01'.", "CONDITION"),
    ] = None
    context: Annotated[
        int | None, asks("Show only so many items of a basket; 1 is a product's page.")
    ] = None
    delta: Annotated[
        float,
        asks(
            "The chance that an interval misses, or that a significant rule is a false find.",
            "SHARE",
        ),
    ] = DEFAULT_DELTA
    seed: options.Seed = 0
    min_support: options.MinSupport = None
    min_count: options.MinCount = None
    budget: options.Budget = None
    max_length: options.MaxLength = None
    containing: options.Containing = ()
    min_confidence: options.MinConfidence = None
    min_lift: options.MinLift = None
    consequent: options.Consequent = ()
    antecedent: options.Antecedent = ()
    max_consequent: options.MaxConsequent = 1
    non_redundant: options.NonRedundant = False
    significant: options.Significant = None
    sort_by: options.SortBy = None
    top: options.TopRules = None
    max_itemsets: options.MaxItemsets = MAX_MINED
    max_rules: options.MaxRules = MAX_RULES
    max_work: options.MaxWork = None

    def __post_init__(self) -> None:
        self.prepare(self.max_work, later=self.later)
        self.at, self.seed = whole_number("at", self.at, 1), whole_number("seed", self.seed)
        if self.context is not None:
            self.context = whole_number("context", self.context, 1)
        if self.later is not None and self.holdout is not None:
            raise CssparkError(
                f"{OPTION.later} and {OPTION.holdout} each choose the baskets to test. Give one."
            )
        number_between("delta", self.delta, 1e-12, 0.99)
        if self.holdout is not None:
            number_between("holdout", self.holdout, 1e-9, 0.99)
        given = {
            each.name: value
            for each in _OF_RULES
            if _is_given(value := getattr(self, each.name), each.default)
        }
        given = {} if given == {"significant": False} else given
        unused = [] if self.max_work is None else ["max_work"]
        self._rules_call: RulesCall | None = None
        if self.rules is not None:
            unused += [*given, *(name for name in ("holdout", "later") if getattr(self, name))]
            cause = f"With {OPTION.rules}, nothing is learnt and every basket is tested"
        elif given:
            cause = f"With {getattr(OPTION, next(iter(given)))}, rules are learnt"
            learning = partial(RulesCall, self.data, driver_mb=self.driver_mb, **given)
            self.significant = learning().significant
            self._rules_call = learning(delta=self.delta if self.significant else DEFAULT_DELTA)
        else:
            unused = []
        self.significant = bool(self.significant)
        if unused:
            raise CssparkError(f"{cause}, so {getattr(OPTION, unused[0])} has no use. Drop it.")

    def _columns(self, table: pa.Table) -> RuleColumns:
        return readers.rules_in_frame(table, most_rules(self.limit))

    def _mined(self, baskets: BasketInput) -> Learnt:
        assert self._rules_call is not None
        found, tables, rows = self._rules_call.answer(baskets), [], 0
        assert isinstance(found, MinedRules)
        if isinstance(found, HeldRules):
            found.require_at_most(
                most_rules(self.limit), f"to test (raise it with {OPTION.driver_mb})"
            )
        for table in found.tables():
            require_fit(rows := rows + len(table), most_rules(self.limit))
            tables.append(table.select([*SIDES, *MEASURES]))
        rules = self._columns(pa.concat_tables(tables, promote_options="permissive"))
        return Learnt("rules", rules, found.whole, tuple(found.notes))

    def _related(self, baskets: BasketInput) -> Learnt:
        found = find_related(Dataset.of(baskets, self.limit), PartnerOptions())
        (table,) = found.tables()
        return Learnt("related", self._columns(table), found.whole, tuple(found.notes))

    def _model(self, baskets: BasketInput) -> Learnt:
        found = learn_model(Dataset.of(baskets, self.limit))
        return Learnt("model", found.index, found.whole, tuple(found.notes))

    def answer(
        self, source: Recommender | RuleColumns | None, filters: Filters, baskets: BasketInput
    ) -> Evaluation:
        share = 1.0 if source is not None else float(self.holdout or _DEFAULT_HOLDOUT)
        holdout = Holdout(share, self.seed, self.later is not None, self.context)
        experiment = Experiment(holdout, filters, self.at, self.rank, float(self.delta), self.limit)
        if source is not None:
            given = Learnt("given", _as_made(source))
            return experiment.run(baskets, lambda _: given)
        by_pairs = self._related if self.rank else self._model
        return experiment.run(baskets, self._mined if self._rules_call else by_pairs)


@public(EvaluateCall)
def evaluate(call: EvaluateCall) -> Evaluation:
    """Say whether recommendations beat a list of best-sellers, by how much, and how surely.

    It holds out the `later` baskets or a random share, and learns from the rest: the model of
    `learn`, or `rules` if any option of those is given, or `related` if only `rank` is. One random
    item is hidden in each held-out basket of two or more, and a hit is a list that has it among its
    first `at` items.

    Returns
    -------
    Evaluation
        The `hit_rate`, the `best_sellers_hit_rate` and the `gain`, each with its interval, and the
        rules' confidence before and after. `by_rule()` gives each rule's held-out counts.

    Examples
    --------
    >>> baskets = [[f"pen {n}", f"ink {n}"] for n in range(50)] * 20
    >>> found = csspark.evaluate(baskets)
    >>> found.hit_rate.estimate, found.gain.low > 0.9
    (1.0, True)
    """
    source = None if call.rules is None else call.source_in(call.rules)
    filters = call.filters(call.reading)

    def work() -> Evaluation:
        with call.opened() as baskets:
            return call.answer(source, filters, baskets)

    return call.as_learnt(source, work)
