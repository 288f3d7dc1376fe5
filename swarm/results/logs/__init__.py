"""Reading a run folder: its records, its outages, and what held the swarm up."""
