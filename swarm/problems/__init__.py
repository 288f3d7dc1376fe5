"""The problems a swarm can solve, and how each is split among agents."""
