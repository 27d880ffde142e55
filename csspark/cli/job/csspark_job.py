"""Runs any command, as in: spark-submit "$(csspark --job-file)" learn orders --output model."""

from csspark.cli.app import main

if __name__ == "__main__":
    main()
