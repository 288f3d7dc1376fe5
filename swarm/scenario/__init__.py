"""The scenario: its schema, and how its files are read."""
