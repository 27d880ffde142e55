"""Whole processes, from the file to the answer, beside a script that runs pyfim."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import csspark
from benchmarks.harness import duration, goal, race, show, timed

NEEDS_DATA = True
BUDGET = 100_000
# The count at which each file has the budget's itemsets. Only the script is told it.
FILES = {
    "retail.dat": 14,
    "docword.kos.txt.gz": 333,
    "connect.dat.gz": 58_230,
    "ml-1m.dat.gz": 588,
    "online_retail.dat.gz": 70,
}
# The script asks pyfim only for the number of itemsets, which is its quickest form.
SCRIPT = """
import gzip, sys, fim
path, count = sys.argv[1], int(sys.argv[2])
rows = [line.split() for line in (gzip.open if path.endswith(".gz") else open)(path, "rt")]
if "docword" in path:
    documents = {}
    for document, word, _ in rows[3:]:
        documents.setdefault(document, []).append(word)
    rows = list(documents.values())
print(round(sum(fim.fpgrowth(rows, supp=-count, report="#").values())))
"""


def process(*arguments, **options):
    return partial(subprocess.check_output, [sys.executable, *map(str, arguments)], **options)


def plan(path, *more, **options):
    flags = f"--budget={BUDGET}", "--json", "--quiet"
    return process("-m", "csspark", "plan", path, *flags, *more, **options)


def run(data):
    compileall.compile_dir(Path(csspark.__file__).parent, quiet=1)  # as pip does
    rows = []
    for file, count in FILES.items():
        path = data / "baskets" / file
        calls = (
            plan(path),
            process("-c", SCRIPT, path, count),
            process("-c", "import numba, pyarrow"),
        )
        (ours, printed), (script, found), (imports, _) = race(*calls, rounds=3)
        spark, sparks = timed(plan(path, "--master=local[*]"))
        for result in map(json.loads, (printed, sparks)):
            assert (result["min_count"], result["total"]["estimate"]) == (count, int(found))
        verdicts = [
            goal(f"{file} near the script", ours <= max(3 * script, 4 * imports)),
            goal("5× Spark", spark >= 5 * ours),
        ]
        times = map(duration, (ours, script, imports, spark))
        rows.append(
            (file, *times, f"{ours / script:.1f}×", f"{spark / ours:.1f}×", "; ".join(verdicts))
        )
    columns = [
        "file",
        "plan",
        "script",
        "imports",
        "on Spark",
        "plan / script",
        "Spark / plan",
        "goal",
    ]
    show(f"A budget of {BUDGET:,}, as whole processes", columns, rows)
    with tempfile.TemporaryDirectory() as cache:
        call = plan(data / "baskets/retail.dat", env=os.environ | {"NUMBA_CACHE_DIR": cache})
        rows = [(name, duration(timed(call)[0])) for name in ("first on the machine", "second")]
    show("retail.dat, before and after the kernels are compiled", ["run", "time"], rows)
