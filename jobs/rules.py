"""spark-submit --master 'local[*]' jobs/rules.py --config conf/rules.toml

It takes every flag of `csspark rules`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["rules", *sys.argv[1:]])
