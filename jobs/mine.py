"""spark-submit --master 'local[*]' jobs/mine.py --config conf/mine.toml

It takes every flag of `csspark mine`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["mine", *sys.argv[1:]])
