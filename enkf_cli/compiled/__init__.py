"""How hot loops are compiled: the cached decorator, and vectors of four numbers."""
