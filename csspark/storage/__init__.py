"""Filesystems, stored results with their ledger of batches, and output files."""
