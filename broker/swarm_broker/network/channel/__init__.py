"""One medium that all agents share, and the ways to share it."""
