"""Grids, distances, neighbour search, interpolation weights and tapers."""
