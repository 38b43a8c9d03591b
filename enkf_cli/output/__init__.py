"""Locks, and output that appears all at once."""
