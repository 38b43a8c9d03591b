"""Ensemble data assimilation on NetCDF files."""
