"""Compiled loops over arrays. Nothing here knows of Spark, Arrow or labels."""
