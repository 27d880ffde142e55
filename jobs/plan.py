"""spark-submit jobs/plan.py --config conf/plan.toml --output plan.json

It takes every flag of `csspark plan`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["plan", *sys.argv[1:]])
