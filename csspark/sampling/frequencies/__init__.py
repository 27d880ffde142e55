"""How often does this itemset occur? Count-Min and Count-Sketch over k-itemsets."""
