"""Plumbing for Spark: the session, tasks, Arrow transfers, the shuffle and cancellation."""
