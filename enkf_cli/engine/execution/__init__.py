"""Where the analyses run: stores, bands, threads and Dask."""
