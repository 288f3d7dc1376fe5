"""`unit_commitment`."""
