"""spark-submit jobs/sketch.py build --config conf/sketch_build.toml

It takes the commands and flags of `csspark sketch`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["sketch", *sys.argv[1:]])
