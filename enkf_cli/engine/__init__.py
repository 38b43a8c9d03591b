"""Cut the state into tiles, run a filter on them, inflate and bound the result."""
