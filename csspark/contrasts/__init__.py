"""`contrast`: the sets of conditions that tell some baskets from the others."""
