"""Holds the script for spark-submit, alone: Python puts its folder first on the path."""
