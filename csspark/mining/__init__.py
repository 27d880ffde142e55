"""The itemsets of every length: their plan, their listing, and their rules."""
