"""Methods and designs, by varied settings, by seeds, measured to one common error."""
