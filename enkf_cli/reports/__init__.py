"""What a run says about itself: scores, JSON, NetCDF diagnostics and the page."""
