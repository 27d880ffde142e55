"""spark-submit jobs/cycles.py --config conf/graph.toml

It takes every flag of `csspark cycles`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["cycles", *sys.argv[1:]])
