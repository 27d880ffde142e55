"""What every layer may use: intervals, hashes and seeds, thresholds, costs, the deadline, logs."""
