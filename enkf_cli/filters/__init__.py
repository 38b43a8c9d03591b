"""The filters. Arrays in, arrays out: no files, config objects or logging."""
