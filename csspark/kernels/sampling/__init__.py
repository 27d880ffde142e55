"""The joins that list a basket's sampled subsets, and the choice between them."""
