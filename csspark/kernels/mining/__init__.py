"""Eclat's depth-first search, support counting, and the join of frequent halves."""
