"""`quadratic` and `median`."""
