"""python -m csspark"""

from csspark.cli.startup import start

start()
