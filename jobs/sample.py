"""spark-submit jobs/sample.py --config conf/sample.toml

It takes every flag of `csspark sample`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["sample", *sys.argv[1:]])
