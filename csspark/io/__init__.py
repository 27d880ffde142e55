"""Files to DataFrames, and results to storage."""
