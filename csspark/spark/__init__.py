"""The SparkSession, and the stages that run on its executors."""
