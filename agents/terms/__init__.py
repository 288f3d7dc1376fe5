"""Prox solvers, one module for each kind of local cost."""
