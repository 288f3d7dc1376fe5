"""QP, cone and LP solves, which know no problem kind."""
