"""Plans beside the FPGrowth runs that they predict, and one that FPGrowth cannot finish."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial

from pyspark.ml.fpm import FPGrowth

import csspark
from benchmarks import datasets
from benchmarks.harness import duration, goal, show, timed
from csspark.spark.session import start_session

NEEDS_DATA = True
BUDGET = 100_000
EPSILON = 0.05


def mined(frame, min_support):
    return FPGrowth(minSupport=min_support).fit(frame).freqItemsets.count()


def against_fp_growth(data):
    spark, rows = start_session(), []
    for name in ("chess", "Kos", "retail"):
        frame = datasets.cached_frame(spark, data, name)
        # These warm the JVM, the workers and the kernels.
        mined(frame, csspark.plan(frame, budget=100).min_support)
        seconds, plan = timed(partial(csspark.plan, frame, budget=BUDGET))
        its_seconds, found = timed(partial(mined, frame, plan.min_support))
        below = mined(frame, (plan.min_count - 1.5) / plan.transactions)
        predicted, ratio = plan.total.estimate, its_seconds / seconds
        is_right = abs(found - predicted) <= EPSILON * predicted and found <= (1 + EPSILON) * BUDGET
        verdicts = [goal(f"{name} within ε", is_right and below > (1 - EPSILON) * BUDGET)]
        verdicts += [goal("3× on retail", ratio >= 3)] if name == "retail" else []
        counts = (f"{count:,}" for count in (plan.min_count, predicted, found, below))
        times = duration(seconds), duration(its_seconds), f"{ratio:.1f}×"
        rows.append((name, *counts, *times, "; ".join(verdicts)))
        frame.unpersist()
    counts = ["count", "predicted", "FPGrowth", "one count lower"]
    columns = ["data", *counts, "plan", "FPGrowth's time", "ratio", "goal"]
    show(f"A budget of {BUDGET:,}, from a cached DataFrame", columns, rows)


def from_the_command_line(data):
    command = [sys.executable, "-m", "csspark", "plan", "--min-support=0.01", "--json", "--quiet"]
    command.append(data / "baskets" / datasets.FILES["Kos"])
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        call = partial(
            subprocess.check_output, command, env=os.environ | {"NUMBA_CACHE_DIR": cache}
        )
        for name in ("first on the machine", "later"):
            seconds, printed = timed(call)
            plan = json.loads(printed)
            verdict = goal("over 10^10 in a minute", plan["total"]["low"] > 1e10 and seconds <= 60)
            total = f"{plan['total']['low']:.3g}"
            rows.append((name, duration(seconds), total, plan["complete"], verdict))
    show("Kos at 1%, the whole command", ["run", "time", "itemsets", "complete", "goal"], rows)


def run(data):
    from_the_command_line(data)
    against_fp_growth(data)
