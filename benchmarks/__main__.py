"""python -m benchmarks --data FOLDER [MODULE ...]. Exits with 1 if a goal is missed."""

import argparse
import logging
from importlib import import_module
from pathlib import Path

from benchmarks.harness import console, missed

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
parser.add_argument(
    "modules",
    nargs="*",
    default=[
        "commands",
        "order_lines",
        "executors",
        "distinct",
        "billion_lines",
        "far_end",
        "exports",
        "forecasts",
        "mining",
        "rules",
        "related",
        "recommender",
        "contrast",
        "condensed",
        "sampler",
        "exact_miners",
        "cost_model",
        "spark_peers",
        "scale",
        "unit_costs",
        "sketches",
        "graphs",
        "frequencies",
    ],
)
arguments = parser.parse_args()

logging.getLogger("csspark").addHandler(logging.NullHandler())
for name in arguments.modules:
    module = import_module(f"benchmarks.{name}")
    if module.NEEDS_DATA and not (arguments.data / "itemset_counts.tsv").exists():
        console.print(f"Skipped {name}: {arguments.data} does not hold the public data sets.")
    else:
        module.run(arguments.data)
if missed:
    raise SystemExit(f"Missed: {'; '.join(missed)}")
