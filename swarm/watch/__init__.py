"""The live page of a run: its server, what it is fed, and how its clicks act on the run."""
