"""`enkf compare`: one case under several filters or settings."""
