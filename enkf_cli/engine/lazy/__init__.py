"""The engine on Dask arrays, a box of columns at a time."""
