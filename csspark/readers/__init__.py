"""Files to baskets and edges, and generated logs."""
