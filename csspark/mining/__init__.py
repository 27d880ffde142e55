"""Which are the frequent itemsets, and which rules do they make?"""
