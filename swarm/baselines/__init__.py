"""What the methods in `agents.baselines` are told before a run: links, weights and steps."""
