"""spark-submit jobs/frequencies.py build --config conf/frequencies.toml

It takes the commands and flags of `csspark frequencies`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["frequencies", *sys.argv[1:]])
