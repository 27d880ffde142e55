"""The terms of a page, in a line each, for a reader who does not know the field."""

MEANINGS = {
    "Itemset": "some items that are in a basket together.",
    "Frequent (f)": "the itemsets of this many items that are in as many baskets as was asked.",
    "Distinct (z)": "all the different itemsets of this many items that are in any basket.",
    "Share (f/z)": "the part of those distinct itemsets that is frequent.",
    "Interval": "the range that is proven to hold the true number, with the chance that it names.",
    "Count": "the least number of baskets that an itemset has to be in.",
    "Budget": "the most itemsets that are wanted. The plan finds the lowest support within it.",
    "Empirical": "resting on a rule that has held in trials, and not on a proof.",
    "Rule": "baskets that have the items after “if” tend to have those after “then” too.",
    "Baskets": "how many baskets have all the items of the row.",
    "Support": "the share of all baskets that have the items.",
    "Confidence": "of the baskets with the “if” items, the share that also have the “then” items.",
    "Lift": "how many times commoner the “then” items are in those baskets than in all. A lift "
    "of 1 is what chance gives.",
    "Expected": "the confidence to expect in new baskets. It is empirical, and allows for the "
    "luck in a rule of few baskets.",
    "Leverage": "the support, less what chance would give.",
    "Conviction": "how many times more often the rule would fail by chance than it does.",
    "p-value": "how likely chance is to give a rule as strong.",
    "Adjusted lift": "the lift that is left once it is allowed for that long baskets hold "
    "everything. At 1, the items meet as often as the baskets' sizes would have it.",
    "Evidence": "how strongly the counts say that the pair is commoner than the baskets' sizes "
    "would make it. It is negative if the pair is rarer than that.",
    "Significant": "whether the row is too strong for chance, even among baskets of one size. A "
    "row that is not could be chance, and often fails in other baskets.",
    "Clique": "some vertices of a graph, such as people, of which every two are linked.",
    "Sketch": "a small stored sample of a log's itemsets. It answers without the log, and gives "
    "an interval wherever it cannot be exact.",
}
