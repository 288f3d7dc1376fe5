"""Recorded networks: traces of link quality, and tracks of movement."""
