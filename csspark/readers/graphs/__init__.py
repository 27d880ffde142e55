"""Reads graphs, in every format, as edges between vertices that are named in text."""
