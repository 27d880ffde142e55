"""spark-submit --master 'local[*]' jobs/contrast.py --config conf/contrast.toml

It takes every flag of `csspark contrast`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["contrast", *sys.argv[1:]])
