"""`mining`."""
