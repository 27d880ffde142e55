"""spark-submit jobs/bicliques.py --config conf/graph.toml -i 3 -j 2

It takes every flag of `csspark bicliques`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["bicliques", *sys.argv[1:]])
