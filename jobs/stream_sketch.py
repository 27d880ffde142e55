"""spark-submit jobs/stream_sketch.py --config conf/stream_sketch.toml

It takes every flag of `csspark sketch stream`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["sketch", "stream", *sys.argv[1:]])
