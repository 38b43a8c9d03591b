"""Inflation: a file for each method, named after its key in the `inflation` section."""
