"""How many itemsets of every length has a threshold, and which threshold fits a budget?"""
