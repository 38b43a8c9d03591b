"""Observations: one table type, a reader for each format, H and screening."""
