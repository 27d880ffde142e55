"""How many frequent itemsets are there, and what do they look like?"""
