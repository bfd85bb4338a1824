"""Buyers: where the next offer comes from."""
