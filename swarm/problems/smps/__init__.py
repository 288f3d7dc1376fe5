"""Stochastic programs in SMPS files, with one term for each scenario."""
