"""`enkf init`: a commented config from the files themselves."""
