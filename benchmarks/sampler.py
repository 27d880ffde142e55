"""The sampling kernels on one core: against enumeration, their growth in b, and their memory."""

import math
import subprocess
import sys
from functools import partial
from pathlib import Path

import numba
import numpy as np

from benchmarks.harness import duration, goal, race, show, timed
from csspark.kernels.sampling.choice import KernelChoice
from csspark.kernels.sampling.driver import sampled_indices

NEEDS_DATA = False


@numba.njit
def enumerate_four(offsets, hashes, q, out):
    """Visit every 4-set. The sums are hoisted, which leaves one comparison for each set."""
    found = 0
    for basket in range(len(offsets) - 1):
        h = hashes[offsets[basket] : offsets[basket + 1]]
        for a in range(len(h)):
            for b in range(a + 1, len(h)):
                left = (h[a] + h[b]) % q
                for c in range(b + 1, len(h)):
                    wanted = left - h[c] + (q if left < h[c] else 0)
                    for d in range(np.uint64(c + 1), np.uint64(len(h))):
                        if h[d] == wanted:
                            row = found % len(out)
                            out[row, 0], out[row, 1], out[row, 2], out[row, 3] = a, b, c, d
                            found += 1
    return found


def batch(baskets, b, q):
    return np.arange(baskets + 1) * b, np.random.default_rng(b).integers(q, size=baskets * b)


def sample(offsets, hashes, q, choice):
    return sum(map(len, sampled_indices(offsets, hashes, q, choice)))


def against_enumeration():
    rows = []
    out = np.empty((8192, 4), np.int64)
    for b, q, baskets, wanted in [
        (100, 2**20, 400, 100),
        (400, 2**28, 10, 1000),
        (100, 2**10, 100, None),
        (100, 2**4, 100, None),
        (10, 2**10, 100_000, None),
    ]:
        data = (*batch(baskets, b, q), q)
        (ours, sets), (theirs, expected) = race(
            partial(sample, *data, KernelChoice(4)), partial(enumerate_four, *data, out), rounds=3
        )
        assert sets == expected
        ratio = theirs / ours
        verdict = goal(f"{wanted}× at b = {b}", ratio >= wanted) if wanted else ""
        times = duration(ours / baskets), duration(theirs / baskets)
        rows.append((b, f"2^{q.bit_length() - 1}", *times, f"{ratio:,.1f}×", verdict))
    columns = ["b", "q", "table join", "enumeration", "ratio", "goal"]
    show("Time for one basket at k = 4", columns, rows)


def growth(q, title, *, judged):
    lengths = [50, 100, 200, 400]
    rows = []
    for k in range(3, 7):
        half = math.ceil(k / 2)
        counts = [max(4, 10**7 // math.comb(b, half)) for b in lengths]
        batches = [batch(count, b, q) for count, b in zip(counts, lengths, strict=True)]
        runs = race(*(partial(sample, *data, q, KernelChoice(k)) for data in batches))
        times = [seconds / count for (seconds, _), count in zip(runs, counts, strict=True)]
        exponent = np.polyfit(np.log(lengths), np.log(times), 1)[0]
        verdict = goal(
            f"at most {half + 0.3} at k = {k}, q = {title}", exponent <= half + 0.3, judged=judged
        )
        rows.append((k, *map(duration, times), f"{exponent:.2f}", verdict))
    columns = ["k", *(f"b = {b}" for b in lengths), "exponent", "goal"]
    show(f"Growth of the time for one basket, at q = {title}", columns, rows)


def resident_mb(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def measure_memory(kernel, b):
    """Run in a process of its own, with the kernel loaded and the peak reset beforehand."""
    choice, q = KernelChoice(8, kernel), 2**36
    sample(*batch(1, 12, q), q, choice)
    Path("/proc/self/clear_refs").write_text("5")
    before = resident_mb("VmRSS")
    seconds, sets = timed(partial(sample, *batch(1, b, q), q, choice))
    print(resident_mb("VmHWM") - before, seconds, sets)


def memory():
    rows = []
    for kernel, b in [("table", 150), ("queue", 150), ("queue", 60), ("tradeoff", 60)]:
        code = f"from benchmarks.sampler import measure_memory; measure_memory({kernel!r}, {b})"
        added, seconds, sets = subprocess.check_output([sys.executable, "-c", code]).split()
        verdict = goal("under 50 MB", float(added) < 50) if (kernel, b) == ("queue", 150) else ""
        held = KernelChoice(8, kernel).method_for(b).bytes_for(b, 8) / 2**20
        sizes = f"{held:.2f} MB", f"{float(added):.1f} MB"
        rows.append((kernel, b, int(sets), duration(float(seconds)), *sizes, verdict))
    columns = ["kernel", "b", "sets", "time", "workspace", "peak memory added", "goal"]
    show("One basket at k = 8, q = 2^36", columns, rows)


def run(_data):
    against_enumeration()
    growth(2**50, "2^50", judged=True)
    # The estimator never picks a large odd q, but a user may.
    growth(2**50 + 1, "2^50 + 1", judged=False)
    memory()
