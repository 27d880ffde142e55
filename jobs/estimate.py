"""spark-submit --master 'local[*]' jobs/estimate.py --config conf/estimate.toml

It estimates f, z and α′ by the paper's four stages, which are in csspark/sampling/pipeline.py.
It takes every flag of `csspark estimate`, and flags override the file.
"""

import sys

from csspark.cli.app import main

if __name__ == "__main__":
    main(["estimate", *sys.argv[1:]])
