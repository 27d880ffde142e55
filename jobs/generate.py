"""spark-submit jobs/generate.py --config conf/generate.toml

It takes every flag of `csspark generate`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["generate", *sys.argv[1:]])
