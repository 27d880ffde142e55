"""spark-submit jobs/cliques.py --config conf/graph.toml -k 4

It takes every flag of `csspark cliques`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["cliques", *sys.argv[1:]])
