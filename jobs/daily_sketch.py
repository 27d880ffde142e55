"""spark-submit jobs/daily_sketch.py --config conf/daily_sketch.toml --date 2026-03-31

It takes every flag of `csspark sketch daily`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["sketch", "daily", *sys.argv[1:]])
