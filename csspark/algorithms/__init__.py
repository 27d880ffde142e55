"""The paper's scan, Eclat, SON, PFP and the support histogram, over arrays and without Spark."""
