"""Simulate swarms that solve one optimization problem together over lossy links."""
