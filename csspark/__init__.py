"""Count frequent itemsets before you mine them, by consistent subset sampling."""

from typing import TYPE_CHECKING

from csspark.core.on_demand import loading_on_demand
from csspark.core.version import __version__ as __version__
from csspark.errors import CssparkError, InputError, SetupError, StorageError, WorkLimitError

if TYPE_CHECKING:
    from csspark.api.contrast import contrast
    from csspark.api.evaluate import evaluate
    from csspark.api.frequencies import FrequencyTable, build_frequencies
    from csspark.api.graphs import bicliques, cliques, cycles
    from csspark.api.itemsets import estimate, sample, top_itemsets
    from csspark.api.learn import learn
    from csspark.api.mining import mine, plan, rules
    from csspark.api.recommend import recommend
    from csspark.api.recommender import Recommender
    from csspark.api.related import related
    from csspark.api.reports import explore, write_report
    from csspark.api.sketch import Sketch
    from csspark.api.spark_frames import generate, planted_patterns, read_baskets, read_edges
    from csspark.api.streams import sketch_stream
    from csspark.api.subsets import partition_sampler, sample_set, subsets_in_range
    from csspark.contrasts.results import Contrast, Finding
    from csspark.core.intervals import Estimate
    from csspark.core.results import SeedRow
    from csspark.graphs.results import GraphEstimate
    from csspark.mining.plan_results import Plan
    from csspark.recommending.evaluation import Evaluation
    from csspark.recommending.offer_index import Offer
    from csspark.sampling.results import ItemsetEstimate
    from csspark.sampling.sketches.results import Comparison, SketchEstimate


__all__ = [
    "Comparison",
    "Contrast",
    "CssparkError",
    "Estimate",
    "Evaluation",
    "Finding",
    "FrequencyTable",
    "GraphEstimate",
    "InputError",
    "ItemsetEstimate",
    "Offer",
    "Plan",
    "Recommender",
    "SeedRow",
    "SetupError",
    "Sketch",
    "SketchEstimate",
    "StorageError",
    "WorkLimitError",
    "bicliques",
    "build_frequencies",
    "cliques",
    "contrast",
    "cycles",
    "estimate",
    "evaluate",
    "explore",
    "generate",
    "learn",
    "mine",
    "partition_sampler",
    "plan",
    "planted_patterns",
    "read_baskets",
    "read_edges",
    "recommend",
    "related",
    "rules",
    "sample",
    "sample_set",
    "sketch_stream",
    "subsets_in_range",
    "top_itemsets",
    "write_report",
]

# numba and PySpark take a second to import, so each name is loaded when it is first used.
# No module directly in the package may share a name with one of them, or it would hide it.
_HOMES = {
    "api.contrast": ["contrast"],
    "api.evaluate": ["evaluate"],
    "api.frequencies": ["FrequencyTable", "build_frequencies"],
    "api.graphs": ["bicliques", "cliques", "cycles"],
    "api.itemsets": ["estimate", "sample", "top_itemsets"],
    "api.learn": ["learn"],
    "api.mining": ["mine", "plan", "rules"],
    "api.recommend": ["recommend"],
    "api.recommender": ["Recommender"],
    "api.related": ["related"],
    "api.reports": ["explore", "write_report"],
    "api.sketch": ["Sketch"],
    "api.spark_frames": ["generate", "planted_patterns", "read_baskets", "read_edges"],
    "api.streams": ["sketch_stream"],
    "api.subsets": ["partition_sampler", "sample_set", "subsets_in_range"],
    "contrasts.results": ["Contrast", "Finding"],
    "core.intervals": ["Estimate"],
    "core.results": ["SeedRow"],
    "graphs.results": ["GraphEstimate"],
    "mining.plan_results": ["Plan"],
    "recommending.evaluation": ["Evaluation"],
    "recommending.offer_index": ["Offer"],
    "sampling.results": ["ItemsetEstimate"],
    "sampling.sketches.results": ["Comparison", "SketchEstimate"],
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:
    __getattr__ = loading_on_demand(__name__, __name__, _HOMES)
