"""Baskets from what a Python user holds: lists, frames, matrices and Spark's DataFrames."""
