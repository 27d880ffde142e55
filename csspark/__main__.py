"""python -m csspark"""

from csspark.cli.app import main

main()
