"""`qp` and `python`: any convex term, with private variables of its own."""
