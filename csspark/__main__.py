"""python -m csspark"""

from csspark.cli.startup import start

if __name__ == "__main__":  # the workers of `csspark compile` import this module too
    start()
