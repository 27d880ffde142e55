"""What results call to show themselves, through `core.results.report`."""

from csspark.report.charts import clique_sizes, plan_curve, sketch_curve
from csspark.report.page import fragment

__all__ = ["clique_sizes", "fragment", "plan_curve", "sketch_curve"]
