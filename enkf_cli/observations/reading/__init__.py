"""From files of any format to one table of observations."""
