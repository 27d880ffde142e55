"""The in-memory estimate beside pyfim's eclat, from the same Python lists, at ε = δ = 0.05."""

import multiprocessing
import os
from functools import partial
from statistics import geometric_mean

import fim
import numba

import csspark
from benchmarks import datasets
from benchmarks.harness import console, duration, goal, race, show, timed

NEEDS_DATA = True
STRATEGIES = "exact", "halves", "draws", "scan"
PEER_SECONDS = 120
FORCED_SECONDS = 5
# Our time is the best of several rounds, and so is that of a peer this quick.
ROUNDS = 5
QUICK_SECONDS = 2
# (data, k, count, the least ratio of pyfim's time to ours)
ROWS = [
    ("MovieLens", 4, 48, 5),
    ("MovieLens", 6, 48, 5),
    ("chess", 8, 320, 5),
    ("connect", 8, 676, 5),
    ("Kos", 6, 7, 5),
    ("Kos", 4, 35, 0.5),
    ("Kos", 6, 35, 0.5),
    ("retail", 4, 5, 0.5),
    ("MovieLens", 8, 95, 0.5),
    ("Kos", 8, 35, None),
    ("chess", 10, 1598, None),
    ("retail", 5, 89, None),
    ("chess", 3, 1598, None),
    ("groceries.csv", 2, 5, None),
    ("BreadBasket_DMS.csv", 3, 5, None),
]


def eclat(baskets, k, count):
    spectrum = fim.eclat(baskets, supp=-count, zmin=k, zmax=k, report="#")
    return int(sum(spectrum.values())) if spectrum else 0


def within(seconds, call):
    """(seconds, result) of a call in a forked process; None if it is stopped or refuses."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def report():
        try:
            sender.send(timed(call))
        except csspark.WorkLimitError:
            sender.send(None)

    child = multiprocessing.get_context("fork").Process(target=report)
    child.start()
    outcome = receiver.recv() if receiver.poll(seconds) else None
    child.kill()
    child.join()
    return outcome


def on_one_core(call):
    numba.config.NUMBA_NUM_THREADS = 1
    return call()


def run(data):
    for strategy in STRATEGIES:  # loads or compiles the kernels
        csspark.estimate([range(30)] * 3, k=6, min_count=2, strategy=strategy)
    rows, routes, ratios = [], [], []
    for name, k, count, wanted in ROWS:
        baskets, case = datasets.baskets(data, name), f"{name} {k} {count}"
        truth = datasets.answers(data)[datasets.FILES.get(name, name), k, count]
        auto = partial(csspark.estimate, baskets, k=k, min_count=count, distinct=False)
        peer = within(PEER_SECONDS, partial(eclat, baskets, k, count))
        assert peer is None or peer[1] == truth
        if peer and peer[0] < QUICK_SECONDS:
            (peer,) = race(partial(eclat, baskets, k, count), rounds=ROUNDS)
        forced = {s: partial(auto, strategy=s) for s in STRATEGIES}
        times = {s: run[0] for s, call in forced.items() if (run := within(FORCED_SECONDS, call))}
        # Only the strategies that might be the best are worth timing again.
        close = [s for s in times if times[s] < 4 * min(times.values())]
        (ours, result), *others = race(auto, *(forced[s] for s in close), rounds=ROUNDS)
        times |= {s: seconds for s, (seconds, _) in zip(close, others, strict=True)}
        single = within(PEER_SECONDS, partial(on_one_core, auto))[0]

        ratio, over = (peer[0] if peer else PEER_SECONDS) / ours, "" if peer else "over "
        ratios += [ratio] if wanted == 5 else []
        error = "exact" if result.frequent.exact else f"{result.frequent.estimate / truth - 1:+.1%}"
        verdict = goal(f"{wanted}× on {case}", ratio >= wanted) if wanted else ""
        own = duration(ours), duration(single), error
        rows.append((case, *own, over + duration(ratio * ours), f"{over}{ratio:,.1f}×", verdict))
        lag = ours / min(times.values())
        verdict = goal(f"within 1.5× on {case}", lag <= 1.5) if wanted else ""
        cells = (duration(times[s]) if s in times else "–" for s in forced)
        routes.append((case, result.strategy, duration(ours), *cells, f"{lag:.2f}×", verdict))
    columns = ["data, k, count", "csspark", "on one core", "error", "pyfim", "ratio", "goal"]
    show(f"Against pyfim, which uses one core of the {os.cpu_count()}", columns, rows)
    mean = geometric_mean(ratios)
    console.print(f"Geometric mean of the first five: {mean:.0f}×; {goal('20×', mean >= 20)}\n")
    columns = ["data, k, count", "chose", "auto", *STRATEGIES, "auto / best", "goal"]
    show(f"auto against each strategy (–: refused, or over {FORCED_SECONDS} s)", columns, routes)
