"""spark-submit --master 'local[*]' jobs/evaluate.py --config conf/evaluate.toml

It takes every flag of `csspark evaluate`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]])
