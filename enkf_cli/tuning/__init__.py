"""`enkf tune`: the settings that predict unseen observations best."""
