"""Count frequent itemsets before you mine them, by consistent subset sampling."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from csspark.bounds import Estimate
from csspark.errors import CssparkError, InputError, SetupError, WorkLimitError
from csspark.graphs.results import GraphEstimate
from csspark.itemsets.results import ItemsetEstimate, SeedRow
from csspark.plans.results import Plan
from csspark.sketches.results import Comparison, SketchEstimate

if TYPE_CHECKING:
    from csspark.frequencies.building import build_frequencies, top_itemsets
    from csspark.frequencies.table import FrequencyTable
    from csspark.graphs.bicliques import bicliques, cycles
    from csspark.graphs.cliques import cliques
    from csspark.io.graphs import read_edges
    from csspark.io.reader import read_baskets
    from csspark.io.synthetic import generate, planted_patterns
    from csspark.itemsets.estimate import estimate
    from csspark.itemsets.sample import sample
    from csspark.plans.plan import plan
    from csspark.report.page import write_report
    from csspark.sampler import partition_sampler, sample_set, subsets_in_range
    from csspark.sketches.sketch import Sketch
    from csspark.sketches.streaming import sketch_stream

__version__ = "0.1.0"

__all__ = [
    "Comparison",
    "CssparkError",
    "Estimate",
    "FrequencyTable",
    "GraphEstimate",
    "InputError",
    "ItemsetEstimate",
    "Plan",
    "SeedRow",
    "SetupError",
    "Sketch",
    "SketchEstimate",
    "WorkLimitError",
    "bicliques",
    "build_frequencies",
    "cliques",
    "cycles",
    "estimate",
    "generate",
    "partition_sampler",
    "plan",
    "planted_patterns",
    "read_baskets",
    "read_edges",
    "sample",
    "sample_set",
    "sketch_stream",
    "subsets_in_range",
    "top_itemsets",
    "write_report",
]

# numba and PySpark take a second to import, so each function is loaded when it is first used.
_HOMES = {
    "FrequencyTable": "frequencies.table",
    "Sketch": "sketches.sketch",
    "bicliques": "graphs.bicliques",
    "build_frequencies": "frequencies.building",
    "cliques": "graphs.cliques",
    "cycles": "graphs.bicliques",
    "estimate": "itemsets.estimate",
    "generate": "io.synthetic",
    "partition_sampler": "sampler",
    "plan": "plans.plan",
    "planted_patterns": "io.synthetic",
    "read_baskets": "io.reader",
    "read_edges": "io.graphs",
    "sample": "itemsets.sample",
    "sample_set": "sampler",
    "sketch_stream": "sketches.streaming",
    "subsets_in_range": "sampler",
    "top_itemsets": "frequencies.building",
    "write_report": "report.page",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'csspark' has no attribute {name!r}")
        return getattr(import_module(f"csspark.{_HOMES[name]}"), name)
