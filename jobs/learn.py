"""spark-submit --master 'local[*]' jobs/learn.py --config conf/learn.toml

It takes every flag of `csspark learn`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["learn", *sys.argv[1:]])
