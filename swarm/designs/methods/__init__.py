"""A module for each value of `design.method` that does more than weigh the links it is given."""
