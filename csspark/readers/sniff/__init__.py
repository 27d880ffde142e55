"""Guesses the separator, the header and the shape of a table from its first rows."""
