"""Which threshold fits a budget of itemsets, and what would a given threshold produce?"""
