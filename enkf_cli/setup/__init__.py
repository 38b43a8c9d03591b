"""Looking at inputs without analysing them: `enkf init` and `enkf check`."""
