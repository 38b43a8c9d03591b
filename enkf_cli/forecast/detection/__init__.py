"""The grid, levels, time and mask of each variable, from CF metadata and a profile."""
