"""`qp` and `python`: any convex term."""
