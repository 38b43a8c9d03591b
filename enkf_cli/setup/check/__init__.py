"""`enkf check`: the steps of an analysis short of the update, going on after failures."""
