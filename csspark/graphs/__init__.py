"""How many cliques, bicliques and 4-cycles does a graph have?"""
