"""The two ways to run the one reader: embedded in this process, or on Spark."""
