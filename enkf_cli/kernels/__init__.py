"""Vector code for the hot loops, and the cache that keeps it compiled."""
