"""Baskets once they are read: blocks, chunks, their joining, profiles and seals."""
