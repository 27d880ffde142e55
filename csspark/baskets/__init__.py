"""Baskets once they are read, and the passes over them, here and on Spark."""
