"""Files and Python data to baskets, edges and rules. `interface.py` is the only way in."""
