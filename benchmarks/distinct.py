"""What z adds to an estimate on each real log, and how often the intervals of draws hold."""

import pyarrow as pa

import csspark
from benchmarks import datasets
from benchmarks.harness import duration, goal, race, show

NEEDS_DATA = True
SEEDS = 200
# For each log, its columns where they have to be named.
LOGS = {
    **dict.fromkeys(("docword.kos.txt.gz", "retail.dat", "chess.dat", "connect.dat.gz"), ()),
    **dict.fromkeys(("ml-1m.dat.gz", "online_retail.dat.gz", "kddcup99_10pct.dat.gz"), ()),
    **dict.fromkeys(("groceries.csv", "Market_Basket_Optimisation_padded.csv"), ()),
    **datasets.ROW_COLUMNS,
    "onehot_truefalse.csv": (),
    "ml-100k_u.data": (1, 2),
    "online_retail_2011-03.csv.gz": ("InvoiceNo", "Description"),
    "online_retail_2011-11.csv.gz": ("InvoiceNo", "Description"),
    "french_bakery.csv.zip": ("ticket_number", "article"),
    "takeaway.csv.gz": ("invoice", "description"),
}
# Questions whose exact answers are known: a log, k and a count.
COUNTED = [
    *(("chess", k, 1) for k in (4, 6, 8)),
    ("Kos", 3, 1),
    ("retail", 3, 1),
    ("chess", 8, 320),
]


def added_time(data):
    rows = []
    for file, columns in LOGS.items():
        options = dict(zip(("transaction_col", "item_col"), columns, strict=False))

        def call(k, distinct, file=file, options=options):
            # At such a support f takes next to no time, so z has only its own second.
            path = data / "baskets" / file
            return lambda: csspark.estimate(path, k=k, min_support=1, distinct=distinct, **options)

        cells = []
        for k in (4, 8, 12):
            (both, found), (alone, _) = race(call(k, True), call(k, False), rounds=2)
            is_met = both - alone <= 1 and found.distinct.is_within(0.05) and found.alpha
            added = duration(max(both - alone, 0.001))
            cells.append(goal(f"{found.distinct.estimate:.3g} in {added}", is_met))
        rows.append((file, *cells))
    show("z, and the time that it adds", ["log", "k = 4", "k = 8", "k = 12"], rows)


def coverage(data):
    rows = []
    for name, k, count in COUNTED:
        baskets = pa.array(datasets.baskets(data, name))
        truth = datasets.answers(data)[datasets.FILES[name], k, count]
        question = {"k": k, "min_count": count, "strategy": "draws", "distinct": False}
        found = [csspark.estimate(baskets, seed=n, **question).frequent for n in range(SEEDS)]
        held = sum(each.low <= truth <= each.high for each in found)
        worst = max(abs(each.estimate / truth - 1) for each in found)
        rows.append(
            (name, k, count, goal(f"{held} of {SEEDS}", held >= 0.95 * SEEDS), f"{worst:.1%}")
        )
    show("Draws against exact counts", ["log", "k", "count", "held", "worst error"], rows)


def run(data):
    added_time(data)
    coverage(data)
