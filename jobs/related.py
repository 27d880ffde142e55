"""spark-submit --master 'local[*]' jobs/related.py --config conf/related.toml

It takes every flag of `csspark related`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["related", *sys.argv[1:]])
