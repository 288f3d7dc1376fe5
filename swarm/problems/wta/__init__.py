"""`wta`: assign platforms' units to targets so that the least value is expected to survive."""
